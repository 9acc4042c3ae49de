"""Arrays in, numbers out: the line model, EGLE, its rivals, and the calibrator."""
