"""publish, record and keygen, as processes."""

import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.adapters.device import STOP, Device
from tests.adapters.frames import LINE, assert_same, data_frames, decode, sample_batch, stream_of
from tests.adapters.listening import PATIENCE_S, Listener, free_port, wait_until
from tlpe_adapters.c37118 import WireFormat, encode_config, encode_data
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.frames import SIGNATURE
from tlpe_stream.cli.app import app


@contextmanager
def tlpe(*arguments):
    with subprocess.Popen([sys.executable, "-m", "tlpe_stream", *map(str, arguments)]) as process:
        try:
            yield process
        finally:
            process.kill()


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_recording_arrives_whole_at_a_subscriber_that_comes_later(tmp_path, capfd):
    sent, endpoint = sample_batch(50_000), f"tcp://127.0.0.1:{free_port()}"
    (tmp_path / "line.c37").write_bytes(stream_of(sent))
    with tlpe("publish", tmp_path / "line.c37", "--bind", endpoint, "--speed", 0) as publisher:
        wait_until(lambda: "waiting for a subscriber" in capfd.readouterr().err)
        with Listener(f"zmq+{endpoint}") as listener:
            assert_same(listener.take(len(sent)), sent)
        assert publisher.wait(PATIENCE_S) == 0


def test_a_device_through_an_encrypted_bridge_into_a_recorder_that_is_killed(tmp_path):
    for name in ("bridge", "recorder"):
        assert f"{name}.key_secret" in invoke("keygen", tmp_path / name).stdout
    endpoint, output = f"tcp://127.0.0.1:{free_port()}", tmp_path / "feed.c37"
    (tmp_path / "tlpe.toml").write_text(
        f'[[sources]]\nname = "pdc"\nurl = "zmq+{endpoint}"\n'
        'curve_server_key = "bridge.key"\ncurve_secret_key = "recorder.key_secret"\n'
    )
    keys = ["--secret-key", tmp_path / "bridge.key_secret", "--allow", tmp_path / "recorder.key"]
    wire = WireFormat(polar=True, integer=True, version=1)
    filler, *frames = data_frames(sample_batch(), wire)
    with (
        Device() as device,
        tlpe("publish", device.url, "--bind", endpoint, *keys) as bridge,
        tlpe("record", "pdc", "-c", tmp_path / "tlpe.toml", "-o", output) as recorder,
    ):
        device.greet(encode_config(LINE, wire))
        wait_until(output.exists, lambda: device.send(filler))
        device.send(b"".join(frames))
        wait_until(lambda: output.read_bytes().endswith(b"".join(frames)))
        recorder.kill()
        bridge.send_signal(signal.SIGTERM)
        device.await_command(STOP)
        assert bridge.wait(PATIENCE_S) == 0
    assert output.read_bytes().startswith(SIGNATURE)
    received = decode(output.read_bytes()).batch[-9:]
    np.testing.assert_allclose(received.phasors, sample_batch().phasors[1:], rtol=1e-3)


def test_record_stops_cleanly_at_ctrl_c(tmp_path):
    sent, output = sample_batch(), tmp_path / "feed.c37"
    with Device() as device, tlpe("record", device.url, "-o", output) as recorder:
        device.greet(encode_config(LINE))
        device.send(encode_data(sent))
        wait_until(lambda: output.read_bytes() == SIGNATURE + stream_of(sent))
        recorder.send_signal(signal.SIGINT)
        assert recorder.wait(PATIENCE_S) == 0


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("publish {folder}/absent.csv --bind tcp://127.0.0.1:*", "absent.csv"),
        ("publish {folder}/absent.csv --bind 5556", "such as tcp://127.0.0.1:5556"),
        ("publish tcp://127.0.0.1:{port}?id=7", "'id' is unknown"),
        ("publish tcp://127.0.0.1:{port} --speed 2", "without --speed"),
        ("publish tcp://127.0.0.1:{port} --allow a.key", "needs --secret-key"),
        ("record line.csv -o {folder}/feed.c37", "not a live feed"),
        ("record tcp://127.0.0.1:{port} -o {folder}/feed.c37 --seconds 0.1", "sent no frame"),
        (
            "record tcp://127.0.0.1:{port} -o {folder}/feed.csv --seconds 0.1",
            "end the name in .c37",
        ),
        ("inspect tcp://127.0.0.1:{port} --seconds 0.1", r"IDCODE is 1 .* needs zmq\+tcp"),
        ("inspect zmq+tcp://127.0.0.1:{port} --seconds 0.1", "needs tcp://"),
        ("inspect udp://127.0.0.1:{port} --seconds 0.1", "sends to this port"),
        ("inspect tcp://127.0.0.1:{port} --draft {folder}/no/a.toml", "writable folder"),
        ("inspect 127.0.0.1:{port}", "needs its protocol"),
        ("inspect pdcc -c {folder}/tlpe.toml", 'Did you mean "pdc"'),
        ("estimate tcp://127.0.0.1:{port}", "tlpe record"),
        ("estimate -", "Save the recording as a file"),
    ],
)
def test_bad_input(tmp_path, monkeypatch, arguments, complaint):
    monkeypatch.setattr("tlpe_stream.service.logs.configure_logging", lambda _: None)
    (tmp_path / "tlpe.toml").write_text('[[sources]]\nname = "pdc"\nurl = "tcp://127.0.0.1"')
    with pytest.raises(InputError, match=complaint):
        invoke(*arguments.format(folder=tmp_path, port=free_port()).split())


def test_a_busy_port_is_told_from_a_wrong_address(monkeypatch):
    monkeypatch.setattr("tlpe_stream.service.logs.configure_logging", lambda _: None)
    with (
        socket.create_server(("127.0.0.1", 0)) as busy,
        pytest.raises(InputError, match="Stop the"),
    ):
        invoke("publish", "line.csv", "--bind", f"tcp://127.0.0.1:{busy.getsockname()[1]}")
