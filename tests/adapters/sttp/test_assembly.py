import math
from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sttp.transport.constants import StateFlags

from tests.adapters.sttp_stations import LAYOUT, measured, metadata, of_station
from tlpe_adapters.batch import SECOND_NS, THREE_PHASE_LINE_STATIONS, Drops
from tlpe_adapters.sttp import assembly
from tlpe_adapters.sttp.assembly import WAIT_S, Assembler
from tlpe_adapters.sttp.devices import read_devices
from tlpe_stream.alignment.screening import Flag, station_flags
from tools.sttp_publisher import values_of

STATUS, FREQUENCY, V_MAGNITUDE, V_ANGLE, I_MAGNITUDE, I_ANGLE = range(6)
TICKS_PER_S = 10_000_000
SENT = measured(30)


class Rig:
    """`frames` holds the values of station FROM, and then those of TO."""

    def __init__(self, sent=SENT, xml=None):
        self.drops, self.frames = Drops(), list(values_of(sent))
        devices = read_devices(xml or metadata(sent.layout), pytest.fail)
        granted = {value.signalid.int for value in self.frames[0]}
        self.assembler = Assembler(devices, granted, self.drops)

    def change(self, frame, *places, **fields):
        for place in places:
            self.frames[frame][place] = self.frames[frame][place]._replace(**fields)

    def give(self, values, now_s=0.0):
        self.assembler.add(values, now_s)
        return self.assembler.take(now_s)

    def all_of_from(self):
        self.assembler.add(chain(*self.frames), 0.0)
        return of_station(self.assembler.take(math.inf), "FROM")


def test_values_in_any_order_become_the_frames_that_were_sent():
    rig = Rig()
    values = list(chain(*rig.frames))
    np.random.default_rng(1).shuffle(order := np.arange(len(values)))
    found = of_station(rig.give(values[n] for n in order), "TO")
    found = found[np.argsort(found.time_ns)]
    assert_array_equal(found.time_ns, SENT.time_ns)
    assert_allclose(found.phasors, SENT.phasors[:, 2:])
    assert_allclose(found.frequency_hz, 60.02)
    assert not rig.drops


def test_a_value_is_waited_for_without_holding_up_another_station():
    rig = Rig()
    delayed = rig.frames[20].pop(V_ANGLE)
    assert list(map(len, rig.give(chain(*rig.frames)))) == [20, 30]
    (rest,) = rig.give([delayed], 0.9 * WAIT_S)
    assert_allclose(rest.phasors, SENT.phasors[20:, :2])


def test_a_value_past_the_wait_costs_only_its_phasor_and_is_counted():
    rig = Rig()
    late = rig.frames[20].pop(V_ANGLE)
    rig.give(chain(*rig.frames))
    (rest,) = rig.give([], 1.1 * WAIT_S)
    assert np.argwhere(np.isnan(rest.phasors)).tolist() == [[0, 0]]
    assert rig.give([late], 2 * WAIT_S) + rig.give([], 4 * WAIT_S) == []
    assert rig.drops == {"late_value": 1}


def three_phases():
    """Unbalanced, at 60.5 Hz, and growing by 1 % a frame."""
    sent = measured(90, replace(LAYOUT, stations=THREE_PHASE_LINE_STATIONS))
    growth = np.exp((0.01 + 2j * np.pi * 0.5 / 30) * np.arange(90))
    return replace(sent, phasors=np.outer(growth, sent.phasors[0]))


