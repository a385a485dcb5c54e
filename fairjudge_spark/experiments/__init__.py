"""Comparing methods: the baselines, and the paper's experiments with their plots."""
