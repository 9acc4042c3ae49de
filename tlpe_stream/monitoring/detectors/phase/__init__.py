"""Watches a line's phases one by one, where both ends have them."""
