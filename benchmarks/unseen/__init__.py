"""Held-out sites: real ratings with planted fraud, sharing no code with the detector."""
