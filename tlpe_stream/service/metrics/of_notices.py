"""The parts of each notification. Words are labels and numbers are values, so series last."""

import math
from collections.abc import Iterator
from pathlib import Path

from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.service.metrics.text_format import family, labels
from tlpe_stream.views.notices import notices


def notice_families(report: InstrumentsReport, page_url: str, state_dir: Path) -> Iterator[str]:
    onsets: dict[str, float] = {}
    sizes: dict[str, dict[str, float]] = {"ratio": {}, "radians": {}, "seconds": {}}
    for notice in notices(report):
        brief, own = notice.brief, {**notice.labels, "place": notice.place}
        advice = brief.advice
        if command := notice.reset(state_dir):
            advice += f" The command for a reset is: {command}"
        link = f"{page_url.rstrip('/')}/{notice.page}"
        onsets[labels(**own, headline=brief.headline, advice=advice, link=link)] = notice.since_s
        for size in brief.sizes:
            if math.isfinite(size.value):
                sizes[size.unit][labels(**own, figure=size.figure)] = size.value
    meaning = "When a fault began, by the data's clock."
    yield family("tlpe_fault_since_timestamp_seconds", meaning, onsets.items(), ".0f")
    for unit, series in sizes.items():
        yield family(f"tlpe_fault_size_{unit}", "How large a fault is.", series.items())
