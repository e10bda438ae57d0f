"""The built-in alarms: whatever would otherwise leave a station silent."""

import shutil
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from spectrod.alarms.alarm import Alarm
from spectrod.alarms.monitor import over_range_alarm
from spectrod.alarms.rule import Rule
from spectrod.outputs.outbox import matches
from spectrod.service import Loop, Service
from spectrod.settings.fields import Severity
from spectrod.station.worker import Worker
from spectrod.store.keys import ALIVE, PAUSED
from spectrod_drivers.durations import format_duration
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod.station.station import Station

_STEP_S = 0.5
_ALIVE_EVERY_S = 60.0
_DATABASE_AFTER_S = 5.0
_CORRUPT = "station.database-replaced"


@dataclass
class Watch:
    """An alarm on a fault that has lasted `after_s`.

    `fault` gives what is wrong, "" if nothing is, or None if it cannot tell yet.
    """

    alarm: Alarm
    fault: Callable[[], str | None]
    after_s: float = 0.0
    since: float | None = None


def built_in(name: str, severity: Severity, message: str, measurement: str = "") -> Alarm:
    return Alarm(name=name, severity=severity, message=message, measurement=measurement)


class Supervisor(Loop):
    """Runs on the monotonic clock, whatever the instruments and the wall clock do."""

    def __init__(self, station: "Station") -> None:
        super().__init__("supervisor", station.clock, longest_wait_s=2.0)
        self._station = station
        self._store, self._board = station.desk.store, station.desk.board
        self._recorder = station.recorder
        self._limits = station.settings.watch
        self._watches = list(self._make_watches())
        self._started = self._alive = self.last_step = self.clock.monotonic()
        self._first_valid = dict(self._recorder.last_valid)
        self._clock_steps = 0
        self._outage: tuple[float, str] | None = None
        self._disk_was_low = False
        self._missed: deque[tuple[str, str, int]] = deque(maxlen=100_000)
        self._last_missed: dict[str, float] = {}

    def _make_watches(self) -> Iterator[Watch]:
        limits = self._limits
        for name, monitor in self._recorder.monitors.items():
            alarm = built_in(f"{name}.no-data", "high", f"{name} has no valid data", name)
            yield Watch(alarm, partial(self._no_data, name))
            alarm = built_in(f"{name}.suspect", "medium", f"{name} gives suspect values", name)
            yield Watch(alarm, partial(self._suspect, name))
            for rule in (rule for rule in monitor.rules if rule.settings.average):
                alarm = built_in(
                    f"{rule.name}.coverage", "medium", f"{rule.name} cannot tell", name
                )
                yield Watch(alarm, partial(self._blind, rule), self._station.stale_s(name))
        for name, worker in self._station.workers.items():
            alarm = built_in(f"{name}.failed", "high", f"instrument {name} has failed")
            yield Watch(alarm, partial(self._failed, worker), limits.instrument_after)
        for service in self._station.services:
            alarm = built_in(f"{service.name}.failing", "medium", f"{service.name} does not work")
            yield Watch(alarm, partial(self._failing, service), limits.output_after)
        yield Watch(built_in("station.disk", "medium", "the disk is nearly full"), self._disk)
        alarm = built_in("station.database", "high", "data are not being stored")
        yield Watch(alarm, lambda: self._store.fault, _DATABASE_AFTER_S)
        for check in self._station.checks:
            yield from check.watches()

    def definitions(self) -> list[Alarm]:
        """The built-in alarms that are switched on."""
        alarms = [watch.alarm for watch in self._watches]
        for name, monitor in self._recorder.monitors.items():
            if monitor.watched:
                message = f"{name} is over range, the detector is saturated"
                alarms.append(built_in(over_range_alarm(name), "high", message, name))
        message = "the database was corrupt and a new one was started"
        alarms.append(Alarm(name=_CORRUPT, severity="high", message=message, latch=True))
        for pattern in self._limits.off:
            if not any(matches(alarm.name, [pattern]) for alarm in alarms):
                raise InputError(f"[watch]: off = {pattern!r} matches no built-in alarm")
        return [alarm for alarm in alarms if not matches(alarm.name, self._limits.off)]

    def start(self) -> None:
        self._first_valid = dict(self._recorder.last_valid)
        super().start()

    def _has_had_data(self, name: str) -> bool:
        return self._recorder.last_valid[name] != self._first_valid[name]

    def _no_data(self, name: str) -> str | None:
        silent_s = self.clock.monotonic() - self._recorder.last_valid[name]
        if silent_s <= self._station.stale_s(name):
            return "" if self._has_had_data(name) else None
        cause = "it is paused" if self._store.get(PAUSED + name) else ""
        worker = self._station.worker_of(name)
        cause = cause or worker.fault or worker.refusals.get(name, "")
        return f"none for {format_duration(silent_s)}" + (f"; {cause}" if cause else "")

    def _suspect(self, name: str) -> str | None:
        since = self._recorder.suspect_since.get(name)
        if since is None:
            return "" if self._has_had_data(name) else None
        lasted_s = self._recorder.last_valid[name] - since
        return (
            f"for {format_duration(lasted_s)}" if lasted_s >= self._limits.suspect_after else None
        )

    def _blind(self, rule: Rule) -> str | None:
        if rule.is_blind:
            return "too little of its window has valid data"
        return "" if self._has_had_data(rule.settings.measurement) else None

    def _failed(self, worker: Worker) -> str | None:
        health = worker.health()
        if health.condition == "failure":
            return health.message or "it reports a failure"
        return "" if worker.durations_s else None

    def _failing(self, service: Service) -> str | None:
        settled = self.clock.monotonic() - self._started > min(self._limits.output_after, 30.0)
        return service.status().fault or ("" if settled else None)

    def _disk(self) -> str:
        try:
            usage = shutil.disk_usage(self._store.data_dir)
        except OSError as error:
            return f"it cannot be read ({error.strerror})"
        least = self._limits.disk_free * (1.2 if self._disk_was_low else 1.0)
        self._disk_was_low = usage.free < least
        return f"{usage.free / 1e6:.0f} MB are free" if self._disk_was_low else ""

    def missed(self, name: str, cause: str, count: int) -> None:
        """Note ticks that gave no measurement. Returns at once, whatever the disk does."""
        self._missed.append((name, cause, count))

    def _report_missed(self) -> None:
        counts: Counter[tuple[str, str]] = Counter()
        while self._missed:
            name, cause, count = self._missed.popleft()
            counts[name, cause] += count
        settings, events = self._station.settings, self._station.desk.events
        for (name, cause), count in counts.items():
            now, period_s = (
                self.clock.monotonic(),
                (settings.measurements | settings.checks)[name].period_s,
            )
            if now - self._last_missed.get(name, now) > max(10 * period_s, 60.0):
                events.end(name)
            self._last_missed[name] = now
            events.record("missed", name, f"tick missed: {cause}", merge=True, count=count)

    def finish(self) -> None:
        self._report_missed()
        with self._store.lock:
            self._report_storage()

    def step(self) -> float:
        self._recorder.follow_clock()
        if self._clock_steps != self._recorder.clock_steps:
            self._clock_steps = self._recorder.clock_steps
            self._station.scheduler.follow_clock()
        with self._store.lock:
            now = self.clock.monotonic()
            if now - self._alive >= _ALIVE_EVERY_S:
                self._alive = now
                self._store.put(ALIVE, self.clock.now())
            self._store.flush()
            self._report_storage()
            self._report_missed()
            self._suppress_paused()
            for watch in self._watches:
                self._look(watch, now)
            self._board.keep_time()
        self.last_step = self.clock.monotonic()
        return _STEP_S

    def _suppress_paused(self) -> None:
        """A pause is meant to be silent, unless limits depend on that measurement."""
        for name, monitor in self._recorder.monitors.items():
            is_meant = bool(self._store.get(PAUSED + name)) and not monitor.rules
            if is_meant:
                self._recorder.last_valid[name] = self.clock.monotonic()
            reason = "paused" if is_meant else "resumed"
            if changes := self._board.suppress(f"{name}.no-data", is_meant, reason):
                self._store.submit(*changes)

    def _look(self, watch: Watch, now: float) -> None:
        fault = watch.fault()
        if fault is None:
            return
        watch.since = (now if watch.since is None else watch.since) if fault else None
        if watch.since is None or now - watch.since >= watch.after_s:
            detail = self._station.settings.redact(fault)
            if changes := self._board.sense(watch.alarm.name, bool(fault), detail=detail):
                self._store.submit(*changes)

    def _report_storage(self) -> None:
        store, events = self._store, self._station.desk.events
        self._station.desk.outbox.follow_database()
        if store.fault:
            self._outage = self._outage or (self.clock.now(), store.fault)
            return
        if replaced := store.database.replaced():
            detail = f"the old one is kept as {replaced}"
            event = events.change("database-replaced", "station", f"corrupt database; {detail}")
            store.submit(event, *self._board.pulse(_CORRUPT, detail))
            store.database.forget_replaced()
        lost = self._recorder.unstored + store.lost
        if self._outage or lost:
            since, cause = self._outage or (None, "a write failed")
            outcome = f"{lost} records were lost" if lost else "all that waited is now stored"
            self._outage, self._recorder.unstored, store.lost = None, 0, 0
            events.record(
                "gap" if lost else "storage", "station", f"{cause}; {outcome}", since=since
            )
