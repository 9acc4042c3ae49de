"""The metrics of the sources, the refits and the store."""

from collections.abc import Iterator
from importlib.metadata import version

from tlpe_stream.service.metrics.text_format import family, labels
from tlpe_stream.service.status import Status

_VERSION = version("tlpe-stream")


def daemon_families(status: Status) -> Iterator[str]:
    build = labels(shard=status.shard, version=_VERSION)
    yield family("tlpe_build_info", "Always 1.", [(build, 1.0)], "")
    is_reloaded, is_saving = status.reload_problem is None, status.store_problem is None
    for name, meaning, number in (
        ("config_lines", "Lines configured, in all shards.", status.configured_lines),
        ("config_last_reload_successful", "0 if the last reload was refused.", is_reloaded),
        ("store_up", "0 while state cannot be saved.", is_saving),
        ("store_errors_total", "Saves that failed.", status.store_errors),
        ("refits_total", "Refits run.", status.refits),
        ("refits_skipped_total", "Refits left out for lack of time.", status.skipped_refits),
        ("refits_waiting", "Refits that are due but not started.", status.waiting_refits),
        ("refit_process_failures_total", "Processes that died.", status.refit_process_failures),
        ("refit_interval_seconds", "The interval kept of late.", status.refit_interval_s),
        ("refit_target_interval_seconds", "The configured interval.", status.target_interval_s),
    ):
        yield family(f"tlpe_{name}", meaning, [] if number is None else [("", float(number))], "")
    up = [(labels(source=source.name), float(source.connected)) for source in status.sources]
    frames = [(labels(source=source.name), float(source.frames)) for source in status.sources]
    dropped = [
        (labels(reason=reason, source=source.name), float(count))
        for source in status.sources
        for reason, count in sorted(source.drops.items())
    ]
    yield family("tlpe_source_up", "1 while connected.", up, "")
    yield family("tlpe_source_frames_total", "Data frames received.", frames, "")
    yield family("tlpe_source_frames_dropped_total", "Frames not used.", dropped, "")
