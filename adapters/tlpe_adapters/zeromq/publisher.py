"""Sends C37.118 frames to every subscriber, and repeats the configurations for late joiners."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

import zmq
from zmq.auth.thread import ThreadAuthenticator

from tlpe_adapters.batch import Batch, Layout
from tlpe_adapters.c37118 import encode_config, encode_data
from tlpe_adapters.errors import InputError
from tlpe_adapters.warner import Warner
from tlpe_adapters.zeromq.keys import read_key_pair, read_public_key
from tlpe_adapters.zeromq.sockets import HANDSHAKE_FAILURES, Monitor, has_message, new_socket

log = logging.getLogger(__name__)

REPEAT_CONFIGURATION_S = 2.0
MESSAGE_BYTES = 64 << 10
QUEUED_MESSAGES = 1000
"""For each subscriber, so at most 64 MB."""
_MAX_SUBSCRIPTION_BYTES = 4096
_WAIT_STEP_MS = 100


class Publisher:
    """Use from one thread.

    A lossless publisher waits for its slowest subscriber, as suits a recording. Otherwise, as a
    live feed needs, it never waits, and a subscriber that falls far behind misses messages.
    With `secret_key` it encrypts; with `allowed_keys` too, it admits only their owners.
    """

    def __init__(
        self,
        endpoint: str,
        *,
        lossless: bool = False,
        secret_key: Path | None = None,
        allowed_keys: Sequence[Path] = (),
    ) -> None:
        key_pair = read_key_pair(secret_key) if secret_key else None
        allowed = {read_public_key(path) for path in allowed_keys}
        self._lossless = lossless
        self._warn = Warner(log, endpoint)
        self._layouts: dict[int, Layout] = {}
        self._announcements: dict[int, bytes] = {}
        self._announce_at = 0.0
        self._has_subscriber = False
        self._authenticator: ThreadAuthenticator | None = None
        # A context of its own, because authentication is set for a whole context.
        self._context = zmq.Context()
        # XPUB is a PUB that reports subscriptions.
        self._socket = new_socket(self._context, zmq.XPUB, endpoint)
        self._socket.xpub_verbose = True
        self._socket.xpub_nodrop = lossless
        self._socket.sndhwm = QUEUED_MESSAGES
        self._socket.sndtimeo = _WAIT_STEP_MS
        self._socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        self._monitor = Monitor(self._socket, HANDSHAKE_FAILURES)
        if key_pair:
            self._require_curve(key_pair, allowed)
        self.endpoint = self._bind(endpoint)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self.close(deliver_rest=self._lossless and error_type is None)

    def close(self, *, deliver_rest: bool = False) -> None:
        self._monitor.close()
        if self._authenticator:
            self._authenticator.stop()
        self._socket.close(linger=-1 if deliver_rest else _WAIT_STEP_MS)
        self._context.term()

    def wait_for_subscriber(self, timeout_s: float = float("inf")) -> bool:
        """Whether anyone has subscribed yet. What is sent before that goes nowhere."""
        deadline = time.monotonic() + timeout_s
        self._attend_to_subscribers()
        while not self._has_subscriber and time.monotonic() < deadline:
            self._socket.poll(_WAIT_STEP_MS)
            self._attend_to_subscribers()
        return self._has_subscriber

    def send(self, batch: Batch) -> None:
        layout = batch.layout
        self._announce_if_due(self._announcements.values())
        if self._layouts.get(layout.idcode) is not layout:
            self._layouts[layout.idcode] = layout
            self._announcements[layout.idcode] = encode_config(layout)
            self._send_message(self._announcements[layout.idcode])
        if data := encode_data(batch):
            frame_bytes = len(data) // len(batch)
            step = MESSAGE_BYTES // frame_bytes * frame_bytes
            for start in range(0, len(data), step):
                self._send_message(data[start : start + step])

    def forward(self, frames: Iterable[bytes], announcements: Iterable[bytes]) -> None:
        """Send frames as they are. `announcements` are the configurations in force before them."""
        self._announce_if_due(announcements)
        for message in _messages(frames):
            self._send_message(message)

    def _announce_if_due(self, announcements: Iterable[bytes]) -> None:
        self._attend_to_subscribers()
        if time.monotonic() >= self._announce_at:
            self._announce_at = time.monotonic() + REPEAT_CONFIGURATION_S
            for message in _messages(announcements):
                self._send_message(message)

    def _send_message(self, message: bytes) -> None:
        while True:
            try:
                self._socket.send(message)
                return
            except zmq.Again:  # lossless, and a subscriber is behind
                self._attend_to_subscribers()

    def _attend_to_subscribers(self) -> None:
        while has_message(self._socket):
            if self._socket.recv().startswith(b"\x01"):
                self._has_subscriber = True
                self._announce_at = 0.0
        for event, value in self._monitor.events():
            if event is zmq.Event.HANDSHAKE_FAILED_NO_DETAIL:
                self._warn("a subscriber hung up, as when only one of the two ends uses CURVE.")
            elif event is zmq.Event.HANDSHAKE_FAILED_PROTOCOL:
                self._warn(f"refused a subscriber: {_protocol_fault(value)}.")

    def _require_curve(self, key_pair: tuple[bytes, bytes], allowed: set[bytes]) -> None:
        self._socket.curve_publickey, self._socket.curve_secretkey = key_pair
        self._socket.curve_server = True
        if allowed:
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            allow_list = _AllowList(allowed, self._warn)
            self._authenticator.configure_curve_callback(credentials_provider=allow_list)

    def _bind(self, endpoint: str) -> str:
        try:
            self._socket.bind(endpoint.removeprefix("zmq+").replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            remedy = (
                "Stop the program that has this port, or choose another with --bind"
                if error.errno == zmq.EADDRINUSE
                else "Give an address of this machine, such as tcp://127.0.0.1:5556"
            )
            raise InputError(
                f"{endpoint}: cannot publish there: {zmq.strerror(error.errno or 0)}. {remedy}."
            ) from error
        return self._socket.get_string(zmq.LAST_ENDPOINT)


class _AllowList:
    def __init__(self, keys: set[bytes], warn: Warner) -> None:
        self._keys = keys
        self._warn = warn

    def callback(self, _domain: str, key: bytes) -> bool:
        if key not in self._keys:
            self._warn(f"refused a subscriber: its public key {key.decode()} is not allowed.")
        return key in self._keys


def _protocol_fault(code: int) -> str:
    if code == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
        return "only one of the two ends uses CURVE"
    if code == zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC:
        return "its server key is not this publisher's public key"
    return "it does not follow ZeroMQ's protocol"


def _messages(frames: Iterable[bytes]) -> Iterator[bytes]:
    message = bytearray()
    for frame in frames:
        if message and len(message) + len(frame) > MESSAGE_BYTES:
            yield bytes(message)
            message.clear()
        message += frame
    if message:
        yield bytes(message)
