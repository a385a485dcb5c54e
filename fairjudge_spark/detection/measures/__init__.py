"""The heavy passes over the ratings, and the statistics that several signals share."""
