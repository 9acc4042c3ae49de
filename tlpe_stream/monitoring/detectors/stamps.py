"""The finding of a line or a bus whose channels come with wrong time stamps."""

from collections.abc import Sequence

from tlpe_stream.alignment.clock_comparison import ChannelClock
from tlpe_stream.estimation.line_model import Measurand
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects


def of_stamps(clocks: Sequence[ChannelClock], quantity: Measurand | None = None) -> Finding | None:
    """Where several streams are wrong, it is of the first."""
    error = next((clock.error for clock in clocks if clock.error), None)
    if not error:
        return None
    wrong = [clock for clock in clocks if clock.error == error]
    channels = {clock.channel for clock in wrong}
    rivals = {clock.channel for clock in clocks if error.rival} - channels
    suspects = Suspects(tuple(sorted(channels)), tuple(sorted(rivals)))
    figures = {"stations": sorted({clock.station for clock in wrong}), "rival": error.rival}
    return Finding(Cause.WRONG_STAMPS, quantity, suspects, size=error.lead_s, figures=figures)
