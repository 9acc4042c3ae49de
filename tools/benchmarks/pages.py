"""The processor time of each page with 1,000 lines, beside that of a scrape of the same lines.

python -m tools.benchmarks.pages
"""

import statistics
import time
from dataclasses import replace

from tlpe_stream.config import Config
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.service.metrics import Exposition
from tlpe_stream.service.pages import line_page, overview_page
from tlpe_stream.service.saving import past_estimate
from tlpe_stream.service.status import LineStatus, Status
from tlpe_stream.simulation import Fleet, Scenario, varied_scenarios
from tlpe_stream.views.pages.overview import RowFilter

LINES = 1000
STORED_ESTIMATES = 3312
"""What the store holds of a line after 14 days."""


def fleet_status() -> Status:
    fleet = Fleet(varied_scenarios(1, Scenario(start_s=1.8e9)))
    config = Config.model_validate({"lines": fleet.line_tables()})
    *_, report = replay(Pipeline(config, may_skip=False), fleet.batches(60))
    configs = (config.lines[0].model_copy(update={"name": f"line-{n}"}) for n in range(LINES))
    lines = [LineStatus(line, "ok", report, [], {}, 0.0, 0, report.time_s) for line in configs]
    return Status(lines, [], "0/1", 0, 0, 0, 10.0, 10.0, None, 0, None)


def processor_ms(work) -> float:
    def once():
        started = time.process_time()
        work()
        return 1e3 * (time.process_time() - started)

    return statistics.median(once() for _ in range(15))


def main() -> None:
    status = fleet_status()
    line, now_s = status.lines[0], status.lines[0].report.time_s
    ages = range(STORED_ESTIMATES, 0, -1)
    past = [past_estimate(replace(line.report, time_s=now_s - 60 * age)) for age in ages]

    def overview(**selection):
        return lambda: overview_page(RowFilter(**selection), status, now_s, True, 30.0)

    answers = {
        "/metrics": lambda: Exposition().of(status),
        "overview": overview(),
        "search": overview(search="line-77"),
        "show all": overview(is_whole=True),
        "a line's page": lambda: line_page(line, past, [], "all"),
    }
    times_ms = {name: processor_ms(answer) for name, answer in answers.items()}
    for name, time_ms in times_ms.items():
        share, size_kb = time_ms / times_ms["/metrics"], len(answers[name]()) / 1e3
        print(f"{name:14} {time_ms:6.1f} ms  {share:5.2f} scrapes  {size_kb:6.0f} kB")


if __name__ == "__main__":
    main()
