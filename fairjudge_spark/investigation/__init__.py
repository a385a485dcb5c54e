"""From leads to evidence: dossiers and the report."""
