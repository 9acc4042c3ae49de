"""Runs the pipeline's refits: in threads, or once the daemon is busy in processes of their own.

Only the event loop hands out refits. So when it is busy the workers idle, and ingest wins.
"""

import asyncio
import itertools
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from tlpe_stream.config.service import ServiceConfig
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.scheduling.line_monitor import LineMonitor
from tlpe_stream.monitoring.scheduling.refit import Outcome, Refit, Workspace
from tlpe_stream.service.cores import FEWEST_LINES, CoreDemand
from tlpe_stream.service.logs import ALWAYS
from tlpe_stream.service.refit_process import RefitProcess
from tlpe_stream.service.refit_threads import PATIENCE_S, RefitThreads

log = logging.getLogger(__name__)

Result = TypeVar("Result")

MOST_FAILURES, FAILURES_WITHIN_S = 5, 600.0
"""If processes end so often, the daemon gives up replacing them."""


class Refitter:
    def __init__(
        self, pipeline: Pipeline, on_done: Callable[[Refit, Outcome, list[AlertEvent]], None]
    ) -> None:
        self.completed = 0
        self.process_failures = 0
        self._failed_at_s: deque[float] = deque(maxlen=MOST_FAILURES)
        self._pipeline = pipeline
        self._on_done = on_done
        self._threads = RefitThreads(self.start_due)
        self._demand = CoreDemand()
        self._processes: list[RefitProcess] = []
        self._homes: dict[Workspace, RefitProcess] = {}
        self._is_stopping = False

    @property
    def keeps_failing(self) -> bool:
        times_s = self._failed_at_s
        return len(times_s) == MOST_FAILURES and times_s[-1] - times_s[0] < FAILURES_WITHIN_S

    def follow(self, service: ServiceConfig, retired: Iterable[LineMonitor] = ()) -> None:
        """The pipeline has new lines. Each moves to a process, if any, at its next refit."""
        for monitor in retired:
            if home := self._homes.pop(monitor.workspace, None):
                home.drop(monitor.config.name)
        wanted = (
            self._demand.processes if service.refit_processes is None else service.refit_processes
        )
        try:
            while len(self._processes) < wanted:
                self._processes.append(RefitProcess(service.log_format, self.start_due))
        except OSError as error:
            log.warning("Cannot start a refit process, so fewer cores are used: %s", error)

    def watch_load(self, service: ServiceConfig) -> None:
        """About once a second. Unless their number is configured, processes start when needed."""
        is_settled = service.refit_processes is not None or self._demand.processes
        if is_settled or len(self._pipeline.lines) < FEWEST_LINES:
            return
        self._demand.note(time.monotonic(), time.process_time())
        if self._demand.processes:
            log.info("The daemon is busy, so its refits move to further cores.", extra=ALWAYS)
            self.follow(service)

    def ended_process(self) -> RefitProcess | None:
        return next((process for process in self._processes if process.has_ended), None)

    def lines_in(self, process: RefitProcess) -> list[str]:
        lines = self._pipeline.lines.items()
        return [name for name, line in lines if self._homes.get(line.workspace) is process]

    def can_visit(self, name: str) -> bool:
        monitor = self._pipeline.lines[name]
        home = self._homes.get(monitor.workspace)
        return not (monitor.busy or (home and home.has_ended))

    def replace(self, process: RefitProcess, service: ServiceConfig) -> list[str]:
        """Returns the names of its lines, whose new workspaces are empty."""
        names = self.lines_in(process)
        message = "A refit process with %d lines has ended, with %s. They go on from the store."
        log.error(message, len(names), process.how_it_ended, extra=ALWAYS)
        self.process_failures += 1
        self._failed_at_s.append(time.monotonic())
        self._processes.remove(process)
        process.close()
        for name in names:
            del self._homes[self._pipeline.lines[name].workspace]
            self._pipeline.renew_workspace(name)
        self.follow(service)
        return names

    def start_due(self) -> None:
        for refit, outcome in self._threads.take_finished():
            self._finish(refit, outcome)
        if self._processes:
            for refit in self._due(sum(process.room for process in self._processes)):
                self._home_of(refit).refit(refit.line, refit.due, partial(self._finish, refit))
        if room := self._threads.room:
            self._threads.start(() if self._processes else self._due(room))
        for process in self._processes:
            process.send()

    def visit(
        self,
        name: str,
        action: Callable[[Workspace], Result],
        then: Callable[[Result], None] | None = None,
    ) -> None:
        """Act on the workspace of a line that is not busy: at once, unless it is in a process."""
        workspace = self._pipeline.lines[name].workspace
        if home := self._homes.get(workspace):
            home.visit(name, action, then and partial(self._pass_on, name, workspace, then))
            return
        result = action(workspace)
        if then:
            then(result)

    async def wind_down(self) -> None:
        """Start no more refits, and wait for those that have been handed out."""
        self._is_stopping = True
        while self._threads.jobs:
            await asyncio.wait(self._threads.jobs, timeout=PATIENCE_S)
            self.start_due()
        await self.finish_visits()

    async def finish_visits(self) -> None:
        self.start_due()
        while jobs := [job for process in self._processes for job in process.jobs]:
            await asyncio.wait(jobs)

    def close(self) -> None:
        self._threads.close()
        for process in self._processes:
            process.close()

    def _due(self, room: int) -> Iterable[Refit]:
        count = 0 if self._is_stopping or self.ended_process() else max(room, 0)
        return itertools.islice(self._pipeline.due_refits(), count)

    def _home_of(self, refit: Refit) -> RefitProcess:
        if not (home := self._homes.get(refit.workspace)):
            home = self._homes[refit.workspace] = min(self._processes, key=lambda p: p.lines)
            home.adopt(refit.line, refit.workspace)
        return home

    def _pass_on(
        self, name: str, workspace: Workspace, then: Callable[[Result], None], result: Result
    ) -> None:
        try:
            if workspace in self._homes:  # or else retired meanwhile
                then(result)
        except Exception:
            log.exception("Line %s: its state could not be saved.", name, extra={"line": name})

    def _finish(self, refit: Refit, outcome: Outcome) -> None:
        about = {"line": refit.line}
        self.completed += not refit.data_loss
        if outcome.error:
            log.error("Line %s: the fit failed.", refit.line, exc_info=outcome.error, extra=about)
        try:
            self._on_done(refit, outcome, self._pipeline.complete(refit, outcome))
        except Exception:
            log.exception("Line %s: the fit's result could not be used.", refit.line, extra=about)
