"""Names the commissioning errors that make a line's readings impossible."""
