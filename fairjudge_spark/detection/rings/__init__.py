"""Groups of accounts that act together, found in a finished result."""
