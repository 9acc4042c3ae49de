"""One real daemon, with TLS, a password and JSON logs, as an operator would handle it."""

import base64
import json
import resource
import socket
import ssl
import subprocess
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit

import pytest
from typer.testing import CliRunner

from tlpe_adapters.zeromq import Publisher
from tlpe_stream.cli.app import app
from tlpe_stream.simulation import Fleet, Scenario, varied_scenarios
from tools.daemon_process import TLPE, DaemonProcess, source_table

PASSWORD = "correct horse battery"
HOSTILE = '=1+1 "a"/<b>{c}\n\x1b[31m'
RESET = f"/api/v1/lines/{quote(HOSTILE, safe='')}/reset-baseline"


def make_certificate(openssl, folder):
    options = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=tlpe"
    files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    subprocess.run([openssl, *f"{options} {files}".split()], cwd=folder, check=True)
    return ssl.create_default_context(cafile=folder / "certificate.pem")


class Site:
    def __init__(self, folder, openssl, stack):
        self.folder, self.sent_s = folder, 0
        self.fleet = Fleet(varied_scenarios(2, Scenario()))
        self.publisher = stack.enter_context(Publisher("tcp://127.0.0.1:*"))
        self.systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.systemd.bind("")  # a free name in the abstract namespace
        self.systemd.settimeout(240)
        (folder / "password").write_text(PASSWORD + "\n")
        first, second = self.fleet.line_tables()
        self.config = {
            "service": {
                "log_format": "json",
                "password_file": "password",
                "tls_certificate_file": "certificate.pem",
                "tls_key_file": "key.pem",
            },
            "estimator": {"baseline": 120, "data_loss_after": "1h"},
            "sources": [source_table(self.publisher.endpoint)],
            "lines": [first | {"name": HOSTILE}, second],
        }
        address = "@" + self.systemd.getsockname()[1:].decode()
        env = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "120000000"}
        self.daemon = DaemonProcess(folder, self.config, env=env)
        self.daemon.tls = make_certificate(openssl, folder)
        self.daemon.headers = {"Authorization": f"Bearer {PASSWORD}"}
        stack.enter_context(self.daemon)
        self.wait_for_notification("READY=1")
        assert self.publisher.wait_for_subscriber(60)

    def wait_for_notification(self, text):
        while text not in self.systemd.recv(1000).decode():
            pass

    def feed(self, seconds):
        self.publisher.send(*self.fleet.take(seconds))
        self.sent_s += seconds
        self.daemon.wait_for_data_time(self.sent_s - 13, lines=2)

    def status_of(self, *request):
        with pytest.raises(HTTPError) as refusal:
            self.daemon.request(*request)
        return refusal.value.code

    def command(self, *arguments):
        return CliRunner().invoke(app, [*arguments, "-c", str(self.daemon.config_path)])


@pytest.fixture(scope="module")
def site(tmp_path_factory, program):
    with ExitStack() as stack:
        site = Site(tmp_path_factory.mktemp("site"), program("openssl"), stack)
        site.feed(150)
        yield site
        assert site.daemon.stop() == 0
    entries = [json.loads(row) for row in site.daemon.log.splitlines()]
    assert entries[-1]["message"] == "Stopped."
    assert PASSWORD not in site.daemon.log
    assert "Traceback" not in site.daemon.log


def test_systemd_hears_from_the_daemon(site):
    site.wait_for_notification("WATCHDOG=1")


def test_only_the_probes_answer_without_the_password(site):
    assert site.daemon.request("/-/healthy", headers={}) == "Healthy.\n"
    assert site.daemon.request("/-/ready", headers={}) == "Ready.\n"
    for path in ("/", "/metrics", "/api/v1/lines", "/no-such-page"):
        assert site.status_of(path, "GET", {}) == 401
    for wrong in ("Bearer guess", "Bearer \xe9", "Basic !", "Digest x"):
        assert site.status_of("/metrics", "GET", {"Authorization": wrong}) == 401
    assert "it gave no password" in site.daemon.log
    assert "its password is wrong" in site.daemon.log
    basic = "Basic " + base64.b64encode(f"anyone:{PASSWORD}".encode()).decode()
    assert "tlpe_" in site.daemon.request("/metrics", headers={"Authorization": basic})


