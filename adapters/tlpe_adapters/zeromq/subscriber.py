"""A SUB socket that is drained without waiting, and that reconnects where ZeroMQ would not."""

import contextlib
import logging
import math
import time
from concurrent.futures import Future
from functools import cache
from pathlib import Path

import zmq
from zmq import Event

from tlpe_adapters.batch import Drops
from tlpe_adapters.lookup import Addresses, look_up
from tlpe_adapters.warner import Warner
from tlpe_adapters.zeromq.keys import read_key_pair, read_public_key
from tlpe_adapters.zeromq.sockets import HANDSHAKE_FAILURES, Monitor, new_socket

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 4 << 20
MAX_QUEUED_BYTES = 64 << 20
QUEUED_MESSAGES = MAX_QUEUED_BYTES // MAX_MESSAGE_BYTES
"""ZeroMQ can bound only their number. Past these, they wait in the kernel and at the publisher."""
MOST_DRAINED = 2000
RETRY_S = 0.2
"""ZeroMQ waits between once and twice this before it tries an absent publisher again."""
_RETRY_AFTER_REFUSAL_S = 2.0
_LOOK_UP_EVERY_S = 5.0
"""While there is no connection, since the name may have been given to another machine."""
_REFILL_MS = 2
_MAX_SOCKETS = 16384
_WATCHED = Event.HANDSHAKE_SUCCEEDED | Event.DISCONNECTED | Event.CONNECT_RETRIED


class ClientKeys:
    def __init__(self, server_key: Path, secret_key: Path) -> None:
        self.server = read_public_key(server_key)
        self.pair = read_key_pair(secret_key)


class Subscriber:
    def __init__(self, host: str, port: int, keys: ClientKeys | None, drops: Drops) -> None:
        self.connected = False
        self._host, self._port = host, port
        self._name = _endpoint(host, port)
        self._endpoint: str | None = None
        """The address being tried. ZeroMQ is never given a name."""
        self._lookup: Future[Addresses] | None = None
        self._looked_up_at = -math.inf
        self._uses_curve = keys is not None
        self._drops = drops
        self._warn = Warner(log, self._name)
        self._was_refused = False
        self._revive_at: float | None = None
        self._socket = new_socket(_context(), zmq.SUB, self._name)
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        self._socket.rcvhwm = QUEUED_MESSAGES
        self._socket.reconnect_ivl = round(RETRY_S * 1000)
        if keys:
            self._socket.curve_serverkey = keys.server
            self._socket.curve_publickey, self._socket.curve_secretkey = keys.pair
        self._socket.subscribe(b"")
        self._monitor = Monitor(self._socket, _WATCHED | HANDSHAKE_FAILURES)
        self._follow_name()

    def close(self) -> None:
        self._monitor.close()
        self._socket.close()

    def drain(self, max_bytes: int) -> list[bytes]:
        """The waiting messages without their topics, up to about `max_bytes` or MOST_DRAINED."""
        messages: list[bytes] = []
        receive, get = self._socket.recv, self._socket.get
        without_waiting, has_more = int(zmq.DONTWAIT), int(zmq.RCVMORE)
        self._follow_connection()
        taken_before = 0
        while max_bytes > 0 and len(messages) < MOST_DRAINED:
            try:
                part = receive(without_waiting)
            except zmq.Again:
                # A queue that was full has more behind it, which ZeroMQ's thread is fetching. That
                # hears of reads only by the half queue, so anything over half may have been full.
                was_full = len(messages) - taken_before > QUEUED_MESSAGES // 2
                if not (was_full and self._socket.poll(_REFILL_MS)):
                    break
                taken_before = len(messages)
                continue
            if not get(has_more):
                messages.append(part)
                max_bytes -= len(part)
        if not messages:  # only now, because reconnecting discards what is queued
            self._revive_if_due()
            self._follow_name()
        return messages

    def _follow_name(self) -> None:
        is_due = time.monotonic() - self._looked_up_at > _LOOK_UP_EVERY_S
        if self._lookup is None and is_due and not self.connected:
            self._lookup = look_up(self._host, self._port)
        if self._lookup is None or not self._lookup.done():
            return
        lookup, self._lookup, self._looked_up_at = self._lookup, None, time.monotonic()
        try:
            found = lookup.result()
        except OSError as error:
            self._warn(f"{error.strerror or error}. Trying again.")
            return
        # A turn at IPv6 would keep an IPv4 publisher of a name such as localhost waiting.
        endpoints = [_endpoint(*address[:2]) for family, address in found if family == found[0][0]]
        tried = endpoints.index(self._endpoint) if self._endpoint in endpoints else -1
        endpoint = endpoints[(tried + 1) % len(endpoints)]
        if endpoint != self._endpoint and not self.connected:
            self._connect(endpoint)

    def _connect(self, endpoint: str) -> None:
        if self._endpoint:
            with contextlib.suppress(zmq.ZMQError):  # ZeroMQ may have forgotten it already
                self._socket.disconnect(self._endpoint)
        self._endpoint, self._revive_at, self._socket.ipv6 = endpoint, None, "[" in endpoint
        self._socket.connect(endpoint)

    def _follow_connection(self) -> None:
        for event, value in self._monitor.events():
            if event is Event.HANDSHAKE_SUCCEEDED:
                self.connected = True
                self._warn.reset()
                log.info("%s: connected", self._name)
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
        if not self._endpoint or self._revive_at is None or time.monotonic() < self._revive_at:
            return
        if not self._was_refused:
            self._drops["oversized"] += 1
            self._warn(f"a message was over the limit of {MAX_MESSAGE_BYTES >> 20} MiB.")
        self._connect(self._endpoint)

    def _refusal(self, event: Event, value: int) -> str:
        if event is Event.HANDSHAKE_FAILED_AUTH:
            return "our CURVE key is not on the publisher's allow-list"
        if not self._uses_curve:
            return "the publisher requires CURVE keys, or is no ZeroMQ publisher"
        if value == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
            return "the publisher does not use CURVE"
        return "curve_server_key is not the publisher's public key, or it does not use CURVE"


def _endpoint(host: str, port: int) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


@cache
def _context() -> zmq.SyncContext:
    """One I/O thread serves every subscriber. Each takes three of the context's sockets."""
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, _MAX_SOCKETS)
    return context
