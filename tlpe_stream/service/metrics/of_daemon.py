"""The metrics of the sources, the refits, the store and the process."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version

from prometheus_client import PROCESS_COLLECTOR, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from tlpe_stream.service.status import Status

_VERSION = version("tlpe-stream")


@dataclass(frozen=True)
class DaemonCollector:
    status: Status

    def collect(self) -> Iterator[Metric]:
        yield from PROCESS_COLLECTOR.collect()
        yield from self._housekeeping()
        yield from self._refits()
        yield from self._sources()

    def _housekeeping(self) -> Iterator[Metric]:
        status = self.status
        build = GaugeMetricFamily("tlpe_build_info", "Always 1.", labels=["version", "shard"])
        build.add_metric([_VERSION, status.shard], 1)
        yield build
        yield GaugeMetricFamily(
            "tlpe_config_lines", "Lines configured, in all shards.", status.configured_lines
        )
        yield GaugeMetricFamily(
            "tlpe_config_last_reload_successful",
            "0 if the last reload was refused.",
            status.reload_problem is None,
        )
        yield GaugeMetricFamily(
            "tlpe_store_up", "0 while state cannot be saved.", status.store_problem is None
        )
        yield CounterMetricFamily(
            "tlpe_store_errors_total", "Saves that failed.", status.store_errors
        )

    def _refits(self) -> Iterator[Metric]:
        status = self.status
        yield CounterMetricFamily("tlpe_refits_total", "Refits run.", status.refits)
        yield CounterMetricFamily(
            "tlpe_refits_skipped_total", "Refits left out for lack of time.", status.skipped_refits
        )
        yield GaugeMetricFamily(
            "tlpe_refits_waiting", "Refits that are due but not started.", status.waiting_refits
        )
        yield GaugeMetricFamily(
            "tlpe_refit_interval_seconds",
            "The interval that refits have lately kept.",
            status.refit_interval_s,
        )
        yield GaugeMetricFamily(
            "tlpe_refit_target_interval_seconds",
            "The configured interval.",
            status.target_interval_s,
        )

    def _sources(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("tlpe_source_up", "1 while connected.", labels=["source"])
        frames = CounterMetricFamily(
            "tlpe_source_frames_total", "Data frames received.", labels=["source"]
        )
        dropped = CounterMetricFamily(
            "tlpe_source_frames_dropped_total", "Frames not used.", labels=["source", "reason"]
        )
        for source in self.status.sources:
            up.add_metric([source.name], source.connected)
            frames.add_metric([source.name], source.frames)
            for reason, count in sorted(source.drops.items()):
                dropped.add_metric([source.name, reason], count)
        yield from (up, frames, dropped)
