"""State per line, without I/O or a clock: alignment, windows, drift and alerts."""
