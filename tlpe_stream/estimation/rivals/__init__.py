"""The methods that the paper compares EGLE with, and EGLE as the paper prints it."""
