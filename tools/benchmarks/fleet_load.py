"""A large grid that is cheap to simulate: a few lines' data, sent under many names.

The daemon cannot profit from the repetition, because every line has its own window and state.
"""

import asyncio
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import zmq

from tlpe_adapters.batch import Batch
from tlpe_adapters.c37118 import encode_config, encode_data
from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.service.store.keeper import Store
from tlpe_stream.simulation import Fleet, Scenario, SimulatedLine, varied_scenarios

RATE_FPS = 30
DAY_S = 86_400
MODELS = varied_scenarios(8, Scenario(rate_fps=RATE_FPS))
_REHEARSAL_S = 2400
"""The end of the day goes through the whole analysis, so that there is a baseline."""
_CHUNK_S = 2


class Load:
    """Carries on from where the stored day ends. Each stream has a socket of its own."""

    def __init__(self, lines: int, streams: int) -> None:
        copies = [_copy(number) for number in range(lines)]
        named = Fleet(copies, streams)
        self.line_tables, self._layouts = named.line_tables(), named.layouts
        self.frames_sent = 0
        self._models = Fleet(MODELS)
        for _ in self._models.batches(DAY_S, chunk_s=3600):
            pass
        self._context = zmq.Context()
        self._sockets = [self._context.socket(zmq.XPUB) for _ in range(streams)]
        ports = [socket.bind_to_random_port("tcp://127.0.0.1") for socket in self._sockets]
        self.endpoints = [f"tcp://127.0.0.1:{port}" for port in ports]

    def close(self) -> None:
        self._context.destroy(linger=0)

    def store_a_day(self, folder: Path) -> None:
        asyncio.run(self._store_a_day(folder))

    def greet_subscribers(self) -> None:
        for socket, layout in zip(self._sockets, self._layouts, strict=True):
            socket.recv()
            socket.send(encode_config(layout))

    def send_at_once(self, seconds: int) -> None:
        for _ in range(seconds // _CHUNK_S):
            for socket, frames in zip(self._sockets, self._next_chunk(), strict=True):
                socket.send(frames)

    def send_in_real_time(self, seconds: int) -> None:
        """One frame a message, as from a device."""
        due_s = time.monotonic()
        for _ in range(seconds // _CHUNK_S):
            streams = [
                np.frombuffer(frames, np.uint8).reshape(_CHUNK_S * RATE_FPS, -1)
                for frames in self._next_chunk()
            ]
            for frames in zip(*streams, strict=True):
                due_s += 1 / RATE_FPS
                time.sleep(max(0.0, due_s - time.monotonic()))
                for socket, frame in zip(self._sockets, frames, strict=True):
                    socket.send(frame)

    def _next_chunk(self) -> list[bytes]:
        (models,) = self._models.take(_CHUNK_S)
        encoded, first = [], 0
        for layout in self._layouts:
            stations = len(layout.stations)
            columns = np.arange(first, first + 2 * stations) % models.phasors.shape[1]
            stat = np.zeros((len(models), stations), np.uint16)
            phasors = models.phasors[:, columns]
            batch = Batch(layout, models.time_ns, phasors, stat, models.time_quality)
            encoded.append(encode_data(batch))
            first += len(columns)
            self.frames_sent += len(batch)
        return encoded

    async def _store_a_day(self, folder: Path) -> None:
        configs = [LineConfig.model_validate(table) for table in self.line_tables]
        store = Store(folder, history_days=14)
        await store.follow({line.name: line.fingerprint for line in configs})
        for number, line in enumerate(configs):
            analysis = _after_a_day(number % len(MODELS))
            state = {"analysis": analysis.saved_state(), "alerts": []}
            store.checkpoint(line.name, state, analysis.calibrator.saved_blocks())
        await store.flush()
        await store.close()


def _copy(number: int) -> Scenario:
    model = MODELS[number % len(MODELS)]
    return replace(model, line=replace(model.line, name=f"line-{number + 1}"))


@cache
def _after_a_day(model: int) -> LineAnalysis:
    estimator, line = EstimatorConfig(), SimulatedLine(MODELS[model])
    (table,) = Fleet([MODELS[model]]).line_tables()
    analysis = LineAnalysis(LineConfig.model_validate(table), estimator)
    for samples in line.chunks(DAY_S - _REHEARSAL_S, 1000):
        analysis.calibrator.add(samples)
    rest, window = line.take(_REHEARSAL_S), round(estimator.window_s * RATE_FPS)
    for stop in range(10 * RATE_FPS, len(rest) + 1, 10 * RATE_FPS):
        span = slice(max(0, stop - window), stop)
        phasors = rest.phasors[:, span].astype(np.complex64)
        held = Samples(rest.time_s[span], phasors)
        analysis.update(rest.time_s[stop - 1], held, held[-10 * RATE_FPS :])
    return analysis
