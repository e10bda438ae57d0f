"""Ticks. APScheduler only ever tells a worker that a job is due; it never runs one."""

import logging
from collections import Counter, deque
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.interval import IntervalTrigger

from spectrod.settings.schedule import Scheduled, cron_trigger
from spectrod.station.state import PAUSED
from spectrod.station.worker import Job, Worker
from spectrod.store.events import Events
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock

# Its own log would repeat, at every tick, what the event log says better.
logging.getLogger("apscheduler").setLevel(logging.ERROR)


class _Skipping(BaseTrigger):  # type: ignore[misc]
    """A trigger that steps over the ticks of a time that was jumped. APScheduler would list
    every one: decades of them when a board without a clock first learns the date."""

    def __init__(self, trigger: Any) -> None:
        self._trigger = trigger

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        following: datetime | None = self._trigger.get_next_fire_time(previous, now)
        if following is not None and following < now:
            following = self._trigger.get_next_fire_time(None, now)
        return following


@dataclass
class _Entry:
    """A job's place in the schedule. Times are on the monotonic clock."""

    job: Job
    worker: Worker
    schedule: Scheduled
    first: float = 0.0
    ticked: float | None = None
    missed: float | None = None


class Scheduler:
    """Hands each measurement and check to its worker when it is due, and counts missed ticks."""

    def __init__(self, clock: Clock, store: Store, zone: tzinfo = UTC) -> None:
        self._clock, self._zone = clock, zone
        self._store = store
        self.entries: dict[str, _Entry] = {}
        self._missed: deque[tuple[str, str, int]] = deque(maxlen=100_000)
        # Ticks return at once, so they run in the scheduler's own thread; none is ever too late.
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )

    def add(self, name: str, job: Job, worker: Worker, schedule: Scheduled) -> None:
        self.entries[name] = _Entry(job, worker, schedule)

    def begin(self, name: str, first_s: float) -> None:
        """Let an interval first tick after `first_s`, and a cron line at its own times."""
        entry = self.entries[name]
        if first_s <= 0 and not entry.schedule.cron:
            self.tick(name)
        entry.first = self._clock.monotonic() + (first_s or entry.schedule.period_s)
        self._scheduler.add_job(self.tick, self._trigger(name), [name], id=name)

    def tick(self, name: str) -> None:
        """Queue the job, unless it is paused. Returns at once, whatever the disk does."""
        entry, now = self.entries[name], self._clock.monotonic()
        waited_s, entry.ticked = 0.0 if entry.ticked is None else now - entry.ticked, now
        if self._store.get(PAUSED[name]):
            return
        worker, is_new = entry.worker, entry.worker.submit(entry.job)
        if not entry.job.loses_ticks:
            return
        if (skipped := int(waited_s / entry.schedule.period_s - 0.9)) > 0:
            self._missed.append((name, "the program was held up", skipped))
        if not is_new:
            running = worker.job
            busy = f"it was busy with {running.name}" if running else "it was connecting"
            self._missed.append((name, f"{worker.name}: {worker.fault or busy}", 1))

    def report_missed(self, events: Events) -> None:
        """Record the ticks that gave no measurement, as one event for each run of a cause."""
        counts: Counter[tuple[str, str]] = Counter()
        while self._missed:
            name, cause, count = self._missed.popleft()
            counts[name, cause] += count
        for (name, cause), count in counts.items():
            entry, now = self.entries[name], self._clock.monotonic()
            if now - (entry.missed or now) > max(10 * entry.schedule.period_s, 60.0):
                events.end(name)
            entry.missed = now
            events.record("missed", name, f"tick missed: {cause}", merge=True, count=count)

    def _trigger(self, name: str) -> _Skipping:
        schedule, first = self.entries[name].schedule, self.entries[name].first
        if schedule.cron:
            return _Skipping(cron_trigger(schedule.cron, self._zone))
        start = datetime.now(UTC) + timedelta(seconds=first - self._clock.monotonic())
        return _Skipping(IntervalTrigger(seconds=schedule.period_s, start_date=start, timezone=UTC))

    def start(self) -> None:
        self._scheduler.start()

    def follow_clock(self) -> None:
        """Plan the ticks anew: after a step back APScheduler would wait for the old time."""
        for job in self._scheduler.get_jobs():
            job.reschedule(self._trigger(job.id))

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
