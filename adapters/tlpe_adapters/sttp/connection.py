"""One connection to a publisher: its metadata, a subscription, and then values.

sttpapi blocks, and calls back from threads of its own. So the dialogue has a thread too, and the
event loop only takes what has been assembled.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from tlpe_adapters.batch import Batch, Drops
from tlpe_adapters.sttp.assembly import Assembler
from tlpe_adapters.sttp.devices import Device, read_devices
from tlpe_adapters.sttp.subscription import Subscription
from tlpe_adapters.sttp.tables import UnusableMetadata

_METADATA_REFRESH = 0x01
_CONNECT_TIMEOUT_S = 5.0
_STEP_S = 0.05
_BETWEEN_REFRESHES_S = 1.0
_MESSAGE_CHARACTERS = 300


def subscriber_factory() -> Callable[[], Any]:
    """Raises ImportError without sttpapi. Its `Subscriber` would reconnect and parse by itself."""
    from sttp.transport.datasubscriber import DataSubscriber

    return partial(DataSubscriber, socket_timeout=_CONNECT_TIMEOUT_S)


class Connection:
    def __init__(self, subscriber: Any, host: str, port: int, warn: Callable[[str], None]) -> None:
        self.failure: Exception | None = None
        """Why it has ended. An OSError, unless there is a bug."""
        self.devices: list[Device] | None = None
        """As the latest metadata has them."""
        self.subscription: Subscription | None = None
        """Set it once. sttpapi's publisher garbles a second one on the same connection."""
        self._subscriber, self._warn = subscriber, warn
        self._closing = threading.Event()
        self._wants_metadata = True
        self._metadata: deque[bytes] = deque(maxlen=1)
        self._lock = threading.Lock()
        """Guards the three below."""
        self._drops = Drops()
        self._assembler: Assembler | None = None
        self._left_over: list[Batch] = []
        # The library's threads take after this one, so none of them can keep the process alive.
        threading.Thread(target=self._run, args=(host, port), name="sttp", daemon=True).start()

    @property
    def heard_at_s(self) -> float:
        return self._assembler.heard_at_s if self._assembler else -math.inf

    def why_silent(self) -> str:
        if self.devices is None:
            return "no metadata has come. Check that this is an STTP publisher's port, without TLS"
        if not (self._assembler and self._assembler.expects_phasors):
            return "the publisher has granted no phasor. Check `filter`, and our rights there"
        return "the publisher is connected but silent. Check that its devices are sending"

    def take(self, drops: Drops, *, final: bool = False) -> list[Batch]:
        with self._lock:
            batches, self._left_over = self._left_over, []
            if self._assembler:
                batches += self._assembler.take(math.inf if final else time.monotonic())
            drops += self._drops
            self._drops.clear()
        return batches

    def close(self) -> None:
        self._closing.set()

    def _run(self, host: str, port: int) -> None:
        subscriber = self._subscriber
        # Left unset, it counts as true: the library would open a UDP port on every address.
        subscriber.subscription.udpdatachannel = False
        subscriber.errormessage_callback = self._on_error
        subscriber.metadatareceived_callback = self._metadata.append
        subscriber.configurationchanged_callback = self._on_change
        subscriber.subscriptionupdated_callback = self._on_grant
        subscriber.newmeasurements_callback = self._on_values
        try:
            if error := subscriber.connect(host, port):
                raise error
            # The publisher now knows to compress it. We unpack it ourselves, within a bound.
            subscriber.compress_metadata = False
            self._converse(subscriber)
        except Exception as error:
            self.failure = error
        finally:
            subscriber.errormessage_callback = None
            subscriber.dispose()

    def _converse(self, subscriber: Any) -> None:
        asked_at_s, has_subscribed = -math.inf, False
        while not self._closing.wait(_STEP_S):
            if not subscriber.connected:
                raise ConnectionError("the connection has closed")
            if self._wants_metadata and time.monotonic() - asked_at_s > _BETWEEN_REFRESHES_S:
                self._wants_metadata, asked_at_s = False, time.monotonic()
                subscriber.send_servercommand(_METADATA_REFRESH)
            if self._metadata:
                self._read_metadata(self._metadata.pop())
            if self.subscription and self.subscription.devices and not has_subscribed:
                subscriber.subscription.filterexpression = self.subscription.expression
                subscriber.subscribe()
                has_subscribed = True

    def _read_metadata(self, metadata: bytes) -> None:
        try:
            self.devices = read_devices(metadata, self._warn)
        except UnusableMetadata as fault:
            raise ConnectionError(f"the publisher's metadata {fault}") from fault

    def _on_error(self, message: str) -> None:
        if not message.startswith("Exception while disconnecting"):
            words = "".join(c if c.isprintable() else " " for c in message[:_MESSAGE_CHARACTERS])
            self._warn(f"sttpapi reports: {' '.join(words.split())}")

    def _on_change(self) -> None:
        self._wants_metadata = True

    def _on_grant(self, signal_index: Any) -> None:
        devices = self.subscription.devices if self.subscription else ()
        assembler = Assembler(devices, {guid.int for guid in signal_index.signalids}, self._drops)
        with self._lock:
            if self._assembler:
                self._left_over += self._assembler.take(math.inf)
                assembler.heard_at_s = self._assembler.heard_at_s
            self._assembler = assembler

    def _on_values(self, measurements: Sequence[Any]) -> None:
        with self._lock:
            if self._assembler:
                self._assembler.add(measurements, time.monotonic())
