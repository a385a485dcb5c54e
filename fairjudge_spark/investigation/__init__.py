"""From leads to evidence: case files and the report."""
