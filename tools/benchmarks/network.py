"""How long the network solve and the instruments' metrics take, and how the solve delays others.

python -m tools.benchmarks.network [--lines N]

Buses lie at random on a plane, joined to near neighbours. One line in twenty has wrong evidence.
"""

import argparse
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.spatial import Delaunay

from tlpe_stream.config import Config
from tlpe_stream.estimation.gains import Likelihood
from tlpe_stream.monitoring.detectors.bus.report import BusLikelihood, BusReport, RelativeGain
from tlpe_stream.monitoring.instruments.network import NetworkSolve
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.registry import instruments_of
from tlpe_stream.service.metrics.of_instruments import InstrumentExposition

MISMATCHES = np.hstack([-np.eye(4), np.eye(4)])
LINK = 3e-4
RANDOM = np.random.default_rng(0)


def planar_grid(lines: int) -> Config:
    places = RANDOM.random((round(0.35 * lines) + 9, 2))
    triangles = Delaunay(places).simplices
    edges = {tuple(sorted(t[[k, k - 1]].tolist())) for t in triangles for k in range(3)}
    edges = sorted(edges, key=lambda edge: math.dist(*places[list(edge)]))[:lines]
    tables, at_bus = [], {}
    for number, ends in enumerate(edges):
        own = [{"voltage": f"{bus}/V{number}", "current": f"{bus}/I{number}"} for bus in ends]
        tables.append({"name": str(number), "from": own[0], "to": own[1], "accuracy_class": 0.3})
        for bus, end in zip(ends, own, strict=True):
            at_bus.setdefault(bus, []).append(end)
    buses = [
        {
            "name": str(bus),
            "voltages": [end["voltage"] for end in ends],
            "currents": [end["current"] for end in ends] + [f"{bus}/LOAD"],
        }
        for bus, ends in at_bus.items()
    ]
    return Config(lines=tables, buses=buses)


def evidence(rows: np.ndarray, truth: np.ndarray) -> Likelihood:
    measured = rows @ truth + RANDOM.normal(0, LINK, len(rows))
    return Likelihood(rows.T @ rows / LINK**2, rows.T @ measured / LINK**2)


def snapshot(config: Config) -> tuple[NetworkSolve, set[str]]:
    instruments = instruments_of(config)
    truth = {key: RANDOM.uniform(-3e-3, 3e-3, 2) for key in instruments}

    def errors(channels) -> np.ndarray:
        return np.concatenate([truth[channel.key] for channel in channels])

    wrong = {line.name for line in config.lines[::20]}
    reactor = np.array([0, 0, 0, 0, 0.01, 0, -0.01, 0])
    lines = [
        (line, evidence(MISMATCHES, errors(line.channels) + reactor * (line.name in wrong)))
        for line in config.lines
    ]
    buses = []
    for bus in config.buses:
        keys, count = [channel.key for channel in bus.channels], len(bus.voltages)
        report = BusReport(bus, keys, ["compared"] * len(keys), [], [], {}, 0.001)
        section = [RelativeGain(k, complex(*truth[keys[k]]), 5e-5 + 1e-4j) for k in range(count)]
        differences = np.kron(np.diff(np.eye(count + 1), axis=0), np.eye(2))
        buses.append(
            BusLikelihood(report, [section], {}, evidence(differences, errors(bus.currents)))
        )
    return NetworkSolve(0.0, instruments, lines, buses), wrong


def longest_wait_s(work) -> float:
    """Of a thread that wants the interpreter every millisecond, while another does the work."""
    with ThreadPoolExecutor(1) as thread:
        running, longest_s = thread.submit(work), 0.0
        while not running.done():
            started_s = time.perf_counter()
            time.sleep(0.001)
            longest_s = max(longest_s, time.perf_counter() - started_s)
    return longest_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=1000)
    solve, wrong = snapshot(planar_grid(parser.parse_args().lines))
    solve.run()
    started_s = time.process_time()
    result = solve.run()
    solved_s = time.process_time()
    report = InstrumentsReport(solve.instruments, result, [bus.report for bus in solve.buses])
    size = len(InstrumentExposition().of(report, 0.0))
    print(
        f"{len(solve.lines)} lines, {len(solve.buses)} buses, {len(solve.instruments)} instruments"
    )
    print(f"solve: {solved_s - started_s:.2f} s of processor time")
    print(f"metrics: {time.process_time() - solved_s:.2f} s, {size / 1e6:.1f} MB")
    print(f"longest wait of another thread: {1e3 * longest_wait_s(solve.run):.0f} ms")
    found = result.down_weighted_lines
    print(f"doubted: {len(found & wrong)} of {len(wrong)} wrong lines, {len(found - wrong)} others")


if __name__ == "__main__":
    main()
