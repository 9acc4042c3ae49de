"""The sockets to a device, in each of the standard's four arrangements. None of them ever waits."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, closing
from typing import TypeAlias

from tlpe_adapters.batch import Drops
from tlpe_adapters.live.address import Address
from tlpe_adapters.live.c37118_source import MAX_GATHERED_BYTES
from tlpe_adapters.lookup import Addresses, SocketAddress, look_up

CONNECT_TIMEOUT_S = 5.0
_KERNEL_BUFFER_BYTES = 4 << 20
_MAX_DATAGRAM_BYTES = 0xFFFF
_DATAGRAMS_PER_WAKE = 1000


class TcpLink:
    """Bytes gather in the kernel until they are taken, so a frame costs no wake-up."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection

    def take(self) -> bytes:
        try:
            data = self._socket.recv(MAX_GATHERED_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("the device closed the connection")
        return data

    def send(self, frame: bytes) -> None:
        self._socket.send(frame)


class UdpLink:
    """Datagrams are read as they come, since the kernel drops what it has no room for."""

    def __init__(self, bound: socket.socket, device: SocketAddress | None, drops: Drops) -> None:
        self._socket = bound
        self._device = device
        self._drops = drops
        self._gathered = bytearray()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(bound, self._read)

    def close(self) -> None:
        self._loop.remove_reader(self._socket)

    def take(self) -> bytes:
        data = bytes(self._gathered)
        self._gathered.clear()
        return data

    def send(self, frame: bytes) -> None:
        if self._device:
            self._socket.sendto(frame, self._device)

    def _read(self) -> None:
        for _ in range(_DATAGRAMS_PER_WAKE):
            try:
                datagram, sender = self._socket.recvfrom(_MAX_DATAGRAM_BYTES)
            except OSError:  # none is left; any other fault shows as silence
                return
            if self._device and sender[0] != self._device[0]:
                self._drops["wrong_sender"] += 1
            elif len(self._gathered) > _KERNEL_BUFFER_BYTES:
                self._drops["overflow"] += 1
            else:
                self._gathered += datagram


Link: TypeAlias = TcpLink | UdpLink


@asynccontextmanager
async def open_links(address: Address, drops: Drops) -> AsyncIterator[list[Link]]:
    """Commands go over the first link. Raises OSError."""
    with ExitStack() as stack:

        def udp_link(family: int, local: SocketAddress, device: SocketAddress | None) -> UdpLink:
            bound = stack.enter_context(_new_socket(family, socket.SOCK_DGRAM))
            bound.bind(local)
            return stack.enter_context(closing(UdpLink(bound, device, drops)))

        kind = socket.SOCK_STREAM if address.scheme == "tcp" else socket.SOCK_DGRAM
        if address.idcode is None:
            family, local = (await _resolve(address))[0]
            yield [udp_link(family, local, None)]
            return
        # Connecting, even a UDP socket, shows which of our addresses the device can reach.
        connection = stack.enter_context(await _connect(address, kind))
        links: list[Link] = [TcpLink(connection)] if address.scheme == "tcp" else []
        if address.scheme == "udp" or address.data_port:
            local = (connection.getsockname()[0], address.data_port or 0)
            links.append(udp_link(connection.family, local, connection.getpeername()))
        yield links


async def _resolve(address: Address) -> Addresses:
    return await asyncio.wrap_future(look_up(address.host, address.port))


async def _connect(address: Address, kind: int) -> socket.socket:
    failure = OSError("the host has no address")
    for family, remote in await _resolve(address):
        with ExitStack() as unless_connected:
            try:
                connection = unless_connected.enter_context(_new_socket(family, kind))
                async with asyncio.timeout(CONNECT_TIMEOUT_S):
                    await asyncio.get_running_loop().sock_connect(connection, remote)
            except OSError as error:
                failure = error
            else:
                unless_connected.pop_all()
                return connection
    raise failure


def _new_socket(family: int, kind: int) -> socket.socket:
    new = socket.socket(family, kind)
    new.setblocking(False)
    new.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _KERNEL_BUFFER_BYTES)
    return new
