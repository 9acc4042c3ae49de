"""`tlpe estimate` and `tlpe replay`, with objects in place of their output."""

from collections.abc import Iterator

from tlpe_stream.api.results import Alert, LineResult, RecordingResult, alert_of, line_result
from tlpe_stream.api.sources import Settings, Source, opened
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.offline.estimating import estimate_recordings
from tlpe_stream.offline.replaying import Replay


def estimate(source: Source, config: Settings = None) -> RecordingResult:
    """Estimate each line over a whole recording, and find what is wrong, as `tlpe estimate` does.

    Args:
        source: A file or a folder, or several; or a pandas or polars DataFrame in any layout that
            a file may have; or a dict of DataFrames, by the names that their files would have.
        config: A configuration file, or its tables as a dict. One line alone needs none.

    Raises:
        InputError: The input cannot be read, or holds none of the lines. A line that cannot be
            estimated raises nothing: see its `status` and `warnings`.
    """
    with opened(source, config) as (paths, settings):
        return RecordingResult(estimate_recordings(paths, settings, with_report=True))


def replay(source: Source, config: Settings = None) -> Iterator[LineResult | Alert]:
    """Yield every estimate and alert that the daemon would have given, as `tlpe replay` does.

    The arguments and errors are those of `estimate`. The source is read as the events are taken.
    """
    with opened(source, config) as (paths, settings):
        for event in Replay(paths, settings):
            yield alert_of(event) if isinstance(event, AlertEvent) else line_result(event)
