"""A real report on a known line, for tests to alter."""

from dataclasses import replace
from functools import cache

from tests.monitoring.pipeline.feeds import line_feed, surveyed
from tlpe_stream.monitoring.report import Drift, LineReport


@cache
def _estimate():
    return surveyed([line_feed(10)]).estimate("egle", "both")


def report_with(time_s=1.7e9, baseline_progress=1.0, fit=None, **best):
    """`fit` and `best` are the fields to change in the fit and in the best estimate."""
    estimate = _estimate()
    estimate = replace(
        estimate, fit=replace(estimate.fit, **fit or {}), best=replace(estimate.best, **best)
    )
    return LineReport(time_s, estimate, Drift(baseline_progress))
