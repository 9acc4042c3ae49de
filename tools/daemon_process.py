"""`tlpe run` as a real process on loopback, for tests, studies and benchmarks."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path

import tomli_w
from prometheus_client.parser import text_string_to_metric_families

TLPE = (sys.executable, "-m", "tlpe_stream")
PATIENCE_S = 240.0
"""A cold start on a loaded machine compiles for minutes."""


class Scrape:
    def __init__(self, text: str, prefixes: tuple[str, ...] = ("",)) -> None:
        """Parsing is slow, so only the metrics that start with one of `prefixes` are kept."""
        wanted = "\n".join(row for row in text.split("\n") if row.startswith(prefixes))
        families = text_string_to_metric_families(wanted)
        self.samples = [sample for family in families for sample in family.samples]

    def series(self, name: str, **labels: str) -> list:
        return [s for s in self.samples if s.name == name and labels.items() <= s.labels.items()]

    def total(self, name: str, **labels: str) -> float:
        return sum(sample.value for sample in self.series(name, **labels))

    def by_line(self, name: str, **labels: str) -> dict[str, float]:
        return {sample.labels["line"]: sample.value for sample in self.series(name, **labels)}


class DaemonProcess:
    """Starts on entering, on a free port. Its configuration, log and state are in `folder`."""

    def __init__(self, folder: Path, config: dict, *arguments: str, env: dict | None = None):
        folder.mkdir(exist_ok=True)
        self.config_path, self._log_path = folder / "tlpe.toml", folder / "log"
        self.config_path.write_text(tomli_w.dumps(config))
        self.headers: dict[str, str] = {}
        self.tls = None
        self.program = TLPE
        self._arguments = ["run", "-c", self.config_path, "--listen", "127.0.0.1:0", *arguments]
        self._env = os.environ | (env or {})

    def __enter__(self):
        with self._log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*self.program, *self._arguments], stderr=log, env=self._env
            )
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def log(self) -> str:
        return self._log_path.read_text()

    @property
    def url(self) -> str:
        return self.wait_for(lambda: re.search(r"Listening on (\S+),", self.log))[1]

    def wait_until_ready(self) -> None:
        self.wait_for_log("Ready: ")

    def wait_for_log(self, text: str) -> None:
        self.wait_for(lambda: text in self.log)

    def wait_for(self, condition: Callable):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise TimeoutError(f"The daemon ended or never got there. Its log:\n{self.log}")
            time.sleep(0.1)
        return result

    def request(self, path: str, method: str = "GET", headers: dict | None = None) -> str:
        headers = self.headers if headers is None else headers
        request = urllib.request.Request(self.url + path, method=method, headers=headers)
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=self.tls)
        )
        with opener.open(request, timeout=PATIENCE_S) as response:
            return response.read().decode()

    def scrape(self) -> Scrape:
        return Scrape(self.request("/metrics"))

    def lines(self) -> dict[str, dict]:
        return {line["line"]: line for line in json.loads(self.request("/api/v1/lines"))["lines"]}

    def alerts(self) -> list[dict]:
        return json.loads(self.request("/api/v1/alerts"))["alerts"]

    def wait_for_data_time(self, time_s: float, lines: int = 1) -> None:
        """Until this many lines have an estimate from that time or later."""
        self.wait_for(lambda: sum(e["time"] >= time_s for e in self.lines().values()) >= lines)

    def reload(self, config: dict) -> None:
        """Returns once the daemon has taken the configuration, or refused it."""
        answers = self.log.lower().count("reloaded")
        self.config_path.write_text(tomli_w.dumps(config))
        self.process.send_signal(signal.SIGHUP)
        self.wait_for(lambda: self.log.lower().count("reloaded") > answers)

    @property
    def is_writing(self) -> bool:
        """Whether it holds SQLite's write lock: byte 120 of the log's index, or a journal."""
        state = self.config_path.parent / "state"
        try:
            with (state / "tlpe.sqlite-shm").open("r+b", buffering=0) as index:
                index.seek(120)
                os.lockf(index.fileno(), os.F_TEST, 1)
        except FileNotFoundError:
            return (state / "tlpe.sqlite-journal").exists()
        except (BlockingIOError, PermissionError):
            return True
        return False

    def freeze_if_writing(self) -> bool:
        """Stop it in the middle of a write, where leaving the `with` block then kills it."""
        if not self.is_writing:
            return False
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
        if self.is_writing:
            return True
        self.process.send_signal(signal.SIGCONT)
        return False

    def stop(self) -> int:
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(PATIENCE_S)


def source_table(endpoint: str, name: str = "pdc") -> dict[str, str]:
    return {"name": name, "url": f"zmq+{endpoint}"}
