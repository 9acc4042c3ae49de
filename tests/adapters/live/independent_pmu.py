"""Serves the `synchrophasor` package's sample frames on a port, until standard input closes."""

import collections
import collections.abc
import select
import sys

if __name__ == "__main__":
    collections.Sequence = collections.abc.Sequence  # the package predates Python 3.10
    from synchrophasor.pmu import Pmu

    pmu = Pmu(ip="127.0.0.1", port=int(sys.argv[1]))
    pmu.run()
    while not select.select([sys.stdin], [], [], 0.1)[0]:
        pmu.send(pmu.ieee_data_sample)
