"""A large grid that is cheap to simulate: one of 20 lines on 7 buses, sent under many names.

The daemon cannot profit from the repetition, because every line and bus has its own state. Only
the network solve finds many small grids easier than one large one.
"""

import asyncio
import json
import math
import time
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import zmq

from tlpe_adapters.batch import Batch, Layout
from tlpe_adapters.c37118 import encode_config, encode_data
from tlpe_stream.config import Config
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.estimation.blocks import summarise
from tlpe_stream.estimation.calibration.history import NO_ROWS, Rows, same_width
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.service.store.keeper import Store
from tlpe_stream.simulation import Network, Scenario

RATE_FPS = 30
LINES, BUSES = 20, 7
STATIONS_PER_STREAM = 5 * BUSES
_START_S = 1_700_000_040
_WATCHED_S = 2400
"""Enough for a baseline."""
_HISTORY = {"window": 600, "interval": 600}
"""Few fits, since only what is learnt beside them is wanted."""


class Model:
    """The one grid, and what a daemon would have stored after watching it for some hours."""

    def __init__(self, hours: int, three_phase: bool) -> None:
        scenario = Scenario(rate_fps=RATE_FPS, three_phase=three_phase, start_s=_START_S)
        self.grid = Network(scenario, LINES, 1, BUSES)
        self.tables = {"lines": self.grid.line_tables(), "buses": self.grid.bus_tables()}
        pipeline = Pipeline(Config(estimator=_HISTORY, **self.tables), may_skip=False)
        for _ in replay(pipeline, self.grid.batches(_WATCHED_S, chunk_s=60)):
            pass
        self.checkpoints, earlier = {}, _earlier_rows(scenario, hours)
        for name, monitor in pipeline.lines.items():
            analysis, blocks, _ = monitor.workspace.saved()
            blocks = np.concatenate(same_width([earlier[name], blocks]))
            self.checkpoints[name] = {"analysis": analysis, "alerts": []}, blocks
        for name in pipeline.instruments.buses:
            self.checkpoints[name] = pipeline.instruments.saved_state(name), np.empty((0, 1))

    def copies(self, table: str, count: int) -> list[dict]:
        """Of its "lines" or "buses". The names of the third copy begin with "3-"."""
        text = json.dumps(self.tables[table])
        for original in (*self.tables["lines"], *self.tables["buses"]):
            text = text.replace(f'"{original["name"]}', f'"#-{original["name"]}')
        return [each for n in range(count) for each in json.loads(text.replace("#", str(n + 1)))]


