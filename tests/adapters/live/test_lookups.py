"""Host names, with a name service of the test's own: nothing is really looked up."""

import asyncio
import socket
import threading
from contextlib import aclosing

import pytest
import zmq

from tests.adapters.frames import assert_same, sample_batch
from tests.adapters.listening import Listener, free_port, wait_until
from tlpe_adapters.batch import Drops
from tlpe_adapters.live import SourceOptions, open_source
from tlpe_adapters.zeromq import Publisher

SENT = sample_batch()


@pytest.fixture
def hosts(monkeypatch):
    """Addresses by name. A name that starts with "slow" is not answered until the test ends."""
    hosts, released = {}, threading.Event()
    getaddrinfo, connect = socket.getaddrinfo, zmq.Socket.connect

    def look_up(host, port, *_, **options):
        if host.startswith("slow"):
            released.wait(10)
        address = hosts.get(host, host)
        if not address.startswith("127."):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return getaddrinfo(address, port, type=options.get("type", 0))

    def connect_to_no_name(self, endpoint):
        assert endpoint.startswith(("inproc://", "tcp://127.")), "libzmq's I/O thread would stall"
        return connect(self, endpoint)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(zmq.Socket, "connect", connect_to_no_name)
    yield hosts
    released.set()


def test_a_slow_name_delays_no_other_zeromq_source(hosts):
    hosts["pdc.test"] = "127.0.0.1"
    with Publisher("tcp://127.0.0.1:*") as publisher:
        url = "zmq+" + publisher.endpoint.replace("127.0.0.1", "pdc.test")
        with Listener(url.replace("pdc", "slow")), Listener(url) as listener:
            assert publisher.wait_for_subscriber(5)
            publisher.send(SENT)
            assert_same(listener.take(10), SENT)


def test_slow_names_of_devices_delay_no_other_device(hosts):
    async def listen(url):
        async with aclosing(open_source(SourceOptions(url=url), Drops()).batches()) as batches:
            await anext(batches)

    async def run():
        connected = asyncio.Event()
        server = await asyncio.start_server(lambda _, w: (connected.set(), w.close()), "127.0.0.1")
        port = server.sockets[0].getsockname()[1]
        names = [*(f"slow-{number}.test" for number in range(40)), "pmu.test"]
        tasks = [asyncio.create_task(listen(f"tcp://{name}:{port}")) for name in names]
        async with server:
            await asyncio.wait_for(connected.wait(), 5)
        return tasks

    hosts["pmu.test"] = "127.0.0.1"
    asyncio.run(run())


def test_a_publisher_is_followed_to_its_names_new_address(hosts, caplog, monkeypatch):
    monkeypatch.setattr("tlpe_adapters.zeromq.subscriber._LOOK_UP_EVERY_S", 0.1)
    port = free_port()
    with Listener(f"zmq+tcp://pdc.test:{port}") as listener:
        wait_until(lambda: "not known" in caplog.text or listener._task.done())
        for address in ("127.0.0.1", "127.0.0.2"):
            hosts["pdc.test"] = address
            with Publisher(f"tcp://{address}:{port}", lossless=True) as publisher:
                assert publisher.wait_for_subscriber(5)
                publisher.send(SENT)
            assert_same(listener.take(10), SENT)
