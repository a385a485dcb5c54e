"""Ids, stars and times, as people write them."""