def test_a_lost_value_of_one_phase_moves_on_as_the_other_two_did():
    rig = Rig(sent := three_phases())
    for frame in range(2, 90, 2):  # each magnitude and angle in turn, also across batches
        del rig.frames[frame][2 + frame // 2 % 12]
    found = rig.all_of_from()
    assert_allclose(found.phasors, sent.phasors[:, :6])
    assert np.flatnonzero(found.stat == 0x0200).tolist() == list(range(2, 90, 2))
    assert rig.drops == {"missing_value": 44}


def test_nothing_is_completed_in_a_fault_from_bad_values_or_twice_in_a_row():
    rig = Rig(three_phases())
    rig.change(10, 4, value=1.0)
    rig.change(19, 4, flags=StateFlags.BADDATA)
    for frame in (10, 20, 30, 31, 41):
        del rig.frames[frame][V_MAGNITUDE]
    del rig.frames[40]
    assert np.flatnonzero(np.isnan(rig.all_of_from().phasors[:, 0])).tolist() == [10, 20, 31, 40]


def test_later_stamps_end_the_wait_too_and_stations_take_turns():
    rig = Rig(measured(120))
    del rig.frames[0][V_ANGLE]
    turns = [(b.layout.stations[0].name, len(b)) for b in rig.give(chain(*rig.frames))]
    assert turns == [("FROM", 60), ("TO", 60)] * 2


def test_a_repeated_value_is_counted():
    rig = Rig()
    rig.frames[5].insert(3, rig.frames[5][V_MAGNITUDE]._replace(value=1.0))
    assert_allclose(rig.all_of_from().phasors, SENT.phasors[:, :2])
    assert rig.drops == {"repeated_value": 1}


def test_a_clock_that_goes_back_or_leaps_is_left_for_alignment_to_judge():
    rig = Rig()
    rig.change(12, *range(6), timestamp=rig.frames[12][0].timestamp + 3600 * TICKS_PER_S)
    rig.frames += rig.frames[15:]
    expected_ns = np.r_[SENT.time_ns, SENT.time_ns[15:]]
    expected_ns[12] += 3600 * SECOND_NS
    assert_array_equal(rig.all_of_from().time_ns, expected_ns)


def test_impossible_stamps_are_counted_and_a_leap_second_flag_is_no_time():
    rig = Rig()
    for frame, ticks in enumerate([0, (1 << 62) - 1, rig.frames[2][0].timestamp | 1 << 63]):
        rig.change(frame, *range(6), timestamp=ticks)
    assert_array_equal(rig.all_of_from().time_ns, SENT.time_ns[2:])
    assert rig.drops == {"bad_timestamp": 2}


def test_a_flood_from_one_station_is_bounded_and_spares_the_other(monkeypatch):
    monkeypatch.setattr(assembly, "MAX_WAITING_VALUES", 12 * 40)
    rig = Rig()
    first = rig.frames[0][V_ANGLE]
    flood = [first._replace(timestamp=first.timestamp - n) for n in range(1, 101)]
    assert len(of_station(rig.give(chain(flood, *rig.frames)), "TO")) == 30
    assert rig.drops == {"overflow": 60 + 30}


@pytest.mark.parametrize("stated", [b"30", b""])
@pytest.mark.parametrize(("rate_fps", "hertz"), [(1, 60), (25, 50), (60, 60), (10, 50), (120, 60)])
def test_rate_and_nominal_frequency_come_from_the_data(stated, rate_fps, hertz):
    xml = metadata(LAYOUT).replace(b"Second>30", b"Second>" + stated)
    layout = Rig(measured(12, replace(LAYOUT, rate_fps=rate_fps), hertz), xml).all_of_from().layout
    assert (layout.rate_fps, layout.stations[0].nominal_hz) == (rate_fps, hertz)


def test_too_few_stamps_leave_the_stated_rate():
    assert Rig(measured(3, replace(LAYOUT, rate_fps=50))).all_of_from().layout.rate_fps == 50


@pytest.mark.parametrize(
    ("fields", "places", "flag"),
    [
        ({"flags": StateFlags.BADDATA}, range(6), Flag.INVALID),
        ({"flags": StateFlags.SUSPECTDATA}, [V_ANGLE, I_MAGNITUDE], Flag.INVALID),
        ({"flags": StateFlags.MEASUREMENTERROR}, range(6), Flag.INVALID),
        ({"flags": StateFlags.BADTIME}, [I_ANGLE], Flag.UNSYNCHRONISED),
        ({"flags": StateFlags.ALARMHIGH | StateFlags.CALCULATEDVALUE}, range(6), Flag.GOOD),
        ({"flags": StateFlags.LATETIMEALARM | StateFlags.DOWNSAMPLED}, range(6), Flag.GOOD),
        ({"value": 0x8000}, [STATUS], Flag.INVALID),
        ({"value": 1 << 19}, [STATUS], Flag.INVALID),
        ({"value": 1 << 18}, [STATUS], Flag.UNSYNCHRONISED),
        ({"value": 0x01C0}, [STATUS], Flag.UNSYNCHRONISED),
        ({"value": 0x0800}, [STATUS], Flag.GOOD),
        ({"value": math.inf}, [STATUS], Flag.GOOD),
    ],
)
def test_quality_screens_as_stat_does(fields, places, flag):
    rig = Rig()
    rig.change(7, *places, **fields)
    flags = station_flags(rig.all_of_from())[:, 0].tolist()
    assert flags == [Flag.GOOD] * 7 + [flag] + [Flag.GOOD] * 22


def test_one_bad_value_spares_the_rest_of_its_station():
    rig = Rig()
    rig.change(7, FREQUENCY, I_ANGLE, flags=StateFlags.OVERRANGEERROR)
    found = rig.all_of_from()
    assert np.argwhere(np.isnan(found.phasors)).tolist() == [[7, 1]]
    assert np.isnan(found.frequency_hz[7, 0])
    assert not found.stat.any()


def test_a_lost_status_is_the_one_before():
    rig = Rig()
    rig.change(7, STATUS, value=0x2000)
    del rig.frames[8][STATUS]
    assert np.flatnonzero(rig.all_of_from().stat).tolist() == [7, 8]


def test_another_protocols_status_is_not_taken_for_stat():
    rig = Rig(xml=metadata(LAYOUT).replace(b"IEEE C37.118.2-2011", b"IEEE 1344-1995"))
    rig.change(7, STATUS, value=0x4100)
    rig.change(8, STATUS, value=1 << 19)
    assert np.flatnonzero(rig.all_of_from().stat).tolist() == [8]
