"""Finds, from the data alone, which terminals form lines."""
