"""Ticks. APScheduler only ever tells a worker that a job is due; it never runs one."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.interval import IntervalTrigger

from spectrod.settings.schedule import Scheduled, cron_trigger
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


class Scheduler:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._schedules: dict[str, tuple[Scheduled, float]] = {}
        # Ticks return at once, so they run in the scheduler's own thread; none is ever too late.
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )

    def add(self, name: str, schedule: Scheduled, tick: Callable[[], None], first_s: float) -> None:
        """An interval first ticks after `first_s`; a cron line at its own times."""
        self._schedules[name] = (schedule, self._clock.monotonic() + first_s)
        self._scheduler.add_job(tick, self._trigger(name), id=name)

    def _trigger(self, name: str) -> _Skipping:
        schedule, first = self._schedules[name]
        if schedule.cron:
            return _Skipping(cron_trigger(schedule.cron))
        start = datetime.now(UTC) + timedelta(seconds=first - self._clock.monotonic())
        return _Skipping(IntervalTrigger(seconds=schedule.period_s, start_date=start, timezone=UTC))

    def start(self) -> None:
        self._scheduler.start()

    def follow_clock(self) -> None:
        """APScheduler goes by the wall clock: after a step back it would wait for the old time."""
        for name in self._schedules:
            self._scheduler.reschedule_job(name, trigger=self._trigger(name))

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
