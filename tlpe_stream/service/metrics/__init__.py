"""/metrics. Each scrape shows one snapshot of the daemon, and nothing of an earlier one."""

from prometheus_client import generate_latest

from tlpe_stream.service.metrics.of_daemon import DaemonCollector
from tlpe_stream.service.metrics.of_instruments import InstrumentExposition
from tlpe_stream.service.metrics.of_lines import LINE_METRICS
from tlpe_stream.service.metrics.text_format import LineExposition
from tlpe_stream.service.status import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Exposition:
    """Belongs to one thread, since it keeps the text of whatever has not changed."""

    def __init__(self) -> None:
        self._lines, self._instruments = LineExposition(LINE_METRICS), InstrumentExposition()

    def of(self, status: Status) -> bytes:
        of_instruments = self._instruments.of(status.instruments, status.solve_seconds)
        of_daemon = generate_latest(DaemonCollector(status))
        return b"".join([of_daemon, self._lines.of(status.lines), of_instruments])
