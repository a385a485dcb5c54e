"""Holding a new rating before it is posted, from the last run and the ratings since."""
