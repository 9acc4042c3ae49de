"""Joins the feeds, the pipeline, the workers and the store. All of it runs on the event loop."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial

from tlpe_adapters.batch import Batch, Drops
from tlpe_stream.config import Config
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.scheduling.refit import Outcome, Refit, Workspace
from tlpe_stream.service import systemd
from tlpe_stream.service.feeds import Feed, Feeds, ask_for_channels
from tlpe_stream.service.instruments import InstrumentService
from tlpe_stream.service.logs import ALWAYS, log_alert
from tlpe_stream.service.memory import (
    RELEASE_MEMORY_EVERY_S,
    collect_less_often,
    release_free_memory,
)
from tlpe_stream.service.refitter import Refitter
from tlpe_stream.service.saving import Saver
from tlpe_stream.service.security import Secrets
from tlpe_stream.service.shards import Shard, stored_channels
from tlpe_stream.service.status import LineStatus, SourceStatus, Status, line_state
from tlpe_stream.service.store.file import StoreLockedError
from tlpe_stream.service.store.keeper import Store
from tlpe_stream.service.vigilance import MissingChannels, StuckRefits
from tlpe_stream.service.warm_up import warm_up
from tlpe_stream.views.operation import describe_event

log = logging.getLogger(__name__)

TICK_S = 1.0
STOP_PATIENCE_S = 10.0
"""For running refits. It leaves time for the last save within Kubernetes' usual 30 s."""


