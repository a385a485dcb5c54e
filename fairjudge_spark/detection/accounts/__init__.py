"""Tests of one account, by its own ratings."""
