"""Judging a ranking against labels: metrics and label rules."""
