"""Keeps each stream's configuration up to date, from every frame that is not data."""

from collections.abc import Callable

from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118 import fragments
from tlpe_adapters.c37118.config_reader import read_configuration
from tlpe_adapters.c37118.config_writer import seal_configuration
from tlpe_adapters.c37118.configuration import Configuration, Format, MalformedConfiguration
from tlpe_adapters.c37118.envelope import (
    NEWEST_VERSION,
    FrameType,
    body_of,
    idcode_of,
    is_intact,
    type_of,
    version_of,
)
from tlpe_adapters.c37118.revisions import Stream, describe_change, revised

MAX_STREAMS = 4096
MAX_CONFIGURATION_BYTES = 16 << 20
"""Over all of a source's streams: room for some 200,000 stations."""
MAX_WARNINGS = 32
"""A source's distinct warnings. Past these, the counts of dropped frames show the rest."""


class Streams:
    def __init__(self, drops: Drops, warn: Callable[[str], None]) -> None:
        self.by_idcode: dict[int, Stream] = {}
        self.configurations_received = 0
        self._drops = drops
        self._warn = warn
        self._warnings: set[str] = set()
        self._assembler = fragments.Assembler()
        self._unconfirmed: dict[int, int] = {}
        self._stored_bytes = 0

    def announcements(self) -> list[bytes]:
        return [stream.announcement for stream in self.by_idcode.values()]

    def receive(self, frame: bytes) -> Stream | None:
        """Take a frame that is not plain data. Returns the stream, if the frame changes it."""
        kind, version, idcode = type_of(frame), version_of(frame), idcode_of(frame)
        if version <= NEWEST_VERSION and kind in (FrameType.CFG2, FrameType.CFG3):
            try:
                body = self._trusted_body(frame)
                if body is not None:
                    return self._adopt(FrameType(kind), version, idcode, body)
            except MalformedConfiguration as fault:
                self._drops["bad_config"] += 1
                self._warn_once(f"The configuration frame of stream {idcode} {fault}.")
        elif not is_intact(frame):
            self._drops["corrupt"] += 1
        elif version > NEWEST_VERSION:
            self._drops["unsupported_version"] += 1
            self._warn_once(
                f"Stream {idcode} uses C37.118 version {version} (2024), which cannot be read. "
                "Set the sender to version 2 (2011) or 1 (2005)."
            )
        return None

    def _trusted_body(self, frame: bytes) -> bytes | None:
        is_cfg3 = type_of(frame) == FrameType.CFG3
        if is_cfg3 and fragments.index_of(frame) != fragments.WHOLE:
            return self._assembler.add(frame)
        body = fragments.payload_of(frame) if is_cfg3 else body_of(frame)
        return body if is_intact(frame) or self._is_confirmed(idcode_of(frame), body) else None

    def _is_confirmed(self, idcode: int, body: bytes) -> bool:
        """Some devices miscompute this CRC. Damage on the way would not be the same twice."""
        if self._unconfirmed.get(idcode) == hash(body):
            return True
        self._unconfirmed[idcode] = hash(body)
        self._drops["corrupt"] += 1
        self._warn_once(
            f"The configuration frame of stream {idcode} has a wrong CRC. It is used only once "
            "a second copy agrees with it, or if a file that holds it is named as config_frame."
        )
        return False

    def _adopt(self, kind: FrameType, version: int, idcode: int, body: bytes) -> Stream | None:
        frame = seal_configuration(kind, version, idcode, body)
        old = self.by_idcode.get(idcode)
        if old and old.frames.get(kind) == frame:
            self.configurations_received += 1
            return None
        new = revised(old, kind, read_configuration(kind, idcode, body), frame)
        stored_bytes = (
            self._stored_bytes + len(new.announcement) - len(old.announcement if old else "")
        )
        if stored_bytes > MAX_CONFIGURATION_BYTES or (
            not old and len(self.by_idcode) == MAX_STREAMS
        ):
            self._drops["too_many_streams"] += 1
            self._warn_once("There are too many streams for one source. Split them over several.")
            return None
        self.configurations_received += 1
        if old and (change := describe_change(old, new)):
            self._warn(f"Stream {idcode} has a new configuration, which now holds: {change}.")
        self._warn_of_conversions(kind, new.configuration)
        self.by_idcode[idcode], self._stored_bytes = new, stored_bytes
        return new

    def _warn_of_conversions(self, kind: FrameType, configuration: Configuration) -> None:
        """Implementations disagree on these, and they go straight into an impedance."""
        for block in configuration.blocks:
            station = f"Station {block.station.name!r} of stream {configuration.idcode}"
            if any(block.angle_offsets_rad):
                self._warn_once(
                    f"{station} has angle offsets in its CFG-3, up to "
                    f"{max(block.angle_offsets_rad, key=abs):g}. They are subtracted, as radians: "
                    "check that the device means them so."
                )
            is_float = Format.FLOAT_PHASORS in block.format
            if kind is FrameType.CFG3 and is_float and set(block.scales) - {0, 1}:
                self._warn_once(f"{station} has CFG-3 scales for float phasors. They are ignored.")

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings and len(self._warnings) < MAX_WARNINGS:
            self._warnings.add(message)
            self._warn(message)
