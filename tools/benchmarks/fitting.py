"""python -m tools.benchmarks.fitting: EGLE's cost beside least squares on the same window."""

import time
from collections import defaultdict

import numpy as np

from tlpe_stream import fit
from tlpe_stream.estimation.rivals.paper_system import PaperSystem
from tlpe_stream.estimation.verdict import Phasors
from tools.benchmarks.numpy_egle import refit
from tools.studies.case118 import line_case
from tools.studies.paper.trials import shift_in_half_widths

WINDOW, SLIDE, REFITS = 18_000, 300, 120


def main() -> None:
    readings = line_case("38-65", WINDOW + SLIDE * REFITS).measured(seed=0)
    seconds = defaultdict(list)

    def timed(name, function, *arguments, **options):
        started = time.perf_counter()
        result = function(*arguments, **options)
        seconds[name].append(time.perf_counter() - started)
        return result

    result = fit(*readings[:, :WINDOW].copy())
    iterations, gaps = [], []
    for count in range(1, REFITS + 1):
        window, previous = readings[:, SLIDE * count :][:, :WINDOW].copy(), result
        system = PaperSystem(Phasors(*window))
        timed("lstsq, 72,000 x 4", np.linalg.lstsq, system.D, system.c)
        result = timed("warm fit", fit, *window, previous=previous)
        iterations.append(result.iterations)
        if count % 6 == 0:
            gaps.append(shift_in_half_widths(result, timed("cold fit", fit, *window)))
            timed("warm fit in NumPy and scikit-learn", refit, *window, previous)

    medians = {name: np.median(times) for name, times in seconds.items()}
    for name, median in medians.items():
        to_lstsq, to_warm = median / medians["lstsq, 72,000 x 4"], median / medians["warm fit"]
        print(f"{name:36} {1e3 * median:8.2f} ms {to_lstsq:7.2f} x lstsq {to_warm:7.1f} x warm")
    print(f"Warm iterations: median {np.median(iterations):.0f}, at most {max(iterations)}")
    print(f"Warm against cold: at most {np.max(gaps):.3f} of the interval's half-width")


if __name__ == "__main__":
    main()
