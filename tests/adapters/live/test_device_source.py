import socket
import subprocess
import sys

import pytest

from tests.adapters.device import SEND_CFG2, START, STOP, Device, send_datagram
from tests.adapters.frames import LINE, assert_same, damaged, layout_of, sample_batch, stream_of
from tests.adapters.listening import Listener, free_port, wait_until
from tests.conftest import PROJECT
from tlpe_adapters.c37118 import encode_config, encode_data
from tlpe_adapters.live import device_source

SENT = sample_batch()
CONFIG, DATA = encode_config(LINE), encode_data(SENT)
TCP, UDP = socket.SOCK_STREAM, socket.SOCK_DGRAM


@pytest.mark.parametrize("kind", [TCP, UDP])
def test_a_device_is_started_and_in_the_end_stopped(kind):
    with Device(kind) as device:
        with Listener(device.url) as listener:
            device.greet(CONFIG)
            device.send(DATA[:77])
            device.send(DATA[77:])
            assert_same(listener.take(10), SENT)
            wait_until(lambda: listener.source.connected)
        device.await_command(STOP)
    assert device.commands[:2] == [STOP, SEND_CFG2]
    assert (listener.drops, listener.source.connected) == ({}, False)


def test_commands_over_tcp_and_data_over_udp_from_that_device_only():
    port = free_port(UDP)
    with Device() as device, Listener(f"{device.url}&data_port={port}") as listener:
        device.greet(CONFIG)
        send_datagram(encode_data(sample_batch(seed=1)), port, source="127.0.0.2")
        send_datagram(DATA, port)
        assert_same(listener.take(10), SENT)
    assert listener.drops == {"wrong_sender": 1}


def test_unsolicited_udp_waits_for_the_configuration(caplog):
    port = free_port(UDP)
    with Listener(f"udp://127.0.0.1:{port}") as listener:
        wait_until(lambda: "config_frame" in caplog.text, lambda: send_datagram(DATA, port))
        send_datagram(CONFIG + DATA, port)
        assert_same(listener.take(10), SENT)
    assert listener.drops.keys() == {"no_config"}


@pytest.mark.parametrize("saved", [CONFIG, damaged(CONFIG), stream_of(SENT)], ids=range(3))
def test_a_device_that_gives_no_configuration_over_udp_has_it_from_a_file(tmp_path, saved):
    path = tmp_path / "pmu.cfg"
    path.write_bytes(saved)
    with Device(UDP) as device, Listener(device.url, config_frame=path) as listener:
        device.await_command(START)
        device.send(DATA)
        assert_same(listener.take(10), SENT)
    assert listener.drops == {}


def test_a_device_that_starts_late_hangs_up_and_returns_changed(caplog):
    port, changed = free_port(), sample_batch(layout=layout_of(3))
    with Listener(f"tcp://127.0.0.1:{port}?idcode=7") as listener:
        wait_until(lambda: "Connection refused" in caplog.text)
        with Device(port=port) as device:
            device.greet(CONFIG)
            device.send(DATA + DATA[:20])
            assert_same(listener.take(10), SENT)
            device.hang_up()
            device.greet(encode_config(changed.layout))
            device.send(encode_data(changed))
            assert_same(listener.take(10), changed)
    assert caplog.text.count("Connection refused") == 1


def test_a_device_that_goes_silent_is_connected_to_afresh(monkeypatch, caplog):
    with Device() as device, Listener(device.url) as listener:
        device.greet(CONFIG)
        device.send(DATA)
        listener.take(10)
        monkeypatch.setattr(device_source, "SILENCE_S", 0.0)
        wait_until(lambda: "gone silent" in caplog.text)
        monkeypatch.undo()
        device.await_command(SEND_CFG2)


def test_a_device_that_ignores_our_idcode_gets_a_hint(monkeypatch, caplog):
    monkeypatch.setattr(device_source, "SILENCE_S", 0.1)
    with Device() as device, Listener(device.url):
        wait_until(lambda: "Check that the stream's IDCODE is 7" in caplog.text)


def test_the_pmu_of_the_synchrophasor_package():
    port = free_port()
    command = [sys.executable, "-m", "tests.adapters.live.independent_pmu", str(port)]
    with (
        subprocess.Popen(command, cwd=PROJECT, stdin=subprocess.PIPE),
        Listener(f"tcp://127.0.0.1:{port}?idcode=7734") as listener,
    ):
        batch = listener.take(3)
    (station,) = batch.layout.stations
    assert station.name == "Station A"
    assert [(each.name, each.kind) for each in station.channels][2:] == [
        ("VC", "voltage"),
        ("I1", "current"),
    ]
    volts = [9.15527 * counts for counts in (14635, -7318 - 12676j, -7318 + 12675j)]
    assert batch.phasors[0] == pytest.approx([*volts, 0.45776 * 1092])
    assert listener.drops == {}
