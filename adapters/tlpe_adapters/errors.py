"""The error that is the user's to correct."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """A file, address or setting cannot be used. The message names the place and the remedy."""


def described(error: OSError) -> str:
    """Why a connection failed, in the system's words."""
    if error.errno and error.errno > 0:  # asyncio words these as "Connect call failed"
        return os.strerror(error.errno)
    return error.strerror or str(error) or "the connection timed out"


@contextmanager
def writing_to(place: object) -> Iterator[None]:
    """Turns the system's refusal into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: cannot write it: {error.strerror}.") from error
