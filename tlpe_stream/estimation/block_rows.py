"""The kernels behind `blocks`: a row of terms for each sample, its screening, and the means."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.line_model import DROP, SERIES, SHUNT, Complexes, Floats

# After DROP, SERIES and SHUNT, the columns of a sample's row and of a mean. With ' for the
# derivative by time over j omega:
FREQUENCY = 3
"""V' / V. Its real part is f / f_nominal - 1, and its imaginary part follows a changing |V|."""
SERIES_CHANGE = 4
"""series', which drives a drop across the inductance while the flow swings."""
ROTATION = 5
"""|V| / V: what a constant in the PMU's own frame becomes in the voltage's."""
TERM_COUNT = 6
VOLTS, TIME = 6, 7
_RESIDUALS = 8
COLUMNS = 10

Nominal = tuple[float, float]
"""The frequency in hertz, and the share by which a reported one may differ from it."""

# In mean absolute deviations. Gaussian noise passes; faults, spikes and switching do not.
_OUTLIER = 4.5
_SCREENING_ROUNDS = 3
# In median distances of a few samples, and as a share of the signal.
_GROSS_ERROR, _FINEST_ERROR = 15.0, 1e-3
_PROBES, _FEWEST_PROBES = 16, 4
_LONGEST_DERIVATIVE_S = 0.5

# A swing is an rms share of the current, and must also stand this far out of the noise.
_SMALLEST_SWING = 0.005
_SMALLEST_OSCILLATION = 0.002  # from one part to the next, which an ordinary load never does
_SWING_OVER_NOISE = 4.0
_LEAST_COHERENCE = 0.7


@in_place_kernel
def fill_terms(
    phasors: Complexes, terms: Complexes, rows: Complexes, kept: NDArray[np.bool_]
) -> None:
    """Samples in which a channel repeats the frame before are not kept, since their error follows
    the grid's frequency. Where most do, that is how the feed is, and all are kept.
    """
    count, fresh = phasors.shape[1], 0
    for n in range(count):
        voltage = (phasors[0, n] + phasors[2, n]) * 0.5
        volts = _size(voltage)
        rotation = voltage.conjugate() * (1 / volts)
        kept[n] = True
        for term in range(3):
            total = 0j
            for channel in range(4):
                total += terms[term, channel].real * phasors[channel, n]
            rows[n, term] = total * rotation * (1 / volts)
        for channel in range(4):
            if n and phasors[channel, n] == phasors[channel, n - 1]:
                kept[n] = False
        rows[n, ROTATION], rows[n, VOLTS] = rotation, volts
        fresh += kept[n]
    for n in range(count):
        is_sound = _size(rows[n, DROP]) + _size(rows[n, SERIES]) + _size(rows[n, SHUNT]) < 1e9
        kept[n] = is_sound and rows[n, VOLTS].real < 1e9 and (kept[n] or 4 * fresh < count + 4)


@inner_kernel
def _size(value: complex) -> float:
    return math.sqrt(value.real**2 + value.imag**2)


@in_place_kernel
def screen(rows: Complexes, weights: Complexes, kept: NDArray[np.bool_], scatter: Complexes) -> int:
    """Form the residuals, and unmark their outliers. Return how many samples are left."""
    count = 0
    for n in range(len(rows)):
        count += kept[n]
        for which in range(2):
            total = 0j
            for term in range(3):
                total += weights[which, term] * rows[n, term]
            rows[n, _RESIDUALS + which] = total
    for which in range(2):
        count = _unmark_gross_errors(rows, _RESIDUALS + which, kept, count)
    for _ in range(_SCREENING_ROUNDS):
        before = count
        for which in range(2):
            count, scatter[which] = _unmark_outliers(rows, _RESIDUALS + which, kept, count)
        if count == before:
            break
    return count


@inner_kernel
def _unmark_gross_errors(rows: Complexes, column: int, kept: NDArray[np.bool_], count: int) -> int:
    """By medians, since a few gross errors among few samples would hide in their own mean."""
    stride = len(rows) // _PROBES + 1
    centre, least, probes = 0j, math.inf, 0
    for n in range(0, len(rows), stride):
        if kept[n]:
            total = _distances(rows, column, kept, stride, rows[n, column], 0.0)[0]
            centre, least, probes = (
                rows[n, column] if total < least else centre,
                min(total, least),
                probes + 1,
            )
    radius = math.inf
    for n in range(0, len(rows), stride):
        distance = _size(rows[n, column] - centre)
        if kept[n] and distance < radius and probes >= _FEWEST_PROBES:
            nearer = _distances(rows, column, kept, stride, centre, distance)[1]
            radius = distance if nearer > probes // 2 + 1 else radius
    for n in range(len(rows)):
        least = _FINEST_ERROR * (_size(rows[n, SERIES]) if column > _RESIDUALS else 1.0)
        if kept[n] and _size(rows[n, column] - centre) > _GROSS_ERROR * radius + least:
            kept[n], count = False, count - 1
    return count


@inner_kernel
def _distances(
    rows: Complexes,
    column: int,
    kept: NDArray[np.bool_],
    stride: int,
    centre: complex,
    radius: float,
) -> tuple[float, int]:
    """The sum of the probes' distances from a centre, and how many lie within a radius of it."""
    total, within = 0.0, 0
    for n in range(0, len(rows), stride):
        if kept[n]:
            distance = _size(rows[n, column] - centre)
            total, within = total + distance, within + (distance <= radius * (1 + 1e-9))
    return total, within


