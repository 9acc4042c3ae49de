"""A SUB socket that is drained without waiting, and that reconnects where ZeroMQ would not."""

import contextlib
import logging
import time
from functools import cache
from pathlib import Path

import zmq
from zmq import Event

from tlpe_adapters.batch import Drops
from tlpe_adapters.warner import Warner
from tlpe_adapters.zeromq.keys import read_key_pair, read_public_key
from tlpe_adapters.zeromq.sockets import HANDSHAKE_FAILURES, Monitor, new_socket

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 4 << 20
QUEUED_MESSAGES = 2000
"""Past these, messages wait in the kernel and at the publisher."""
RETRY_S = 0.2
"""ZeroMQ waits between once and twice this before it tries an absent publisher again."""
_RETRY_AFTER_REFUSAL_S = 2.0
_MAX_SOCKETS = 16384
_WATCHED = Event.HANDSHAKE_SUCCEEDED | Event.DISCONNECTED | Event.CONNECT_RETRIED


class ClientKeys:
    def __init__(self, server_key: Path, secret_key: Path) -> None:
        self.server = read_public_key(server_key)
        self.pair = read_key_pair(secret_key)


class Subscriber:
    def __init__(self, endpoint: str, keys: ClientKeys | None, drops: Drops) -> None:
        self.connected = False
        self._endpoint = endpoint
        self._uses_curve = keys is not None
        self._drops = drops
        self._warn = Warner(log, endpoint)
        self._was_refused = False
        self._revive_at: float | None = None
        self._socket = new_socket(_context(), zmq.SUB, endpoint)
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        self._socket.rcvhwm = QUEUED_MESSAGES
        self._socket.reconnect_ivl = round(RETRY_S * 1000)
        if keys:
            self._socket.curve_serverkey = keys.server
            self._socket.curve_publickey, self._socket.curve_secretkey = keys.pair
        self._socket.subscribe(b"")
        self._monitor = Monitor(self._socket, _WATCHED | HANDSHAKE_FAILURES)
        self._socket.connect(endpoint)

    def close(self) -> None:
        self._monitor.close()
        self._socket.close()

    def drain(self, max_bytes: int) -> list[bytes]:
        """The waiting messages without their topics, up to about `max_bytes` or a queueful."""
        messages: list[bytes] = []
        receive, get = self._socket.recv, self._socket.get
        without_waiting, has_more = int(zmq.DONTWAIT), int(zmq.RCVMORE)
        self._follow_connection()
        try:
            while max_bytes > 0 and len(messages) < QUEUED_MESSAGES:
                part = receive(without_waiting)
                if not get(has_more):
                    messages.append(part)
                    max_bytes -= len(part)
        except zmq.Again:
            self._revive_if_due()  # only now, because reconnecting discards what is queued
        return messages

    def _follow_connection(self) -> None:
        for event, value in self._monitor.events():
            if event is Event.HANDSHAKE_SUCCEEDED:
                self.connected = True
                self._warn.reset()
                log.info("%s: connected", self._endpoint)
            elif event is Event.DISCONNECTED:
                self.connected, self._was_refused = False, not self.connected
                delay_s = _RETRY_AFTER_REFUSAL_S if self._was_refused else RETRY_S
                self._revive_at = time.monotonic() + delay_s
            elif event is Event.CONNECT_RETRIED:
                self._revive_at = None
                if not self._was_refused:
                    self._warn("no publisher is there. Waiting for one.")
            else:
                self._warn(f"the connection was refused: {self._refusal(event, value)}.")

    def _revive_if_due(self) -> None:
        """After an oversized message or a refusal, ZeroMQ hangs up and never retries."""
        if self._revive_at is None or time.monotonic() < self._revive_at:
            return
        self._revive_at = None
        if not self._was_refused:
            self._drops["oversized"] += 1
            self._warn(f"a message was over the limit of {MAX_MESSAGE_BYTES >> 20} MiB.")
        with contextlib.suppress(zmq.ZMQError):  # ZeroMQ may have forgotten the endpoint already
            self._socket.disconnect(self._endpoint)
        self._socket.connect(self._endpoint)

    def _refusal(self, event: Event, value: int) -> str:
        if event is Event.HANDSHAKE_FAILED_AUTH:
            return "our CURVE key is not on the publisher's allow-list"
        if not self._uses_curve:
            return "the publisher requires CURVE keys, or is no ZeroMQ publisher"
        if value == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
            return "the publisher does not use CURVE"
        return "curve_server_key is not the publisher's public key, or it does not use CURVE"


@cache
def _context() -> zmq.SyncContext:
    """One I/O thread serves every subscriber. Each takes three of the context's sockets."""
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, _MAX_SOCKETS)
    return context
