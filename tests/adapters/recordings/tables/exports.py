"""One line's phasors from the pi equations, written out as other programs write them."""

import struct
from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from tlpe_adapters.batch import Batch, Layout
from tlpe_adapters.recordings import RecordingOptions, read_recordings

R_OHM, X_OHM, B_SIEMENS = 3.0, 36.0, 970e-6
START = datetime(2024, 3, 5, 13, 59, 55, tzinfo=UTC)
START_NS = int(START.timestamp()) * 10**9
HEADER = "time,v_from_mag,v_from_ang,i_from_mag,i_from_ang,v_to_mag,v_to_ang,i_to_mag,i_to_ang"


def line_phasors(frames=300, seed=0, noise=1e-4):
    """(frames, 4), turning slowly while the load swings."""
    random = np.random.default_rng(seed)
    progress = np.linspace(0, 1, frames)
    v_from = 204_000 * np.exp(1j * (2.0 + 9 * progress))
    v_to = 0.99 * v_from * np.exp(-1j * (0.10 + 0.03 * np.sin(7 * progress + seed)))
    series = (v_from - v_to) / complex(R_OHM, X_OHM)
    shunt = 0.5j * B_SIEMENS
    exact = np.column_stack([v_from, series + shunt * v_from, v_to, shunt * v_to - series])
    return exact * (1 + noise * (random.normal(size=(frames, 4, 2)) @ [1, 1j]))


PHASORS = line_phasors()


def frame_times_ns(frames=300, rate=30, start_ns=0):
    return start_ns + np.round(np.arange(frames) * 1e9 / rate).astype(np.int64)


def moments(start=START, frames=300):
    """Dates and times at 30 frames/s, rounded to 1 ms."""
    return [start + timedelta(milliseconds=round(frame * 1000 / 30)) for frame in range(frames)]


def polar_cells(phasors=PHASORS, radians=False, voltage_unit=1.0, current_unit=1.0):
    units = np.resize([voltage_unit, current_unit], phasors.shape[1])
    parts = np.stack([np.abs(phasors) / units, np.angle(phasors, deg=not radians)], axis=2)
    return [[f"{value:.10g}" for value in row] for row in parts.reshape(len(phasors), -1)]


def plain_rows(times=None, cells=None):
    cells = cells or polar_cells()
    times = times or [f"{frame / 30:.3f}" for frame in range(len(cells))]
    return [HEADER.split(","), *([time, *row] for time, row in zip(times, cells, strict=True))]


def text_of(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def saved(path, content):
    """Write rows, text or bytes."""
    content = text_of(content) if isinstance(content, list) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


class Read(NamedTuple):
    layout: Layout
    time_ns: np.ndarray
    phasors: np.ndarray
    stat: np.ndarray
    time_quality: np.ndarray
    frequency_hz: np.ndarray
    drops: Counter

    @property
    def names(self):
        return [f"{s.name}/{c.name}" for s in self.layout.stations for c in s.channels]


def read(*paths, **options):
    drops = Counter()
    batches = list(read_recordings(paths, RecordingOptions(**options), drops))
    fields = ("time_ns", "phasors", "stat", "time_quality", "frequency_hz")
    joined = (getattr(Batch.joined(batches), field) for field in fields)
    return Read(batches[0].layout, *joined, drops)


def assert_is_the_line(recording, start_ns=0, rtol=1e-8):
    assert recording.layout.rate_fps == 30
    np.testing.assert_array_equal(recording.time_ns, frame_times_ns(start_ns=start_ns))
    np.testing.assert_allclose(recording.phasors, PHASORS, rtol=rtol)


def jsis_rows(phasors=PHASORS, names=("North", "South"), times=None):
    rows = plain_rows(times, polar_cells(phasors, voltage_unit=1e3))[1:]
    return [
        ["Time", *(name for name in names for _ in range(4))],
        ["T", *["VM", "VA", "IM", "IA"] * len(names)],
        ["sec", *["KV", "DEG", "AMP", "DEG"] * len(names)],
        ["12/31/1899", *["label"] * 4 * len(names)],
        *rows,
    ]


def write_comtrade(path, file_type="FLOAT32", phasors=PHASORS, stat=None, stamps_us=None):
    """A record of stations NORTH and SOUTH with time quality and status words, as in Annex H."""
    frames = len(phasors)
    is_coarse = file_type == "BINARY"
    steps = (
        {"V": 10, "A": 0.05, "Rads": 1e-4} if is_coarse else {"V": 1e-3, "A": 1e-5, "Rads": 1e-8}
    )
    analogs, values = [], []
    for column, name in enumerate(["NORTH:V1", "NORTH:I1", "SOUTH:V1", "SOUTH:I1"]):
        parts = (("Pm", "VA"[column % 2], np.abs), ("Pa", "Rads", np.angle))
        for phase, unit, part in parts:
            analogs.append(f"{name},{phase},,{unit},{steps[unit]},0,0,-32767,32767,1,1,P")
            values.append(part(phasors[:, column]) / steps[unit])
    digitals = [f"TQ{bit},T{bit},,0" for bit in range(16)]
    digitals += [f"{name}:BIT,S{bit:X},,0" for name in ("NORTH", "SOUTH") for bit in range(16)]
    config = [
        "Control centre,1,2013",
        "56,8A,48D",
        *(f"{number},{line}" for number, line in enumerate(analogs, 1)),
        *(f"{number},{line}" for number, line in enumerate(digitals, 1)),
        *("50", "1", f"30,{frames}", "05/03/2024,08:59:55.000000", "05/03/2024,08:59:55.000000"),
        *(file_type, "1", "-5,-5", "0,0"),
    ]
    saved(path, "\r\n".join(config) + "\r\n")

    words = np.column_stack([np.zeros(frames), np.zeros((frames, 2)) if stat is None else stat])
    stamps_us = frame_times_ns(frames) // 1000 if stamps_us is None else stamps_us
    rows = []
    for frame, (row, status) in enumerate(
        zip(np.transpose(values), words.astype(int), strict=True)
    ):
        row = row if file_type == "FLOAT32" else np.round(row).astype(int)
        if file_type == "ASCII":
            bits = [word >> bit & 1 for word in status for bit in range(16)]
            cells = (frame + 1, stamps_us[frame], *row, *bits)
            rows.append((",".join(map(str, cells)) + "\r\n").encode())
        else:
            code = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}[file_type]
            rows.append(struct.pack(f"<II8{code}3H", frame + 1, stamps_us[frame], *row, *status))
    saved(path.with_suffix(".dat"), b"".join(rows))
    return path
