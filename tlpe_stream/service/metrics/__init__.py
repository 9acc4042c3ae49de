"""/metrics, built afresh for each scrape."""

from prometheus_client import generate_latest

from tlpe_stream.service.metrics.of_daemon import DaemonCollector
from tlpe_stream.service.metrics.of_instruments import instrument_exposition
from tlpe_stream.service.metrics.of_lines import LINE_METRICS
from tlpe_stream.service.metrics.text_format import line_exposition
from tlpe_stream.service.status import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(status: Status) -> bytes:
    return (
        generate_latest(DaemonCollector(status))
        + line_exposition(LINE_METRICS, status.lines)
        + instrument_exposition(status.instruments, status.solve_seconds)
    )
