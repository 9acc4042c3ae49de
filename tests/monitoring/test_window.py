"""The window, beside a plain list of its samples."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tlpe_stream.alignment.grid import Grid, Segment
from tlpe_stream.monitoring.scheduling.window import Window

GRID = Grid(10.0)
STEPS = st.tuples(
    st.sampled_from([0, 0, 0, 0, 1, 7, 45, -3]),
    st.lists(st.booleans(), min_size=1, max_size=50) | st.just([True] * 3),
    st.sampled_from([None] * 8 + [2.0, 4.0]),
)


@settings(max_examples=60, deadline=None)
@given(st.lists(STEPS, max_size=30))
def test_it_holds_the_usable_samples_of_its_last_slots(steps):
    window, held, stop = Window(GRID, 4.0), [], 1000
    for gap, usable, new_duration_s in steps:
        slots = np.arange(stop + gap, stop + gap + len(usable))
        phasors = (slots + 1j * np.arange(4)[:, None]).astype(np.complex64)
        window.extend(Segment(GRID, int(slots[0]), phasors, np.array(usable)))
        stop, duration_s = int(slots[-1]) + 1, min(window.duration_s, new_duration_s or 9)
        window = window.resized(new_duration_s) if new_duration_s else window
        held = (held if gap >= 0 else []) + slots[usable].tolist()
        held = [slot for slot in held if slot >= stop - 10 * duration_s]

        samples = window.samples()
        assert samples.time_s.tolist() == [slot / 10 for slot in held]
        assert np.array_equal(samples.phasors, np.array(held) + 1j * np.arange(4)[:, None])
