"""Twins of detection's heaviest passes, for ratings that are held as arrays."""
