"""When something is done: `every` or `cron`."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

from pydantic import Field, model_validator

from spectrod.settings.zones import WallClockTrigger
from spectrod_drivers.durations import PositiveDuration
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError

MIN_PERIOD_S = 0.01
_DAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")


def _weekdays(field: str) -> str:
    """Crontab's weekdays (0 and 7 are Sunday) by name, since APScheduler takes 0 for Monday."""
    for number, name in enumerate(_DAYS):
        field = field.replace(name, str(number))
    days: set[int] = set()
    for part in field.split(","):
        match = re.fullmatch(r"(?:\*|([0-7])(?:-([0-7]))?)(?:/([1-7]))?", part)
        if not match:
            raise ValueError(f"{part!r} is not a weekday")
        first = int(match[1] or 0)
        last = int(match[2] or (match[1] if match[1] and not match[3] else 6))
        last += 7 if last < first else 0
        days.update(day % 7 for day in range(first, last + 1, int(match[3] or 1)))
    return ",".join(_DAYS[day] for day in sorted(days))


def cron_trigger(line: str, zone: tzinfo = UTC) -> Any:
    """A crontab line, with an optional leading field of seconds, on the clocks of `zone`."""
    from apscheduler.triggers.combining import OrTrigger
    from apscheduler.triggers.cron import CronTrigger

    fields = line.lower().split()
    if len(fields) not in (5, 6):
        raise ValueError("it takes five fields: minute, hour, day, month, weekday")
    second, minute, hour, day, month, weekday = ["0", *fields][-6:]
    common = {"second": second, "minute": minute, "hour": hour, "month": month, "timezone": UTC}
    if day.startswith("*") or weekday.startswith("*"):
        trigger = CronTrigger(day=day, day_of_week=_weekdays(weekday), **common)
    else:  # as in crontab, a line that names both runs on either
        trigger = OrTrigger(
            [CronTrigger(day=day, **common), CronTrigger(day_of_week=_weekdays(weekday), **common)]
        )
    # APScheduler's own zones would fire a daily line twice on the night that summer time ends.
    return trigger if zone is UTC else WallClockTrigger(trigger, zone, hour in ("*", "*/1", "0-23"))


def firing_after(trigger: Any, time: float) -> float:
    """The first time of a cron trigger after `time`, in seconds since 1970."""
    found = trigger.get_next_fire_time(None, datetime.fromtimestamp(time // 1 + 1, UTC))
    if found is None:
        raise ValueError("it never comes round")
    return float(found.timestamp())


def firing_before(trigger: Any, time: float) -> float:
    """The last time of a cron trigger up to and including `time`; 0 if it had none since 1970."""
    back_s = 600.0
    while (found := firing_after(trigger, max(time - back_s, 0.0))) > time:
        if back_s > time:
            return 0.0
        back_s *= 2
    while (later := firing_after(trigger, found)) <= time:
        found = later
    return found


def _longest_gap_s(trigger: Any) -> float:
    """The longest wait of a trigger, sampled after its first firings and through five weeks."""
    start = datetime(2001, 1, 1, tzinfo=UTC)
    tick = timedelta(microseconds=1)

    def firings(moment: datetime, count: int) -> list[datetime]:
        times: list[datetime] = []
        while len(times) < count and (moment := trigger.get_next_fire_time(None, moment + tick)):
            times.append(moment)
        return times

    first = firings(start, 62)
    if len(first) < 2:
        raise ValueError("it never comes round")
    gaps = [later - earlier for earlier, later in pairwise(first)]
    probes = (start + timedelta(hours=hour) for hour in range(35 * 24))
    gaps += [firings(probe, 1)[0] - probe for probe in probes if probe > first[-1]]
    return max(gaps).total_seconds()


class Scheduled(Settings):
    """Work on one instrument. With a valve, `stream` flows for `purge` before it is measured."""

    instrument: str
    every: PositiveDuration | None = None
    cron: str | None = None
    stream: int | None = Field(None, ge=1)
    purge: PositiveDuration | None = None

    def _needs_schedule(self) -> bool:
        return True

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if self._needs_schedule() and (self.every is None) == (self.cron is None):
            raise InputError('give either every = "30s" or cron = "*/5 * * * *"')
        try:
            period_s = self.period_s
        except ValueError as error:
            raise InputError(f"cron = {self.cron!r} is not valid: {error}") from None
        if period_s < MIN_PERIOD_S:
            raise InputError("every must be at least 10ms")
        return self

    @cached_property
    def period_s(self) -> float:
        """The longest time from one tick to the next."""
        return self.every or _longest_gap_s(cron_trigger(self.cron or ""))
