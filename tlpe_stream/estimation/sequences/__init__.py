"""What a line's three phases show: its zero sequence, and the coupling between sequences."""
