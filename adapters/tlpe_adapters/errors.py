"""The error that is the user's to mend."""


class InputError(Exception):
    """A file, address or setting cannot be used. The message names the place and the remedy."""
