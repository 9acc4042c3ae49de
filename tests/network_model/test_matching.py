import tomllib
from dataclasses import replace
from types import SimpleNamespace

import pytest
from pypower.api import case118

from tests.network_model import model_files
from tlpe_stream.config import BusConfig, LineConfig
from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.network_model.branches import Branch, Bus
from tlpe_stream.network_model.candidates import MeasuredLine
from tlpe_stream.network_model.circuits import Match
from tlpe_stream.network_model.editing import with_matches
from tlpe_stream.network_model.matching import match_lines

CASE = case118()
BUSES = {
    int(bus[0]): Bus(f"{bus[0]:.0f}", (model_files.bus_name(bus[0]),), bus[9])
    for bus in CASE["bus"]
}
BRANCHES = {
    (key := f"{near}-{far}-{circuit}"): Branch(
        key,
        "",
        (BUSES[near], BUSES[far]),
        str(circuit),
        LineParameters(*model_files.in_ohms(CASE, row)),
    )
    for row, near, far, circuit in model_files.lines_of(CASE)
}


def measured(key, near, far, name=None, with_estimate=True, **settings):
    """The true branch's line, between stations of these names."""
    ends = {"from": near, "to": far}
    ends = {end: {"voltage": f"{at}/V", "current": f"{at}/I"} for end, at in ends.items()}
    line = LineConfig.model_validate({"name": name or f"{near} to {far}", **ends, **settings})
    branch = BRANCHES[key]
    best = {field: Quantity.around(v, v / 100) for field, v in branch.parameters._asdict().items()}
    voltage_v = branch.nominal_kv * 600
    return (
        MeasuredLine(line, SimpleNamespace(**best), voltage_v)
        if with_estimate
        else MeasuredLine(line)
    )


def matched(lines, wrong=()):
    """The model has the `wrong` branches a third too long."""
    model = [
        replace(b, parameters=LineParameters(*(1.33 * v for v in b.parameters)))
        if b.id in wrong
        else b
        for b in BRANCHES.values()
    ]
    matches = match_lines(lines, model)
    return [matches.get(line.config.name) for line in lines]


@pytest.mark.parametrize(
    ("near", "far"),
    [
        ("ASHPORT", "ASHBURY"),
        ("Ashport_345kV_PMU1", "Áshbury 345"),
        ("ASHPRT", "ASHBU"),
        ("LT 345 ASHPORT - ASHBURY C1", "LT 345 ASHBURY - ASHPORT C1"),
        ("ASH PORT", "ASH BURY"),
    ],
)
def test_names_find_a_branch_whose_values_are_all_wrong_and_tell_its_ends(near, far):
    (match,) = matched([measured("8-9-1", near, far)], wrong=["8-9-1"])
    assert (match.branch.id, match.doubt, match.branch.is_reversed) == ("8-9-1", "", True)


def test_a_branch_at_another_voltage_is_not_taken():
    line = replace(measured("8-9-1", "ASHBURY", "ASHPORT"), voltage_v=138 * 600)
    assert all(not match or match.doubt for match in matched([line]))


def test_bus_numbers_count_only_where_they_work_for_most_lines():
    keys = list(BRANCHES)[:10]
    lines = [
        measured(key, *(f"BUS{n:0>3}" for n in key.split("-")[:2]), None, False) for key in keys
    ]
    assert [(match.branch.id, match.doubt) for match in matched(lines)] == [
        (key, "") for key in keys
    ]
    assert matched([measured("8-9-1", "Sub 1", "Sub 2", None, False)]) == [None]


def test_stations_with_meaningless_names_are_placed_by_how_their_lines_join_up():
    keys = list(BRANCHES)[:30]
    lines = [measured(key, *(f"Q{int(n) + 500}" for n in key.split("-")[:2])) for key in keys]
    matches = dict(zip(keys, matched(lines, wrong=["5-11-1", "23-25-1"]), strict=True))
    sure = {key: match.branch.id for key, match in matches.items() if match and not match.doubt}
    assert all(key == found for key, found in sure.items())
    assert len(sure) >= 28
    assert "5-11-1" in sure
    assert not matches["23-25-1"].has_sure_values  # it ends at a station with no other line


def test_terminals_that_share_a_bus_count_as_one_station():
    lines = [measured("8-9-1", "P", "Q"), measured("9-10-1", "R", "S")]
    assert all(match.doubt for match in matched(lines))
    bus = BusConfig(name="middle", voltages=["Q/V", "R/V"])
    matches = matched([replace(line, buses=[bus]) for line in lines])
    assert [(match.branch.id, match.doubt) for match in matches] == [("8-9-1", ""), ("9-10-1", "")]


