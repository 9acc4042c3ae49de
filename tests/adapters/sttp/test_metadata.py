import gzip
from dataclasses import replace

import pytest

from tests.adapters.sttp_stations import LAYOUT, metadata
from tlpe_adapters.batch import Channel, Layout, Station
from tlpe_adapters.c37118 import encode_config
from tlpe_adapters.sttp import devices, tables
from tlpe_adapters.sttp.devices import read_devices
from tlpe_adapters.sttp.subscription import subscription_to
from tlpe_adapters.sttp.tables import UnusableMetadata
from tools.sttp_publisher import guid, row

TYPES = "FILTER ActiveMeasurements WHERE SignalType IN ('FLAG','FREQ','VPHM','VPHA','IPHM','IPHA')"


def read(xml):
    return read_devices(xml, pytest.fail)


def half(suffix, kind, device="NORTH-1"):
    """With no more than a signal reference to say whose it is."""
    reference = f"{device}-{suffix}"
    return row(
        "MeasurementDetail", SignalID=guid(device, suffix), SignalReference=reference,
        SignalAcronym=kind, UpdatedOn="no date",
    )  # fmt: skip


def phasors(*described):
    rows = []
    for index, (letter, label, phase) in enumerate(described, start=1):
        rows += [half(f"PA{index}", f"{letter}PHA"), half(f"PM{index}", f"{letter}PHM")]
        rows.append(
            row(
                "PhasorDetail", DeviceAcronym="NORTH-1", Label=label, Phase=phase, SourceIndex=index
            )
        )
    return metadata(rows=reversed(rows))


def test_stations_are_as_the_publisher_describes_them():
    found = read(gzip.compress(metadata(LAYOUT)))
    assert tuple(device.station for device in found) == LAYOUT.stations
    suffixes = ["SF", "FQ", "PM1", "PA1", "PM2", "PA2"]
    assert [(s.place, s.guid) for s in found[1].signals] == [
        (place, guid("TO", suffix).int) for place, suffix in enumerate(suffixes)
    ]


@pytest.mark.parametrize(
    ("described", "names"),
    [
        ([("V", " Bus 1 ", "+"), ("I", "Cordova", "+")], ["Bus 1", "Cordova"]),
        ([("V", "L1", "+"), ("I", "l1", "+"), ("I", "", "-")], ["L1 V1", "l1 I1", "I2"]),
        ([("V", "L1", "B"), ("V", "L1", "C"), ("V", "L1", "A")], ["L1 VB", "L1 VC", "L1 VA"]),
        ([("I", "X", "A"), ("I", "X", "A")], ["X IA #1", "X IA #2"]),
    ],
)
def test_channels_have_distinct_names(described, names):
    (device,) = read(phasors(*described))
    assert device.station.name == "NORTH-1"
    assert [channel.name for channel in device.station.channels] == names


@pytest.mark.parametrize(
    ("phases", "components"),
    [("CaB+-0N", ["c", "a", "b", "positive", "negative", "zero", None]), ("+++", [None] * 3)],
)
def test_phases_are_as_stated_unless_all_have_the_default(phases, components):
    (device,) = read(phasors(*(("V", "L1", phase) for phase in phases)))
    assert [channel.component for channel in device.station.channels] == components


def test_a_faulty_row_costs_only_its_phasor():
    warnings = []
    rows = [half("PM1", "VPHM"), half("PM2", "VPHM"), half("PA2", "IPHA")]
    rows.append(row("MeasurementDetail", SignalID="?", DeviceAcronym="TO", SignalAcronym="VPHM"))
    found = read_devices(metadata(LAYOUT, rows=rows), warnings.append)
    assert tuple(device.station for device in found) == LAYOUT.stations
    assert [warning[:21] for warning in warnings] == [f"phasor {n} of 'NORTH-1'" for n in (1, 2)]


def test_a_shared_access_id_gives_way_to_numbers_that_last():
    def idcodes(names):
        stations = tuple(replace(LAYOUT.stations[0], name=name) for name in names)
        found = read(metadata(Layout(1, 30, stations)))
        return {device.station.name: device.station.idcode for device in found}

    assert len(set(idcodes("ABC").values())) == 3
    assert idcodes("BC").items() < idcodes("ABC").items()


def test_the_largest_station_can_be_recorded():
    channels = tuple(Channel("é" * 500, "voltage") for _ in range(devices.MAX_PHASORS + 1))
    warnings = []
    xml = metadata(Layout(1, 30, (Station("€" * 500, 1, channels),)))
    (device,) = read_devices(xml, warnings.append)
    assert len(set(device.station.channels)) == devices.MAX_PHASORS
    assert encode_config(Layout(1, 30, (device.station,)))
    assert "only the first 1,000" in warnings[0]


@pytest.mark.parametrize(
    ("xml", "complaint"),
    [
        (b"", "cannot be read"),
        (metadata(LAYOUT)[:-20], "cannot be read"),
        (gzip.compress(metadata(LAYOUT))[:-20], "cannot be read"),
        (b'<?xml version="1.0" encoding="none"?><a/>', "cannot be read"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        (gzip.compress(bytes(2 << 20)), "over 1 MiB"),
        (b"<a>" * 40, "not a set of tables"),
        (metadata(rows=["<PhasorDetail/>"] * 101), "over 100 rows"),
        (metadata(), "no phasor"),
    ],
    ids=range(9),
)
def test_unusable_metadata_is_named(monkeypatch, xml, complaint):
    monkeypatch.setattr(tables, "MAX_BYTES", 1 << 20)
    monkeypatch.setattr(tables, "MAX_ROWS", 100)
    with pytest.raises(UnusableMetadata, match=complaint):
        read(xml)


def current_of_to(layout):
    return [1] if layout.stations[0].name == "TO" else []


@pytest.mark.parametrize("opening", ["", "filter activemeasurements\nwhere "])
def test_a_filter_narrows_the_subscription(opening):
    found = subscription_to(read(metadata(LAYOUT)), None, opening + "Device = 'A' OR Device = 'B'")
    assert found.expression == f"{TYPES} AND (Device = 'A' OR Device = 'B')"


def test_only_wanted_phasors_are_asked_for_with_their_status_and_frequency():
    found = subscription_to(read(metadata(LAYOUT)), current_of_to, None)
    assert found.expression == f"{TYPES} AND ID IN ('PPA:9','PPA:10','PPA:13','PPA:14')"
    assert [device.station for device in found.devices] == [LAYOUT.stations[1]]


@pytest.mark.parametrize("key", [b"x') OR ('1", b"", b"P" * 199])
def test_keys_that_a_command_cannot_hold_give_way_to_devices(monkeypatch, key):
    monkeypatch.setattr("tlpe_adapters.sttp.subscription._MAX_LIST_CHARACTERS", 100)
    found = subscription_to(read(metadata(LAYOUT).replace(b"PPA:13", key)), current_of_to, None)
    assert found.expression == f"{TYPES} AND Device IN ('TO')"
