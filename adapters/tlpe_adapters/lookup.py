"""Looks up host names so that a slow one delays nothing else.

libzmq would use the one I/O thread that serves every socket, and asyncio a small pool that the
process waits for when it ends. Here each name that is being looked up has a thread of its own.
"""

import socket
import threading
from concurrent.futures import Future
from ipaddress import ip_address
from typing import Any, TypeAlias

SocketAddress: TypeAlias = tuple[Any, ...]
Addresses: TypeAlias = list[tuple[int, SocketAddress]]
"""Each with its family. IPv4 comes first: few devices speak anything else."""

_under_way: dict[tuple[str, int], Future[Addresses]] = {}


def look_up(host: str, port: int) -> Future[Addresses]:
    """The future fails with OSError. Callers share it, so it cannot be cancelled."""
    new: Future[Addresses] = Future()
    new.set_running_or_notify_cancel()
    found = _under_way.setdefault((host, port), new)
    if found is new and _is_numeric(host):
        _resolve(host, port)
    elif found is new:
        threading.Thread(target=_resolve, args=(host, port), name="lookup", daemon=True).start()
    return found


def _is_numeric(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def _resolve(host: str, port: int) -> None:
    try:
        entries = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except Exception as error:
        _under_way.pop((host, port)).set_exception(error)
    else:
        addresses = sorted(((entry[0], entry[4]) for entry in entries), key=lambda pair: pair[0])
        _under_way.pop((host, port)).set_result(list(addresses))
