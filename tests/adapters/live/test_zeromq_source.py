import threading

import pytest
import zmq

from tests.adapters.frames import LINE, assert_same, data_frames, layout_of, sample_batch, stream_of
from tests.adapters.listening import PATIENCE_S, Listener, free_port, wait_until
from tlpe_adapters.c37118 import encode_config
from tlpe_adapters.zeromq import Publisher
from tlpe_adapters.zeromq import publisher as publishing
from tlpe_adapters.zeromq import subscriber as subscribing
from tlpe_adapters.zeromq.keys import create_key_files

SENT = sample_batch()
ANY_PORT = "tcp://127.0.0.1:*"


@pytest.fixture
def foreign_publisher():
    """A bare socket, as another program would use."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo, socket.xpub_verbose = 0, PATIENCE_S * 1000, True
        socket.bind(ANY_PORT)
        yield socket


def await_subscription(socket):
    while socket.recv() != b"\x01":
        pass


def test_topics_and_messages_of_one_or_many_frames(foreign_publisher):
    frames = data_frames(SENT)
    with Listener(f"zmq+{foreign_publisher.last_endpoint.decode()}") as listener:
        await_subscription(foreign_publisher)
        foreign_publisher.send_multipart([b"\xaa topic", encode_config(LINE)])
        for message in (frames[0], b"", frames[0][:30], b"".join(frames[1:])):
            foreign_publisher.send(message)
        assert_same(listener.take(10), SENT)
    assert listener.drops.total() == 1


def test_an_oversized_message_costs_only_itself(foreign_publisher, caplog):
    with Listener(f"zmq+{foreign_publisher.last_endpoint.decode()}") as listener:
        await_subscription(foreign_publisher)
        foreign_publisher.send(stream_of(SENT[:5]))
        foreign_publisher.send(bytes(subscribing.MAX_MESSAGE_BYTES + 1))
        await_subscription(foreign_publisher)
        foreign_publisher.send(stream_of(SENT[5:]))
        assert_same(listener.take(10), SENT)
    assert listener.drops == {"oversized": 1}
    assert "over the limit of 4 MiB" in caplog.text


def test_the_queue_of_a_busy_subscriber_is_bounded_in_bytes(foreign_publisher):
    """The publisher holds one message, so what it can send is what the subscriber has taken."""
    foreign_publisher.sndhwm, foreign_publisher.xpub_nodrop = 1, True
    foreign_publisher.sndtimeo = 500
    foreign_publisher.bind(ANY_PORT)  # options hold from the next bind on
    message = bytes(subscribing.MAX_MESSAGE_BYTES)
    with Listener(f"zmq+{foreign_publisher.last_endpoint.decode()}") as listener:
        await_subscription(foreign_publisher)
        listener.may_read.clear()
        foreign_publisher.send(stream_of(SENT))
        wait_until(lambda: listener.source._decoder.streams.by_idcode)
        with pytest.raises(zmq.Again):
            for _ in range((100 << 20) // len(message)):
                foreign_publisher.send(message, copy=False)


def test_many_more_small_messages_than_the_queue_holds_all_arrive(foreign_publisher):
    foreign_publisher.sndhwm = 0
    foreign_publisher.bind(ANY_PORT)
    sent = sample_batch(20_000)
    with Listener(f"zmq+{foreign_publisher.last_endpoint.decode()}") as listener:
        await_subscription(foreign_publisher)
        for message in (encode_config(LINE), *data_frames(sent)):
            foreign_publisher.send(message)
        assert_same(listener.take(len(sent)), sent)


def test_a_publisher_that_starts_late_and_restarts_changed(caplog):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with Listener(f"zmq+{endpoint}") as listener:
        wait_until(lambda: "no publisher is there" in caplog.text)
        for sent in (SENT, sample_batch(layout=layout_of(3))):
            with Publisher(endpoint, lossless=True) as publisher:
                assert publisher.wait_for_subscriber(PATIENCE_S)
                wait_until(lambda: listener.source.connected)
                publisher.send(sent)
            assert_same(listener.take(10), sent)
            wait_until(lambda: not listener.source.connected)
    assert listener.drops == {}


def test_a_late_joiner_is_sent_the_configuration():
    with Publisher(ANY_PORT) as publisher:
        assert not publisher.wait_for_subscriber(0)
        publisher.send(SENT)
        with Listener(f"zmq+{publisher.endpoint}") as listener:
            assert publisher.wait_for_subscriber(PATIENCE_S)
            publisher.send(SENT)
            assert_same(listener.take(10), SENT)


def test_the_configuration_is_repeated(monkeypatch):
    monkeypatch.setattr(publishing, "REPEAT_CONFIGURATION_S", 0.0)
    with Publisher(ANY_PORT) as publisher, zmq.Context() as context:
        subscriber = context.socket(zmq.SUB)
        subscriber.rcvtimeo = PATIENCE_S * 1000
        with subscriber, subscriber.connect(publisher.endpoint):
            subscriber.subscribe(b"")
            assert publisher.wait_for_subscriber(PATIENCE_S)
            publisher.send(SENT)
            publisher.send(SENT)
            assert b"".join(subscriber.recv() for _ in range(4)) == 2 * stream_of(SENT)


class TestAStalledSubscriber:
    """26 MB are sent, which is more than the queues and the kernel's buffers hold."""

    @pytest.fixture
    def long(self):
        return sample_batch(3000, layout_of(400))

    @pytest.fixture(autouse=True)
    def short_queues(self, monkeypatch):
        monkeypatch.setattr(publishing, "QUEUED_MESSAGES", 4)
        monkeypatch.setattr(subscribing, "QUEUED_MESSAGES", 4)

    def test_gets_all_of_a_recording_even_after_the_publisher_has_closed(self, long):
        publisher = Publisher(ANY_PORT, lossless=True)
        with Listener(f"zmq+{publisher.endpoint}") as listener:
            with publisher:
                assert publisher.wait_for_subscriber(PATIENCE_S)
                listener.may_read.clear()
                threading.Timer(0.7, listener.may_read.set).start()
                publisher.send(long)
            assert_same(listener.take(len(long)), long)
        assert listener.drops == {}

    def test_never_holds_up_a_live_feed(self, long):
        with Publisher(ANY_PORT) as publisher, Listener(f"zmq+{publisher.endpoint}") as listener:
            assert publisher.wait_for_subscriber(PATIENCE_S)
            listener.may_read.clear()
            sending = threading.Thread(target=publisher.send, args=[long])
            sending.start()
            sending.join(PATIENCE_S)
            assert not sending.is_alive()


