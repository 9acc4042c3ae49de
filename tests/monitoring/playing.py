"""Plays a scenario through a line's analysis, as the daemon would."""

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.simulation import SimulatedLine


def configured(from_mvar=0, to_mvar=0, accuracy_class=0.3, **settings):
    ends = {
        end: {"voltage": f"{end}/V", "current": f"{end}/I", "reactor_mvar": mvar}
        for end, mvar in (("from", from_mvar), ("to", to_mvar))
    }
    return LineConfig(name="line", accuracy_class=accuracy_class, **ends, **settings)


def played(scenario, seconds, line=None, interval_s=300, analysis=None):
    """Each refit's report, with the truth of its window."""
    simulated, window = SimulatedLine(scenario), None
    analysis = analysis or LineAnalysis(line or configured(), EstimatorConfig())
    for fresh in simulated.chunks(seconds, interval_s):
        window = Samples.joined([window, fresh] if window else [fresh])
        window = window.since(window.time_s[-1] - 600)
        report = analysis.update(simulated.elapsed_s, window, fresh)
        yield report, simulated.truth(over_s=min(600, simulated.elapsed_s))


def kinds(results):
    return {finding.kind for report, _ in results for finding in report.findings}