@inner_kernel
def _unmark_outliers(
    rows: Complexes, column: int, kept: NDArray[np.bool_], count: int
) -> tuple[int, complex]:
    """Return how many are left, and their scatter."""
    centre, spread, squares, left = 0j, 0.0, 0j, 0
    for n in range(len(rows)):
        if kept[n]:
            centre += rows[n, column] * (1 / count)
    for n in range(len(rows)):
        if kept[n]:
            spread += _size(rows[n, column] - centre) / count
    for n in range(len(rows)):
        error = rows[n, column] - centre
        kept[n] = kept[n] and _size(error) <= _OUTLIER * spread
        if kept[n]:
            squares += complex(error.real**2, error.imag**2)
            left += 1
    return left, squares * (1 / max(left, 1))


@in_place_kernel
def average(
    time_s: Floats,
    reported_hz: Floats,
    nominal: Nominal,
    rows: Complexes,
    kept: NDArray[np.bool_],
    means: Complexes,
) -> float:
    """Fill `means` with the whole, its halves and its quick parts. Return the swing."""
    count = _differentiate(time_s, reported_hz, nominal, rows, kept)
    for first, stop in ((0, 1), (1, 3), (3, len(means))):
        _means_of_parts(rows, kept, count, means[first:stop])
    return _swing(means[3:], means[0])


@inner_kernel
def _differentiate(
    time_s: Floats, reported_hz: Floats, nominal: Nominal, rows: Complexes, kept: NDArray[np.bool_]
) -> int:
    """Each kept sample's derivatives, from the one before. Return how many samples are kept.

    A reported frequency goes before the rotation, which some exports take out of their angles.
    """
    nominal_hz, largest_offset = nominal
    count, before, shortest_s = 0, -1, math.inf
    for n in range(1, len(rows)):
        shortest_s = min(shortest_s, time_s[n] - time_s[n - 1])
    for n in range(len(rows)):
        if not kept[n]:
            continue
        frequency, change = 0j, 0j
        if count:
            frequency, change = rows[before, FREQUENCY], rows[before, SERIES_CHANGE]
        step_s = time_s[n] - time_s[before]
        if count and 0 < step_s < max(_LONGEST_DERIVATIVE_S, 1.5 * shortest_s):
            per_turn = -1j * (1 / (2 * math.pi * nominal_hz * step_s))
            growth = rows[n, VOLTS].real / rows[before, VOLTS].real
            angle = cmath.phase(rows[before, ROTATION] * rows[n, ROTATION].conjugate())
            frequency = complex(2 * (growth - 1) / (growth + 1), angle) * per_turn
            change = (rows[n, SERIES] - rows[before, SERIES]) * per_turn
        if len(reported_hz) and abs(reported_hz[n] / nominal_hz - 1) < largest_offset:
            frequency = complex(reported_hz[n] / nominal_hz - 1, frequency.imag)
        rows[n, FREQUENCY], rows[n, SERIES_CHANGE] = frequency, change
        if count == 1:  # the first has no sample before it
            rows[before, FREQUENCY], rows[before, SERIES_CHANGE] = frequency, change
        rows[n, TIME] = time_s[n]
        count, before = count + 1, n
    return count


@inner_kernel
def _means_of_parts(rows: Complexes, kept: NDArray[np.bool_], count: int, means: Complexes) -> None:
    n = taken = 0
    for part in range(len(means)):
        size = ((part + 1) * count + len(means) - 1) // len(means) - taken
        for column in range(TIME + 1):
            means[part, column] = 0j
        for _ in range(size):
            while not kept[n]:
                n += 1
            for column in range(TIME + 1):
                means[part, column] += rows[n, column] * (1 / size)
            n += 1
        taken += size


@inner_kernel
def _swing(parts: Complexes, whole: Complexes) -> float:
    """The currents' noise shows in their sum too, and the flow's own movement in the drop."""
    variance, quick, noise, drop_variance, shared = 0.0, 0.0, 0.0, 0.0, 0j
    for part in range(1, len(parts)):
        moved, dropped = parts[part, SERIES] - whole[SERIES], parts[part, DROP] - whole[DROP]
        variance, drop_variance = variance + _size(moved) ** 2, drop_variance + _size(dropped) ** 2
        quick += _size(parts[part, SERIES] - parts[part - 1, SERIES]) ** 2 / 2
        shared += dropped * moved.conjugate()
        noise += _size(parts[part, SHUNT] - parts[part - 1, SHUNT]) ** 2 / 8
    swing = math.sqrt(variance / len(parts)) / (_size(whole[SERIES]) + _size(whole[SHUNT]) / 2)
    is_clear = len(parts) >= 6 and variance > _SWING_OVER_NOISE**2 * noise
    is_coherent = _size(shared) ** 2 > _LEAST_COHERENCE * variance * drop_variance
    is_large = swing > _SMALLEST_SWING or swing**2 * quick > _SMALLEST_OSCILLATION**2 * variance
    return swing if is_clear and is_coherent and is_large else 0.0


@in_place_kernel
def fill_weights(rows: Complexes, kept: NDArray[np.bool_], count: int, weights: Complexes) -> None:
    """(samples, parts) which give a phasor's mean over V in each part of the kept samples."""
    parts, place = weights.shape[1], 0
    for sample in range(len(kept)):
        if kept[sample]:
            part = place * parts // count
            size = (count * (part + 1) - 1) // parts - (count * part - 1) // parts
            weights[sample, part] = rows[sample, ROTATION] * (1 / (rows[sample, VOLTS].real * size))
            place += 1
