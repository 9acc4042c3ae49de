"""What the two ends share: socket settings, and the monitor that alone reports failures."""

from collections.abc import Iterator

import zmq
from zmq import Event
from zmq.utils.monitor import recv_monitor_message

HANDSHAKE_FAILURES = (
    Event.HANDSHAKE_FAILED_AUTH | Event.HANDSHAKE_FAILED_PROTOCOL | Event.HANDSHAKE_FAILED_NO_DETAIL
)


def new_socket(context: zmq.SyncContext, kind: int, endpoint: str) -> zmq.SyncSocket:
    socket = context.socket(kind)
    socket.linger = 0
    socket.ipv6 = "[" in endpoint
    # A vanished peer is noticed within 25 s. ZeroMQ's own heartbeats would also cut off a
    # subscriber that is merely behind with its reading.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 10
    socket.tcp_keepalive_intvl = 5
    socket.tcp_keepalive_cnt = 3
    return socket


def has_message(socket: zmq.SyncSocket) -> bool:
    return bool(int(socket.get(zmq.EVENTS)) & zmq.POLLIN)


class Monitor:
    """Must be read regularly: ZeroMQ's I/O thread stalls once some 2,000 events wait here."""

    def __init__(self, socket: zmq.SyncSocket, events: Event) -> None:
        self._watched = socket
        self._events = socket.get_monitor_socket(events)

    def events(self) -> Iterator[tuple[Event, int]]:
        """Each event that has happened since the last call, with its value."""
        while has_message(self._events):
            message = recv_monitor_message(self._events)
            yield Event(message["event"]), message["value"]

    def close(self) -> None:
        self._watched.disable_monitor()
        self._events.close(linger=0)
