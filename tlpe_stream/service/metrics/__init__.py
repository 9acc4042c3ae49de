"""/metrics. Each scrape shows one snapshot of the daemon, and nothing of an earlier one."""

from collections.abc import Iterable
from pathlib import Path

from prometheus_client import PROCESS_COLLECTOR, generate_latest

from tlpe_stream.service.metrics.line_metric import LineExposition
from tlpe_stream.service.metrics.of_daemon import daemon_families
from tlpe_stream.service.metrics.of_instruments import InstrumentExposition
from tlpe_stream.service.metrics.of_lines import LINE_METRICS
from tlpe_stream.service.metrics.of_notices import notice_families
from tlpe_stream.service.metrics.of_quantities import quantity_metrics
from tlpe_stream.service.status import LineStatus, Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Exposition:
    """Belongs to one thread, since it keeps the text of whatever has not changed."""

    def __init__(self) -> None:
        self._lines = LineExposition([*quantity_metrics(), *LINE_METRICS])
        self._instruments = InstrumentExposition()

    def prepare(self, lines: Iterable[LineStatus]) -> None:
        self._lines.prepare(lines)

    def of(self, status: Status, page_url: str = "", state_dir: Path = Path("/")) -> bytes:
        """The address and the folder go into the links and commands of notifications."""
        of_notices = "".join(notice_families(status.instruments, page_url, state_dir)).encode()
        of_instruments = self._instruments.of(status.instruments, status.solve_seconds)
        of_daemon = generate_latest(PROCESS_COLLECTOR) + "".join(daemon_families(status)).encode()
        return b"".join([of_daemon, self._lines.of(status.lines), of_instruments, of_notices])
