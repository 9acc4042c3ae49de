"""The error that is the user's to correct."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """A file, address or setting cannot be used. The message names the place and the remedy."""


@contextmanager
def writing_to(place: object) -> Iterator[None]:
    """Turns the system's refusal into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: cannot write it: {error.strerror}.") from error
