"""`tlpe demo` as a real process on loopback, for tests and screenshots."""

import re
import subprocess
from pathlib import Path

from tools.daemon_process import TLPE, DaemonProcess


class DemoProcess(DaemonProcess):
    """Starts on entering, on a free port. All that it prints is its `log`."""

    def __init__(self, folder: Path, speed: float) -> None:
        super().__init__(folder, {})
        self._arguments = ["demo", "--listen", "127.0.0.1:0", "--speed", str(speed)]

    def __enter__(self):
        with self._log_path.open("w") as log:
            self.process = subprocess.Popen([*TLPE, *self._arguments], stdout=log, stderr=log)
        return self

    def __exit__(self, *_):
        self.stop()  # gently, so that it removes its state

    @property
    def url(self) -> str:
        return self.wait_for(lambda: re.search(r"Status page\s+(http://\S+)/\s", self.log))[1]

    @property
    def feed_url(self) -> str:
        return "zmq+" + self.wait_for(lambda: re.search(r"publish on (\S+),", self.log))[1]
