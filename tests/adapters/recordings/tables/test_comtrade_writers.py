"""COMTRADE as openHistorian and the other GPA tools write it."""

import numpy as np
import pytest

from tests.adapters.recordings.tables.exports import PHASORS, polar_cells, read, saved
from tlpe_adapters.errors import InputError

CLASSIC = ("{}-PM1:ABBV", "{}-PA1:ABBVH", "{}-PM2:ABBI", "{}-PA2:ABBIH", "{}:ABBF")
NEWER = ("{}-B_V1_230:MAG", "{}-B_V1_230:ANG", "{}-L_I1_230:MAG", "{}-L_I1_230:ANG", "{}:FREQ")
COMMAS = ("{}:Bus 1, west", "{}:Bus 1, west", "{}:Line 2, 3", "{}:Line 2, 3", "{}:F")
FIELDS = (("Pm", "Volts"), ("Pa", "Degrees"), ("Pm", "Amps"), ("Pa", "Degrees"), ("F", "Hz"))


def record(path, names, rates=("30,300",), circuits=("EAST", "WEST")):
    """Row 5 has a clock fault, and WEST is flagged invalid in row 6."""
    analogs = [
        f"{name.format('CO_' + device)},{phase},{circuit},{unit},1,0,0,-99999,99998,1,1,P"
        for device, circuit in zip(("EAST", "WEST"), circuits, strict=True)
        for name, (phase, unit) in zip(names, FIELDS, strict=True)
    ]
    digitals = [f"TQ{bit},T{bit + 1},,0" for bit in range(16)]
    digitals += [f"CO_WEST:FLAG:B{bit},S{bit:X},,0" for bit in range(16)]
    rows = []
    for frame, cells in enumerate(polar_cells()):
        word = 0x0F * (frame == 5) | (0x8000 << 16) * (frame == 6)
        bits = [str(word >> bit & 1) for bit in range(32)]
        rows.append(",".join([f"{frame + 1},", *cells[:4], "50.02", *cells[4:], "50.03", *bits]))
    lines = [
        *("--- file type: CFG ---", "Grid, north, 2,Export,2013", "42,10A,32D"),
        *(f"{n},{line}" for channels in (analogs, digitals) for n, line in enumerate(channels, 1)),
        *("50", str(len(rates)), *rates, *["01/01/1970,00:00:00.000000"] * 2),
        *("ASCII", "1", "0,0", "0,0", "--- file type: DAT ASCII ---", *rows),
    ]
    return saved(path, "\r\n".join(lines))


@pytest.mark.parametrize(
    ("names", "circuits", "last"),
    [
        (CLASSIC, ("EAST", "WEST"), "WEST/P2"),
        (CLASSIC, ("", ""), "CO_WEST/P2"),
        (NEWER, ("EAST, 1", "WEST, 1"), "WEST, 1/CO_WEST-L_I1_230"),
        ([n.replace("1_230", "") for n in NEWER], ("EAST", "WEST"), "WEST/CO_WEST-L_I"),
        (COMMAS, ("x, y", "x, y"), "CO_WEST/Line 2, 3"),
    ],
)
def test_stations_flags_and_frequency(names, circuits, last, tmp_path):
    recording = read(record(tmp_path / "a.cff", names, circuits=circuits))
    assert (len(recording.layout.stations), recording.names[-1]) == (2, last)
    np.testing.assert_allclose(recording.phasors, PHASORS, rtol=1e-8)
    assert recording.time_quality[4:7].tolist() == [0, 0x0F, 0]
    assert np.argwhere(recording.stat).tolist() == [[6, 1]]
    assert recording.frequency_hz[0].tolist() == [50.02, 50.03]


def test_several_rates_without_stamps(tmp_path):
    recording = read(record(tmp_path / "a.cff", CLASSIC, rates=("10,11", "50,211", "25,300")))
    steps_ms = np.diff(recording.time_ns) / 1e6
    assert steps_ms.tolist() == [100] * 10 + [20] * 200 + [40] * 89


def test_a_bad_line_is_quoted_rather_than_the_librarys_complaint(tmp_path):
    path = record(tmp_path / "a.cff", CLASSIC, rates=("fast,300",))
    with pytest.raises(InputError, match=r"malformed or cut short at line 47, 'fast,300'\. Export"):
        read(path)
