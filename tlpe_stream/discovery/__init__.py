"""Finds, from the data alone, which terminals form lines and which channels share a bus."""
