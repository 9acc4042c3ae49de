"""Logs a connection's troubles without repeating them at every retry."""

import logging

_MAX_REMEMBERED = 64


class Warner:
    def __init__(self, log: logging.Logger, subject: str) -> None:
        self._log = log
        self._subject = subject
        self._said: set[str] = set()

    def __call__(self, message: str) -> None:
        if len(self._said) == _MAX_REMEMBERED:
            self.reset()
        if message not in self._said:
            self._said.add(message)
            self._log.warning("%s: %s", self._subject, message)

    def reset(self) -> None:
        """The trouble is over, so it is news if it comes back."""
        self._said.clear()
