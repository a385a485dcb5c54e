"""The gaps between ratings, and the BIRDNEST normality prior that rests on them."""
