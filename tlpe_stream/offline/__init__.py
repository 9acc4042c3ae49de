"""Estimates, replays and inspections without a daemon. Nothing is printed: notices are logged."""
