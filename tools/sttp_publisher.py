"""sttpapi's own publisher, with metadata in openPDC's form, for tests, studies and benchmarks.

It listens on every address, so it starts only in a network namespace made for it, which has
nothing but loopback.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from tlpe_adapters.batch import Batch, Layout, Station

PORT = 7165
URL = f"sttp://127.0.0.1:{PORT}"
UNIX_EPOCH_TICKS = 621_355_968_000_000_000

_OUTER_NETWORK = "TLPE_OUTER_NETWORK"
_SET_INTERFACE_FLAGS, _UP = 0x8914, 1
_PATIENCE_S = 240
# The publisher garbles a time without a fraction of a second.
_UPDATED_ON = "2024-01-01T00:00:00.125"


def unshare_command() -> list[str] | None:
    """What runs a program in a new network namespace, if this machine allows one."""
    command = ["unshare", "--net"] + ["--map-root-user"] * (os.geteuid() != 0)
    probe = "import socket; assert len(socket.if_nameindex()) == 1"
    try:
        subprocess.run([*command, sys.executable, "-c", probe], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return command


def enter_own_network() -> None:
    """Start this program afresh in a new namespace, unless that is where it is."""
    if _OUTER_NETWORK not in os.environ:
        command = unshare_command() or sys.exit("No network namespace can be made here.")
        os.environ[_OUTER_NETWORK] = _network()
        os.execvp(command[0], [*command, sys.executable, *sys.orig_argv[1:]])
    _require_own_network()
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_INTERFACE_FLAGS, struct.pack("16sh22x", b"lo", _UP))


def _network() -> str:
    return str(Path("/proc/self/ns/net").readlink())


def _require_own_network() -> None:
    interfaces = [name for _, name in socket.if_nameindex()]
    if os.environ.get(_OUTER_NETWORK, _network()) == _network() or interfaces != ["lo"]:
        raise RuntimeError("The publisher needs a network namespace with only loopback.")


class Value(NamedTuple):
    """With the fields of sttpapi's Measurement."""

    signalid: uuid.UUID
    value: float
    timestamp: int
    flags: int = 0


def guid(station: str, suffix: str) -> uuid.UUID:
    return uuid.uuid5(uuid.NAMESPACE_OID, f"{station}-{suffix}")


def row(table: str, **fields: object) -> str:
    cells = "".join(f"<{name}>{escape(str(text))}</{name}>" for name, text in fields.items())
    return f"<{table}>{cells}</{table}>"


def metadata_rows(layouts: Sequence[Layout]) -> Iterator[str]:
    """Each station also has a rate of change of frequency and a statistic, as in openPDC."""
    count, common = 0, {"Enabled": "true", "UpdatedOn": _UPDATED_ON}
    yield row("SchemaVersion", VersionNumber=17)
    for station, rate_fps in ((s, layout.rate_fps) for layout in layouts for s in layout.stations):
        name = station.name
        yield row(
            "DeviceDetail", Acronym=name, AccessID=station.idcode, FramesPerSecond=round(rate_fps),
            ProtocolName="IEEE C37.118.2-2011", **common,
        )  # fmt: skip
        for index, channel in enumerate(station.channels, start=1):
            phase = channel.name[-1] if channel.name[-1] in "ABC" else "+"
            yield row(
                "PhasorDetail", ID=count + index, DeviceAcronym=name, Label=channel.name,
                Type="VI"[channel.kind == "current"], Phase=phase, SourceIndex=index,
            )  # fmt: skip
        for suffix, kind in [*_signals(station), ("DF", "DFDT"), ("ST1", "STAT")]:
            count += 1
            yield row(
                "MeasurementDetail", DeviceAcronym=name, ID=f"PPA:{count}",
                SignalID=guid(name, suffix), PointTag=f"{name}:{suffix}", SignalAcronym=kind,
                SignalReference=f"{name}-{suffix}", Internal="true", **common,
                **({"PhasorSourceIndex": suffix[2:]} if suffix[0] == "P" else {}),
            )  # fmt: skip


def _signals(station: Station) -> Iterator[tuple[str, str]]:
    yield from (("SF", "FLAG"), ("FQ", "FREQ"))
    for index, channel in enumerate(station.channels, start=1):
        letter = "VI"[channel.kind == "current"]
        yield from ((f"PM{index}", f"{letter}PHM"), (f"PA{index}", f"{letter}PHA"))


def values_of(batch: Batch) -> Iterator[list[Value]]:
    """Those of each frame."""
    guids, columns, phasors = [], [], iter(batch.phasors.T)
    for place, station in enumerate(batch.layout.stations):
        guids += [guid(station.name, suffix) for suffix, _ in _signals(station)]
        columns += [batch.stat[:, place], batch.frequency_or_nan()[:, place]]
        for _, phasor in zip(station.channels, phasors, strict=False):
            columns += [np.abs(phasor), np.angle(phasor, deg=True)]
    for time_ns, numbers in zip(batch.time_ns.tolist(), np.transpose(columns), strict=True):
        ticks = time_ns // 100 + UNIX_EPOCH_TICKS
        yield [Value(*pair, ticks) for pair in zip(guids, numbers.tolist(), strict=True)]


class Publisher:
    """Listens from entering to leaving."""

    def __init__(self, layouts: Sequence[Layout]) -> None:
        _require_own_network()
        import sttp

        self._publisher = sttp.Publisher()
        self._publisher.statusmessage_logger = None
        self._publisher.clientconnected_receiver = None
        self._publisher.clientdisconnected_receiver = None
        self.define(layouts)

    def __enter__(self):
        self._publisher.start(PORT)
        return self

    def __exit__(self, *_):
        # Closing alone would leave it listening, for as long as its thread waits to accept.
        self._publisher._datapublisher._shuttingdown = True
        self._publisher._datapublisher._server_socket.shutdown(socket.SHUT_RDWR)
        for connection in self._publisher.subscriber_connections:
            connection._socket.shutdown(socket.SHUT_RDWR)
            connection._read_thread.join()  # or it prints a traceback
        self._publisher.stop()

    def define(self, layouts: Sequence[Layout]) -> None:
        from sttp.data.dataset import DataSet

        schema = (files("sttp") / "transport" / "MetadataSchema.xml").read_text("utf-8-sig")
        text = schema.replace("</DataSet>", "".join(metadata_rows(layouts)) + "</DataSet>")
        metadata, error = DataSet.from_xml(text)
        if error:
            raise error
        self._publisher.define_metadata(metadata)

    def wait_for_subscriber(self) -> int:
        """Returns how many signals it has asked for."""
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            for connection in self._publisher.subscriber_connections:
                if connection.is_subscribed:
                    return int(connection.signal_index_cache.count)
            time.sleep(0.02)
        raise TimeoutError("Nobody subscribed.")

    def send(self, values: Sequence[Value]) -> None:
        with np.errstate(over="ignore"):  # its compression wraps around on purpose
            self._publisher.publish_measurements(values)