def test_a_malformed_request_is_logged_without_its_password(site):
    plain = socket.create_connection(("127.0.0.1", urlsplit(site.daemon.url).port))
    with site.daemon.tls.wrap_socket(plain, server_hostname="127.0.0.1") as connection:
        connection.sendall(f"GET / HTTP/1.1\r\nAuthorization: {PASSWORD}\0\r\n\r\n".encode())
        assert b" 400 " in connection.recv(100)
    site.daemon.wait_for_log("malformed")
    assert PASSWORD not in site.daemon.log


def test_a_baseline_is_reset_over_http_or_through_the_store(site):
    def ready():
        return site.daemon.scrape().by_line("tlpe_line_baseline_ready")

    assert ready() == {HOSTILE: 1, "line-2": 1}
    assert site.status_of(RESET, "POST", site.daemon.headers | {"Origin": "https://a.test"}) == 403
    assert site.status_of("/api/v1/lines/other/reset-baseline", "POST") == 404
    site.daemon.request(RESET, "POST")
    site.feed(20)
    assert ready() == {HOSTILE: 0, "line-2": 1}
    assert site.command("reset-baseline", "line-2").exit_code == 0
    site.daemon.wait_for_log("line-2: the baseline is reset")
    site.feed(20)
    assert ready() == {HOSTILE: 0, "line-2": 0}


def test_history_is_exported_while_the_daemon_runs(site):
    def rows():
        return site.command("history", "--line", "line-2").stdout.splitlines()[1:]

    x_ohm = float(site.daemon.wait_for(rows)[0].split(",")[5])
    assert x_ohm == pytest.approx(site.config["lines"][1]["x_ohm"], rel=0.1)


def test_an_invalid_file_leaves_the_old_configuration_running(site):
    for mistake in ({"estimatr": {}}, {"service": site.config["service"] | {"state_dir": "new"}}):
        site.daemon.reload(site.config | mistake)
        assert site.daemon.scrape().total("tlpe_config_last_reload_successful") == 0
    assert "estimatr" in site.daemon.log
    assert "needs a restart" in site.daemon.log
    site.feed(20)
    site.daemon.reload(site.config)
    assert site.daemon.scrape().total("tlpe_config_last_reload_successful") == 1


def test_a_reload_keeps_the_windows_of_unchanged_lines_only(site):
    kept, changed = site.config["lines"]
    swapped = changed | {"from": changed["to"], "to": changed["from"]}
    site.daemon.reload(site.config | {"lines": [kept, swapped]})
    site.feed(30)
    lines = site.daemon.lines()
    assert lines[HOSTILE]["samples"] > 30 * 150
    assert lines["line-2"]["samples"] <= 30 * 30
    site.daemon.reload(site.config)
    site.feed(30)


def test_a_reload_takes_up_a_renewed_certificate(site, program):
    site.daemon.tls = make_certificate(program("openssl"), site.folder)
    site.daemon.reload(site.config)
    assert site.daemon.request("/-/ready") == "Ready.\n"


def test_a_reload_takes_up_a_new_password(site):
    renewed = "another long password"
    (site.folder / "password").write_text(renewed)
    site.daemon.reload(site.config)
    assert site.status_of("/metrics") == 401
    assert site.daemon.request("/metrics", headers={"Authorization": f"Bearer {renewed}"})
    (site.folder / "password").write_text(PASSWORD)
    site.daemon.reload(site.config)


def test_on_a_full_disk_it_goes_on_and_says_so(site):
    """The kernel refuses to write past 32 kB of any file: the store is longer, the log is not."""

    def limit(size):
        resource.prlimit(site.daemon.process.pid, resource.RLIMIT_FSIZE, (size, -1))

    limit(32_000)
    site.feed(60)
    site.daemon.wait_for(lambda: site.daemon.scrape().total("tlpe_store_up") == 0)
    site.feed(60)
    limit(-1)
    site.daemon.wait_for(lambda: site.daemon.scrape().total("tlpe_store_up") == 1)
    assert site.daemon.scrape().total("tlpe_store_errors_total") > 0
    assert "Cannot save" in site.daemon.log


def test_a_second_daemon_is_refused_the_store(site):
    site.daemon.reload(site.config)
    command = [*TLPE, "run", "-c", site.daemon.config_path, "--listen", "127.0.0.1:0"]
    second = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert second.returncode == 2
    assert "in use by another daemon" in second.stderr
    assert "Traceback" not in second.stderr