class Daemon:
    def __init__(self, config: Config, shard: Shard = Shard()) -> None:
        self.config = config
        self.shard = shard
        self.secrets = Secrets.read(config.service)
        self.pipeline = Pipeline(config.model_copy(update={"lines": (), "buses": ()}))
        self.store = Store(config.service.state_dir, config.service.history_days)
        self.instruments = InstrumentService(self.pipeline, self.store)
        self.is_ready = False
        self.has_abandoned_refits = False
        self.has_failed = asyncio.Event()
        self.reload_problem: str | None = None
        self._feeds = Feeds(self._ingest)
        self._refitter = Refitter(self.pipeline, self._after_refit)
        self._saver = Saver(self.pipeline, self.store, self._refitter)
        self._stuck_refits = StuckRefits()
        self._missing_channels = MissingChannels()
        self._save_now = asyncio.Event()
        self._resets: set[str] = set()
        self._estimated_unix_s: dict[str, float] = {}
        self._skips_of_retired_lines = 0

    @property
    def failure(self) -> str | None:
        """Why only a restart can help, if that is so."""
        if self._refitter.keeps_failing:
            return "refit processes keep failing"
        return "no refit finishes any more" if self._stuck_refits.stop_all_lines else None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Restore the state and take in the feeds. On leaving, save everything.

        After StoreLockedError it may be tried again.
        """
        try:
            await self.apply(self.config)
        except BaseException as error:
            if not isinstance(error, StoreLockedError):
                await self._stop()
            raise
        release_memory = partial(asyncio.to_thread, release_free_memory)
        chores = [
            asyncio.create_task(repeat(self._tick, TICK_S)),
            asyncio.create_task(repeat(self._save, TICK_S, self._save_now)),
            asyncio.create_task(repeat(self._replace_ended_process, TICK_S)),
            asyncio.create_task(repeat(self.instruments.solve_if_due, TICK_S)),
            asyncio.create_task(repeat(release_memory, RELEASE_MEMORY_EVERY_S)),
        ]
        try:
            yield
        finally:
            for task in chores:
                task.cancel()
            await self._stop()

    async def get_ready(self) -> None:
        await asyncio.to_thread(warm_up)
        self.is_ready = True

    async def apply(self, config: Config) -> None:
        """Follow a configuration. If that raises, the earlier one is in force."""
        earlier = self.config, self.secrets, self._feeds.running
        secrets, feeds = Secrets.read(config.service), self._feeds.prepare(config.sources)
        try:
            await self._follow(config, secrets, feeds)
        except Exception:
            if self.config is not earlier[0]:
                await self._follow(*earlier)
            raise

    async def _follow(self, config: Config, secrets: Secrets, feeds: list[Feed]) -> None:
        share = self.shard.share_of(config)
        collect_less_often(len(share.lines))
        checkpoints = await self.store.follow(stored_channels(share))
        before = self.pipeline.lines
        self.config, self.secrets = config, secrets
        self.pipeline.reconfigure(share, config)
        self.instruments.restore(checkpoints)
        retired = [name for name in before if self.pipeline.lines.get(name) is not before[name]]
        for name in retired:
            self._skips_of_retired_lines += before[name].skipped_refits
            self._estimated_unix_s.pop(name, None)
            self._resets.discard(name)
        self._saver.forget(retired)
        self._refitter.follow(config.service, [before[name] for name in retired])
        new = self.pipeline.lines.keys() - (before.keys() - set(retired))
        self._saver.restore({name: saved for name, saved in checkpoints.items() if name in new})
        ask_for_channels(feeds, share)
        await self._feeds.switch_to(feeds)

    def reset_baseline(self, name: str) -> None:
        """Now, or as soon as the line's refit has finished."""
        if not self._refitter.can_visit(name):
            self._resets.add(name)
            return
        self._resets.discard(name)
        self._refitter.visit(name, Workspace.reset_baseline)
        self.instruments.reset_line(name)
        self._saver.checkpoint(name)
        self._save_now.set()
        log.info("Line %s: the baseline is reset.", name, extra=ALWAYS | {"line": name})

    def status(self) -> Status:
        monitors = self.pipeline.lines.values()
        return Status(
            lines=[self.line_status(name) for name in self.pipeline.lines],
            sources=[self._source_status(feed) for feed in self._feeds.running],
            shard=str(self.shard),
            refits=self._refitter.completed,
            skipped_refits=self._skips_of_retired_lines + sum(m.skipped_refits for m in monitors),
            waiting_refits=sum(len(monitor.waiting) for monitor in monitors),
            refit_interval_s=self.pipeline.pace.interval_s,
            target_interval_s=self.config.estimator.interval_s,
            store_problem=self.store.problem,
            store_errors=self.store.errors,
            reload_problem=self.reload_problem,
            configured_lines=len(self.config.lines),
            instruments=self.pipeline.instruments_report(),
            refit_process_failures=self._refitter.process_failures,
            solve_seconds=self.instruments.solve_seconds,
        )

    def line_status(self, name: str) -> LineStatus:
        monitor = self.pipeline.lines[name]
        return LineStatus(
            config=monitor.config,
            state=line_state(monitor),
            report=None if monitor.stale else monitor.report,
            alerts=self.pipeline.alerts.firing(name),
            drops=monitor.drops.copy(),
            fit_seconds=monitor.fit_seconds,
            fit_errors=monitor.fit_errors,
            last_estimate_unix_s=self._estimated_unix_s.get(name),
            missing_channels=self._missing_channels.of(monitor),
            events=tuple(monitor.events),
            is_out_of_service=monitor.is_out_of_service,
        )

    def _source_status(self, feed: Feed) -> SourceStatus:
        name = feed.config.name
        drops = feed.drops + self.pipeline.stream_drops.get(name, Drops())
        return SourceStatus(
            name, feed.config.url, feed.source.connected, feed.frames, drops, feed.last_frame_unix_s
        )

    def _ingest(self, source_name: str, batch: Batch) -> None:
        self.pipeline.ingest(source_name, batch)
        asyncio.get_running_loop().call_soon(self._start_due)  # after this beat's other sources

    def _start_due(self) -> None:
        for event in self.pipeline.review_clocks():
            log_alert(event)
            self._saver.after_alert(event.line or "", event)
            self._save_now.set()
        if self.instruments.advance():
            self._save_now.set()
        self._refitter.start_due()

    def _after_refit(self, refit: Refit, outcome: Outcome, events: list[AlertEvent]) -> None:
        name, report = refit.line, outcome.report
        monitor = self.pipeline.lines.get(name)
        if monitor is None or (report and monitor.report is not report):  # retired meanwhile
            return
        if report and report.estimate.status == FitStatus.OK:
            self._estimated_unix_s[name] = time.time()
        for change in report.events if report else ():
            log.info("Line %s: %s", name, describe_event(change), extra=ALWAYS | {"line": name})
        for event in events:
            log_alert(event)
            self._save_now.set()
        self._saver.after_refit(name, report, events)
        if name in self._resets:
            self.reset_baseline(name)

    async def _tick(self) -> None:
        self.pipeline.tick(time.monotonic(), time.time())
        self._start_due()
        self.instruments.save(only_if_due=True)
        monitors = self.pipeline.lines.values()
        self._missing_channels.watch(monitors, self._feeds.running)
        if self.is_ready:  # until then, refits wait for the compiler
            self._stuck_refits.watch(monitors, self.pipeline.pace.started, time.monotonic())
            self._refitter.watch_load(self.config.service)
        if self.failure:
            self.has_failed.set()
        else:
            systemd.feed_watchdog()

    async def _replace_ended_process(self) -> None:
        if self.failure or not (process := self._refitter.ended_process()):
            return
        await self._save()
        saved = await self.store.latest(self._refitter.lines_in(process))
        lost = self._refitter.replace(process, self.config.service)  # fewer, after a reload
        self._saver.restore({n: saved[n] for n in lost if n in saved}, with_alerts=False)

    async def _save(self) -> None:
        # Shielded, because a flush that was cancelled would forget what it had not written.
        await asyncio.shield(self._flush())

    async def _flush(self) -> bool:
        """Save, and reset the baselines that the store asks for. Say whether it asked for any."""
        names = await self.store.flush()
        for name in names:
            if name in self.pipeline.lines:
                self.reset_baseline(name)
            elif (bus := name.removeprefix(STORED_PREFIX)) in self.pipeline.instruments.buses:
                self.instruments.reset_bus(bus)
        return bool(names)

    async def _stop(self) -> None:
        self.is_ready = False
        await self._feeds.switch_to([])
        self.has_abandoned_refits = not await _ends_in_time(self._refitter.wind_down())
        for name, monitor in self.pipeline.lines.items():
            if monitor.busy:
                log.warning("Line %s: its refit is abandoned.", name, extra={"line": name})
            elif monitor.report:
                self._saver.checkpoint(name)
        self.instruments.save(only_if_due=False)
        # The store hands a request over only once, so a reset has to be saved too.
        has_more_to_save = bool(self.pipeline.lines or self.pipeline.instruments.buses)
        while has_more_to_save:
            await _ends_in_time(self._refitter.finish_visits())
            has_more_to_save = await self._flush()
        self._refitter.close()
        await self.store.close()


async def _ends_in_time(work: Awaitable[None]) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(work, STOP_PATIENCE_S)
        return True
    return False


async def repeat(
    chore: Callable[[], Awaitable[None]], period_s: float, sooner: asyncio.Event | None = None
) -> None:
    sooner = sooner or asyncio.Event()
    while True:
        sooner.clear()
        try:
            await chore()
        except Exception:
            log.exception("A periodic task failed, and will be tried again.")
        with suppress(TimeoutError):
            async with asyncio.timeout(period_s):
                await sooner.wait()
