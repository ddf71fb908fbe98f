"""Picks and builds the scheme that the options describe."""