class Load:
    """Carries on from where the model has come. Each stream has a socket of its own."""

    def __init__(self, model: Model, lines: int, stations_per_stream: int) -> None:
        self._model, copies = model, math.ceil(lines / LINES)
        self.tables = {table: model.copies(table, copies) for table in model.tables}
        self.lines = len(self.tables["lines"])
        self.frames_sent = 0
        stations = [
            replace(station, name=f"{copy + 1}-{station.name}")
            for copy in range(copies)
            for station in model.grid.layouts[0].stations
        ]
        self._streams = [
            (first % BUSES, Layout(1, RATE_FPS, tuple(stations[first:][:stations_per_stream])))
            for first in range(0, len(stations), stations_per_stream)
        ]
        self._context = zmq.Context()
        self._sockets = [self._context.socket(zmq.XPUB) for _ in self._streams]
        ports = [socket.bind_to_random_port("tcp://127.0.0.1") for socket in self._sockets]
        self.endpoints = [f"tcp://127.0.0.1:{port}" for port in ports]

    def close(self) -> None:
        self._context.destroy(linger=0)

    def store_history(self, folder: Path) -> None:
        asyncio.run(self._store_history(folder))

    def greet_subscribers(self) -> None:
        for socket, (_, layout) in zip(self._sockets, self._streams, strict=True):
            socket.recv()
            socket.send(encode_config(layout))

    def send_in_bulk(self, seconds: int) -> None:
        """A second's frames to a message."""
        for socket, frames in zip(self._sockets, self._next_frames(seconds), strict=True):
            for message in frames.reshape(seconds, -1):
                socket.send(message)
            self.frames_sent += len(frames)

    def send(self, seconds: int, speed: float = 1.0, stop: Event | None = None) -> None:
        """Up to 30 messages a second, whatever the speed: in real time, one for each frame."""
        due_s, step_s = time.monotonic(), min(seconds, math.ceil(speed))
        for first_s in range(0, seconds, step_s):
            if stop and stop.is_set():
                return
            streams = self._next_frames(span_s := min(step_s, seconds - first_s))
            for first in range(0, span_s * RATE_FPS, span_s):
                due_s += span_s / RATE_FPS / speed
                time.sleep(max(0.0, due_s - time.monotonic()))
                for socket, frames in zip(self._sockets, streams, strict=True):
                    socket.send(frames[first : first + span_s])
                self.frames_sent += span_s * len(streams)

    def _next_frames(self, seconds: int) -> list[np.ndarray]:
        """[frame, byte] for each stream. Names are not in data frames, so many are alike."""
        (batch,), encoded = self._model.grid.take(seconds), {}
        for first, layout in self._streams:
            if (key := (first, len(layout.stations))) not in encoded:
                frames = encode_data(_repeated(batch, first, layout))
                encoded[key] = np.frombuffer(frames, np.uint8).reshape(len(batch), -1)
        return [encoded[first, len(layout.stations)] for first, layout in self._streams]

    async def _store_history(self, folder: Path) -> None:
        config = Config(**self.tables)
        fingerprints = {line.name: line.fingerprint for line in config.lines}
        fingerprints |= {STORED_PREFIX + bus.name: bus.fingerprint for bus in config.buses}
        store = Store(folder, history_days=14)
        await store.follow(fingerprints)
        for name in fingerprints:
            store.checkpoint(name, *self._model.checkpoints[name.partition("-")[2]])
        await store.flush()
        await store.close()


def _earlier_rows(scenario: Scenario, hours: int) -> dict[str, np.ndarray]:
    """Each line's calibration rows before the scenario starts, made cheaply at 1 frame/s."""
    earlier = replace(scenario, rate_fps=1, start_s=_START_S - 3600 * hours, start_hour=-hours % 24)
    grid = Network(earlier, LINES, 1, BUSES)
    lines, names = Config(lines=grid.line_tables()).lines, grid.layouts[0].channel_names
    rows = {line.name: [NO_ROWS.stored()] for line in lines}
    for batch in grid.batches(3600 * hours, chunk_s=1800):
        for line in lines:
            columns = [[names.index(label) for label in c.labels] for c in line.channels]
            phases = batch.phasors[:, columns].T
            phasors = np.einsum("pcn,p->cn", phases, line.channels[0].weights)
            samples = Samples(
                batch.time_ns / 1e9, phasors, phases=phases if line.has_phases else None
            )
            blocks = (summarise(samples[first:][:60], None) for first in range(0, len(batch), 60))
            rows[line.name] += [Rows.of_block(block).merged().stored() for block in blocks]
    return {name: np.concatenate(same_width(parts)) for name, parts in rows.items()}


def _repeated(batch: Batch, first_station: int, layout: Layout) -> Batch:
    """The model's stations from this one on, round and round until they fill the layout."""
    first_column = sum(len(station.channels) for station in batch.layout.stations[:first_station])
    columns = first_column + np.arange(len(layout.channel_names))
    stations = first_station + np.arange(len(layout.stations))
    phasors = batch.phasors.take(columns, axis=1, mode="wrap")
    stat, hertz = (a.take(stations, axis=1, mode="wrap") for a in (batch.stat, batch.frequency_hz))
    return Batch(layout, batch.time_ns, phasors, stat, batch.time_quality, hertz)
