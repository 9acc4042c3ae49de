"""Lines, loads, noise and faults with known truth, for the demo and the tests."""
