"""What a line's three phases tell: its zero sequence, and the coupling between sequences."""
