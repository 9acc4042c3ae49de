"""python -m tools.benchmarks.fitting: EGLE's cost beside least squares on the same window."""

import time
from collections import defaultdict

import numpy as np

from tlpe_stream import fit
from tlpe_stream.estimation.rivals.paper_system import PaperSystem
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sliding import SlidingFit
from tlpe_stream.estimation.verdict import Phasors
from tools.benchmarks.numpy_egle import refit
from tools.studies.case118 import line_case
from tools.studies.paper.trials import shift_in_half_widths

WINDOW, SLIDE, REFITS = 18_000, 300, 120
SLIDING = "sliding fit"


def main() -> None:
    readings = line_case("38-65", WINDOW + SLIDE * REFITS).measured(seed=0)
    seconds = defaultdict(list)

    def timed(name, function, *arguments, **options):
        started = time.process_time()
        result = function(*arguments, **options)
        seconds[name].append(time.process_time() - started)
        return result

    result = fit(*readings[:, :WINDOW].copy())
    sliding, iterations, gaps = SlidingFit(), [], defaultdict(list)
    sliding.restore(result._warm_start)
    for count in range(1, REFITS + 1):
        window, previous = readings[:, SLIDE * count :][:, :WINDOW].copy(), result
        system = PaperSystem(Phasors(*window))
        timed("lstsq, 72,000 x 4", np.linalg.lstsq, system.D, system.c)
        result = timed("warm fit", fit, *window, previous=previous)
        iterations.append(result.iterations)
        time_s = (SLIDE * count + np.arange(WINDOW)) / 30
        slid = timed(SLIDING, sliding.fit, Samples(time_s, window))
        if count % 6 == 0:
            cold = timed("cold fit", fit, *window)
            gaps["Warm"].append(shift_in_half_widths(result, cold).max())
            gaps["Sliding"].append(shift_in_half_widths(slid, cold).max())
            timed("warm fit in NumPy and scikit-learn", refit, *window, previous)

    typical_s = {name: np.median(times) for name, times in seconds.items()}
    typical_s["sliding fit, mean with its full fits"] = np.mean(seconds[SLIDING])
    for name in sorted(typical_s, key=typical_s.get):
        ratio = typical_s[name] / typical_s["lstsq, 72,000 x 4"]
        print(f"{name:40} {1e3 * typical_s[name]:8.2f} ms {ratio:7.2f} x lstsq")
    print(f"Warm iterations: median {np.median(iterations):.0f}, at most {max(iterations)}")
    for name, shares in gaps.items():
        median, most = np.median(shares), max(shares)
        print(f"{name} against cold: median {median:.3f} of a half-width, at most {most:.3f}")


if __name__ == "__main__":
    main()