class TestCurve:
    @pytest.fixture
    def keys(self, tmp_path):
        paths = [create_key_files(tmp_path / name) for name in ("server", "client", "other")]
        return {path.name: path for pair in paths for path in pair}

    @pytest.fixture
    def publisher(self, keys):
        options = {"secret_key": keys["server.key_secret"], "allowed_keys": [keys["client.key"]]}
        with Publisher(ANY_PORT, **options) as publisher:
            yield publisher

    @staticmethod
    def listen(publisher, keys, server, client):
        return Listener(
            f"zmq+{publisher.endpoint}",
            curve_server_key=keys.get(f"{server}.key"),
            curve_secret_key=keys.get(f"{client}.key_secret"),
        )

    def test_an_allowed_key_receives(self, publisher, keys):
        with self.listen(publisher, keys, "server", "client") as listener:
            assert publisher.wait_for_subscriber(PATIENCE_S)
            publisher.send(SENT)
            assert_same(listener.take(10), SENT)

    @pytest.mark.parametrize(
        ("server", "client", "publisher_says", "subscriber_says"),
        [
            ("server", "other", "is not allowed", "not on the publisher's allow-list"),
            ("other", "client", "its server key is not", "curve_server_key is not"),
            (None, None, "only one of the two ends uses CURVE", "requires CURVE keys"),
        ],
    )
    def test_both_ends_say_why_a_key_is_refused(
        self, publisher, keys, caplog, server, client, publisher_says, subscriber_says
    ):
        caplog.set_level("DEBUG")
        with self.listen(publisher, keys, server, client) as listener:
            wait_until(
                lambda: publisher_says in caplog.text and subscriber_says in caplog.text,
                lambda: publisher.send(SENT),
            )
        assert not (listener.batches or listener.drops or publisher.wait_for_subscriber(0))
        for name in ("server", "client", "other"):
            assert keys[f"{name}.key_secret"].read_text().split('"')[3] not in caplog.text

    def test_a_refused_subscriber_gets_in_once_it_is_allowed(self, keys, caplog, monkeypatch):
        monkeypatch.setattr(subscribing, "_RETRY_AFTER_REFUSAL_S", 0.1)
        secret = keys["server.key_secret"]
        strict = Publisher(ANY_PORT, secret_key=secret, allowed_keys=[keys["other.key"]])
        with self.listen(strict, keys, "server", "client"):
            with strict:
                wait_until(lambda: "allow-list" in caplog.text)
            with Publisher(strict.endpoint, secret_key=secret) as open_to_all:
                assert open_to_all.wait_for_subscriber(PATIENCE_S)
