"""What the detectors of lines, phases and buses share."""
