"""The dialogue with a publisher. sttpapi's subscriber is real, but for what would use a socket."""

import asyncio
import re
import sys
from contextlib import aclosing
from dataclasses import replace
from itertools import chain
from types import SimpleNamespace

import pytest
from numpy.testing import assert_allclose
from sttp.transport.datasubscriber import DataSubscriber

from tests.adapters.listening import Listener, wait_until
from tests.adapters.sttp_stations import LAYOUT, measured, metadata, of_station
from tlpe_adapters.batch import Drops, Layout
from tlpe_adapters.c37118 import Decoder
from tlpe_adapters.errors import InputError
from tlpe_adapters.live import SourceOptions, open_source, sttp_source
from tlpe_adapters.sttp import connection
from tlpe_stream.config import Config
from tlpe_stream.service.feeds import ask_for_channels
from tools.sttp_publisher import URL, values_of

SENT = measured(30)
RENAMED = Layout(1, 30, (LAYOUT.stations[0], replace(LAYOUT.stations[1], name="FAR")))


class Publisher:
    """Sends all of `batch` to each new subscription."""

    def __init__(self):
        self.metadata, self.batch, self.grants = metadata(LAYOUT), SENT, True
        self.subscribers, self.requests = [], 0

    def connect(self, subscriber, host, port):
        assert not subscriber.subscription.udpdatachannel
        subscriber._connected = True
        self.subscribers.append(subscriber)

    def send_servercommand(self, subscriber, command):
        self.requests += 1
        if self.metadata:
            subscriber.metadatareceived_callback(self.metadata)

    def subscribe(self, subscriber):
        values = list(chain(*values_of(self.batch)))
        if not self.grants:
            subscriber.errormessage_callback("Received failure code\n\0No measurements matched")
            return
        guids = {value.signalid for value in chain(*values_of(SENT), values)}
        subscriber.subscriptionupdated_callback(SimpleNamespace(signalids=guids))
        subscriber.newmeasurements_callback(values)


@pytest.fixture
def publisher(monkeypatch):
    played = Publisher()
    for name in ("connect", "send_servercommand", "subscribe"):
        method = getattr(played, name)
        monkeypatch.setattr(DataSubscriber, name, lambda *given, method=method: method(*given))
    monkeypatch.setattr(connection, "_STEP_S", 0.005)
    monkeypatch.setattr(connection, "_BETWEEN_REFRESHES_S", 0)
    yield played
    wait_until(lambda: all(subscriber.disposing for subscriber in played.subscribers))


def test_it_reconnects_and_hands_over_the_frames_that_were_waiting(publisher):
    publisher.batch = SENT[:5]
    with Listener(URL) as listener:
        wait_until(lambda: listener.source.connected)
        publisher.batch = SENT[5:]
        publisher.subscribers[0].disconnect()
        wait_until(lambda: listener.frames == 60)
    assert_allclose(of_station(listener.batches, "TO").phasors, SENT.phasors[:, 2:])
    assert not listener.source.connected


def test_changed_metadata_is_followed_only_if_it_matters(publisher):
    with Listener(URL) as listener:
        wait_until(lambda: listener.frames == 60)
        for requests in (2, 3):
            publisher.subscribers[0].configurationchanged_callback()
            wait_until(lambda requests=requests: publisher.requests == requests)
        publisher.metadata, publisher.batch = metadata(RENAMED), measured(30, RENAMED)
        publisher.subscribers[0].configurationchanged_callback()
        wait_until(lambda: listener.frames == 120)
    assert len(of_station(listener.batches, "FAR")) == 30
    assert len(publisher.subscribers) == 2


def test_the_subscription_follows_the_configuration(publisher, caplog):
    def keys_after(*voltages, currents=()):
        config = Config(buses=[{"name": "bus", "voltages": voltages, "currents": currents}])
        connections = len(publisher.subscribers)
        ask_for_channels([listener], config)
        wait_until(lambda: len(publisher.subscribers) > connections and listener.source.connected)
        expression = publisher.subscribers[-1].subscription.filterexpression
        return [int(key) for key in re.findall(r"PPA:(\d+)", expression)]

    with Listener(URL) as listener:
        wait_until(lambda: listener.source.connected)
        assert keys_after("to/v") == [9, 10, 11, 12]
        assert keys_after({"idcode": 1, "index": 1}, "ELSEWHERE/V") == [1, 2, 3, 4]
        currents = [{"sum": ["ELSEWHERE/I1", "TO/I"]}, "ELSEWHERE/I2"]
        assert keys_after("ELSEWHERE/V", currents=currents) == [9, 10, 13, 14]
        assert keys_after("ELSEWHERE/V") == []
    assert "no configured channel" in caplog.text


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ({"metadata": None}, "no metadata has come"),
        ({"metadata": b"<DataSet>"}, "metadata cannot be read"),
        ({"grants": False}, "failure code No measurements matched.*granted no phasor"),
        ({"batch": SENT[:0]}, "connected but silent"),
    ],
)
def test_a_silent_publisher_is_reported_and_tried_again(
    publisher, monkeypatch, caplog, fault, complaint
):
    monkeypatch.setattr(sttp_source, "SILENCE_S", 0.05)
    vars(publisher).update(fault)
    with Listener(URL) as listener:
        wait_until(lambda: re.search(complaint, caplog.text, re.DOTALL))
        assert not listener.source.connected
        monkeypatch.setattr(sttp_source, "PATIENCE_S", 0.1)
        wait_until(lambda: len(publisher.subscribers) > 1)


def test_a_publisher_that_falls_silent_is_left(publisher, monkeypatch, caplog):
    with Listener(URL) as listener:
        wait_until(lambda: listener.source.connected)
        monkeypatch.setattr(sttp_source, "SILENCE_S", 0.0)
        wait_until(lambda: len(publisher.subscribers) > 1)
    assert "connected but silent" in caplog.text


def test_it_is_recorded_and_published_as_c37118(publisher):
    publisher.batch = sent = measured(120)

    async def first(count):
        async with aclosing(open_source(SourceOptions(url=URL), Drops()).frames()) as deliveries:
            return [await anext(deliveries) for _ in range(count)]

    deliveries, drops = asyncio.run(first(4)), Drops()
    whole = Decoder(drops).feed(b"".join(chain(*(frames for frames, _ in deliveries))))
    assert_allclose(of_station(whole, "TO").phasors, sent.phasors[:, 2:], rtol=1e-6)
    frames, announcements = deliveries[-1]
    (joined_late,) = Decoder(drops).feed(b"".join(announcements + frames))
    assert (len(joined_late), drops) == (60, {})


def test_without_the_extra_one_line_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sttp.transport.datasubscriber", None)
    with pytest.raises(InputError, match=r"\A.*`sttp` extra.*pip install sttpapi.*\Z"):
        open_source(SourceOptions(url=URL), Drops())
