"""The device's end of a connection, played step by step by a test."""

import socket

from tests.adapters.frames import with_crc
from tests.adapters.listening import PATIENCE_S

STOP, START, SEND_CFG2, SEND_CFG3 = 1, 2, 5, 6
_COMMAND_BYTES = 18


class Device:
    def __init__(self, kind=socket.SOCK_STREAM, port=0):
        self.commands = []
        self._is_tcp = kind == socket.SOCK_STREAM
        self._bound = socket.socket(type=kind)
        self._bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, self._is_tcp)
        self._bound.settimeout(PATIENCE_S)
        self._bound.bind(("127.0.0.1", port))
        self._connection = self._client = None
        if self._is_tcp:
            self._bound.listen()
        scheme = "tcp" if self._is_tcp else "udp"
        self.url = f"{scheme}://127.0.0.1:{self._bound.getsockname()[1]}?idcode=7"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()
        self._bound.close()

    def hang_up(self):
        if self._connection:
            self._connection.close()
            self._connection = None

    def await_command(self, wanted):
        """Other commands are ignored, as devices do. A connection is accepted where needed."""
        while True:
            if frame := self._receive():
                assert frame == with_crc(frame[:-2])
                assert (frame[1] >> 4, frame[4:6]) == (4, b"\0\7")
                self.commands.append(int.from_bytes(frame[14:16]))
                if self.commands[-1] == wanted:
                    return
            else:
                self.hang_up()

    def greet(self, config):
        self.await_command(SEND_CFG2)
        self.send(config)
        self.await_command(START)

    def send(self, data):
        if self._is_tcp:
            self._connection.sendall(data)
        else:
            self._bound.sendto(data, self._client)

    def _receive(self):
        if not self._is_tcp:
            frame, self._client = self._bound.recvfrom(100)
            return frame
        if self._connection is None:
            self._connection, _ = self._bound.accept()
            self._connection.settimeout(PATIENCE_S)
        return self._connection.recv(_COMMAND_BYTES)


def send_datagram(data, port, source="127.0.0.1"):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((source, 0))
        sender.sendto(data, ("127.0.0.1", port))
