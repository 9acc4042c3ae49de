"""Wireshark's dissector reads the frames that we encode, and agrees with our decoder on them."""

import re
import subprocess
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tests.adapters.frames import LINE, SOC, decode, sample_batch
from tests.adapters.packets import capture, udp
from tlpe_adapters.c37118 import WireFormat, encode_config, encode_data
from tlpe_adapters.c37118.config_writer import configuration_body, seal_configuration
from tlpe_adapters.c37118.configuration import Format
from tlpe_adapters.c37118.encoder import describe, pack
from tlpe_adapters.c37118.envelope import Command, FrameType, encode_command

FORMATS = [
    WireFormat(polar=polar, integer=integer, version=version, cfg3=cfg3)
    for polar, integer in product([False, True], repeat=2)
    for version, cfg3 in [(1, False), (2, False), (2, True)]
]
BATCH = replace(sample_batch(1), frequency_hz=np.array([[58.5, 60.125]]))


def mixed_frames(kind):
    """Two formats in one frame, with analogs and digitals between them; in CFG-3, offsets too."""
    plain = describe(LINE, WireFormat(polar=True, integer=True))
    offsets_rad = (0.25, -0.5) if kind is FrameType.CFG3 else (0.0, 0.0)
    first = replace(plain.blocks[0], analogs=3, digital_words=2, angle_offsets_rad=offsets_rad)
    second = replace(plain.blocks[1], format=Format(0b1110), analogs=1)
    mixed = replace(plain, blocks=(first, second))
    return seal_configuration(kind, 2, 7, configuration_body(kind, mixed)), pack(BATCH, mixed, 2)


CASES = {
    **{str(wire): (encode_config(LINE, wire), encode_data(BATCH, wire)) for wire in FORMATS},
    **{f"mixed {kind.name}": mixed_frames(kind) for kind in (FrameType.CFG2, FrameType.CFG3)},
    "commands": [encode_command(command, 7, SOC) for command in Command],
}


@pytest.fixture(scope="module")
def dissections(program, tmp_path_factory):
    """tshark's text for each case. It starts slowly, so it runs once, with a host for each."""
    path = tmp_path_factory.mktemp("tshark") / "ours.pcap"
    packets = [
        udp(frame, source=bytes([192, 0, 2, 10 + number]))
        for number, frames in enumerate(CASES.values())
        for frame in frames
    ]
    path.write_bytes(capture(packets))
    command = [program("tshark"), "-n", "-r", path, "-O", "synphasor"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    per_packet = iter(re.split(r"^Frame \d+:", text, flags=re.MULTILINE)[1:])
    return {name: "".join(next(per_packet) for _ in frames) for name, frames in CASES.items()}


@pytest.mark.parametrize("case", CASES)
def test_every_frame_is_accepted(dissections, case):
    assert dissections[case].count("[Checksum Status: Good]") == len(CASES[case])
    assert not re.search("Malformed|Expert Info", dissections[case])


@pytest.mark.parametrize("case", [name for name in CASES if name != "commands"])
def test_phasors_agree(dissections, case):
    pattern = r'Phasor #\d: "([VI]) *", +([\d.]+)([VA]) ∠ *(-?[\d.]+)°'
    found = re.findall(pattern, dissections[case])
    assert [(name, unit) for name, _, unit, _ in found] == [("V", "V"), ("I", "A")] * 2
    theirs = [float(size) * np.exp(1j * np.radians(float(angle))) for _, size, _, angle in found]
    assert theirs == pytest.approx(decode(*CASES[case]).batch.phasors[0], rel=2e-5)
    assert theirs == pytest.approx(BATCH.phasors[0], rel=1e-3)


@pytest.mark.parametrize("case", [name for name in CASES if name != "commands"])
def test_frequencies_agree(dissections, case):
    found = re.findall(r"[Aa]ctual frequency(?: value)?: ([\d.]+)", dissections[case])
    assert [float(text) for text in found] == [58.5, 60.125]
    assert decode(*CASES[case]).batches[0].frequency_hz[0] == pytest.approx([58.5, 60.125])


def test_commands_are_named_as_meant(dissections):
    for meaning in ("transmission off", "transmission on", "send CFG-2", "send CFG-3"):
        assert meaning in dissections["commands"]
