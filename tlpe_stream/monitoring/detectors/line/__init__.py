"""Detectors that compare a line's instruments with their own past."""