def test_an_estimate_alone_gives_a_doubt_and_no_values():
    (match,) = matched([measured("38-65-1", "P", "Q")])
    assert (match.branch.id, bool(match.doubt), match.has_sure_values) == ("38-65-1", True, False)


def test_parallel_circuits_are_dealt_out_by_their_numbers_or_else_in_doubt():
    def circuits(*names):
        lines = [measured("42-49-1", "FIRPORT", "YEWHOLM", name) for name in names]
        return [
            (m.branch.circuit, bool(m.doubt), m.has_sure_values)
            for m in matched(lines, ["42-49-2"])
        ]

    assert circuits("east CKT 2", "east CKT 1") == [("2", False, True), ("1", False, True)]
    assert sorted(circuits("east", "west")) == [("1", True, True), ("2", True, True)]


def test_a_chosen_branch_stands_whatever_the_names_say():
    (match,) = matched([measured("8-9-1", "ASHBURY", "ASHPORT", branch="9-10-1")])
    assert (match.branch.id, match.doubt) == ("9-10-1", "")


WRITTEN = """# Our lines
[[lines]]
name = "one"  # rebuilt in 2019
x_ohm = 30.0  # from the relay sheet
from = { voltage = "A/V", current = "A/I" }
[lines.to]
voltage = "B/V"  # line side
current = "B/I"

# Not ours
[[lines]]
name = "two"
from.voltage = "C/V"
from.current = "C/I"
to = { voltage = "D/V", current = "D/I" }
"""


def test_writing_keeps_comments_names_what_it_replaced_and_can_be_repeated():
    with_reactors = replace(BRANCHES["8-9-1"], reactors_mvar=(60.0, 40.0)).reversed()
    matches = {"one": Match(with_reactors), "two": Match(BRANCHES["9-10-1"], "a guess", False)}
    text, replaced = with_matches(WRITTEN, matches, base_mva=100)

    for comment in (
        "Our lines",
        "rebuilt in 2019",
        "from the relay sheet",
        "line side",
        "Not ours",
    ):
        assert f"# {comment}" in text
    assert replaced == [("one", "x_ohm", 30.0, pytest.approx(36.3026, rel=1e-5))]
    one, two = tomllib.loads(text)["lines"]
    assert (one["from"]["reactor_mvar"], one["to"]["reactor_mvar"]) == (40, 60)
    assert (one["branch"]["from_bus"], one["branch"]["reversed"]) == ("8", True)
    assert ("x_ohm" in two, two["branch"]["doubt"]) == (False, "a guess")
    assert with_matches(text, matches, base_mva=100) == (text, [])


def named(line, *stations, current=None):
    """The match of a line among branches from ALDER to each of these stations."""
    alder, values = Bus("ALDER", ("ALDER",), 230), LineParameters(5, 40, 3e-4)
    model = [Branch(far, "", (alder, Bus(far, (far,), 230)), "", values) for far in stations]
    model.append(
        Branch("other", "", (Bus("a", ("OAK NORTH",), 230), Bus("b", ("ELM",), 230)), "", values)
    )
    ends = {
        "from": {"voltage": "P/V", "current": "P/I"},
        "to": {"voltage": "Q/V", "current": current or "Q/I"},
    }
    config = LineConfig.model_validate({"name": line, **ends})
    match = match_lines([MeasuredLine(config)], model).get(line)
    return match.branch.id if match and not match.doubt else None


@pytest.mark.parametrize(
    ("line", "stations", "sure"),
    [
        ("ALDER - BIRCH II", ("BIRCH", "BIRCH II", "BIRCH III"), "BIRCH II"),
        ("ALDER-BIRCH", ("BIRCH", "BIRCH II"), "BIRCH"),
        ("Alder - Birch 3", ("BIRCH II", "BIRCH III"), "BIRCH III"),
        ("Alder - Santa Rita do Sul", ("STA RITA SUL", "RITA"), "STA RITA SUL"),
        ("ALDER - S.RITA", ("SANTA RITA", "NOVA RITA"), "SANTA RITA"),
        ("ALDER - BIRCH II", ("BIRCH III",), None),
        ("ALDER - BIRCH II", ("BIRCH",), None),
        ("ALDER - BIRCH NORTH", ("BIRCH",), None),
        ("ALDER - BIRCH", ("BIRCH 2", "BIRCH 3"), None),
        ("ALDER - OAK", ("ALDER 2",), None),
    ],
)
def test_stations_with_like_names_are_not_mistaken_for_one_another(line, stations, sure):
    assert named(line, *stations) == sure


def test_a_line_with_another_lines_current_is_in_doubt():
    assert named("ALDER - BIRCH", "BIRCH", "CEDAR", current="BIRCH - ALDER/I") == "BIRCH"
    assert named("ALDER - BIRCH", "BIRCH", "CEDAR", current="CEDAR - ALDER/I") is None
