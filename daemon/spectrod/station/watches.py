"""The built-in alarms: whatever would otherwise leave a station silent."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from spectrod.alarms.alarm import Alarm, Finding
from spectrod.alarms.rule import Rule
from spectrod.service import Service
from spectrod.settings.alarms import WatchSettings
from spectrod.settings.fields import Severity
from spectrod.station.plan import Measurement
from spectrod.station.runtime import Runtime
from spectrod.station.state import PAUSED
from spectrod.station.tracker import Tracker
from spectrod.station.worker import Worker
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock
from spectrod_drivers.durations import format_duration

_DATABASE_AFTER_S = 5.0


@dataclass
class Watch:
    """An alarm on a fault that has lasted `after_s`.

    `fault` gives what is wrong, "" if nothing is, or None if it cannot tell yet.
    """

    alarm: Alarm
    fault: Callable[[], str | None]
    after_s: float = 0.0
    since: float | None = None

    def look(self, now: float, redact: Callable[[str], str]) -> list[Finding]:
        """The alarm's condition, if it is decided. `now` is on the monotonic clock."""
        if (fault := self.fault()) is None:
            return []
        self.since = (now if self.since is None else self.since) if fault else None
        if self.since is not None and now - self.since < self.after_s:
            return []
        return [Finding(self.alarm.name, bool(fault), detail=redact(fault))]


def built_in(name: str, severity: Severity, message: str, measurement: str = "") -> Alarm:
    return Alarm(name=name, severity=severity, message=message, measurement=measurement)


def for_measurement(
    measurement: Measurement, tracker: Tracker, worker: Worker, runtime: Runtime, after_s: float
) -> Iterator[Watch]:
    """No data, suspect values for `after_s`, and averages that lack coverage."""
    name = measurement.name

    def healthy() -> str | None:
        """Only recent data of this run show that nothing is wrong."""
        age_s = runtime.clock.monotonic() - tracker.data_at
        return "" if age_s <= measurement.stale_s(worker.cycle_s) else None

    def no_data() -> str | None:
        silent_s = runtime.clock.monotonic() - tracker.last_valid
        if silent_s <= measurement.stale_s(worker.cycle_s):
            return healthy()
        cause = "it is paused" if runtime.store.get(PAUSED[name]) else ""
        cause = cause or worker.fault or worker.refusals.get(name, "")
        return f"none for {format_duration(silent_s)}" + (f"; {cause}" if cause else "")

    def suspect() -> str | None:
        if (lasted_s := tracker.suspect_s) is None:
            return healthy()
        return f"for {format_duration(lasted_s)}" if lasted_s > after_s - 1e-3 else None

    def coverage(rule: Rule) -> Watch:
        return Watch(
            built_in(
                f"{rule.limit.name}.coverage",
                "medium",
                f"too few valid values to check the limit {rule.limit.name}",
                name,
            ),
            lambda: "too little of its window has valid data" if rule.is_blind else healthy(),
            measurement.stale_s(0.0),
        )

    yield Watch(built_in(f"{name}.no-data", "high", f"{name} has no valid data", name), no_data)
    yield Watch(
        built_in(f"{name}.suspect", "medium", f"{name} gives suspect values", name), suspect
    )
    yield from (coverage(rule) for rule in tracker.monitor.rules if rule.limit.settings.average)


def for_instrument(worker: Worker, after_s: float) -> Watch:
    def failed() -> str | None:
        health = worker.health()
        if health.condition == "failure":
            return health.message or "it reports a failure"
        return "" if worker.durations_s else None

    alarm = built_in(f"{worker.name}.failed", "high", f"instrument {worker.name} has failed")
    return Watch(alarm, failed, after_s)


def _failure_of(service: str) -> str:
    """Say in plain words what it means that a service fails."""
    if service.startswith("notify."):
        return f"messages do not reach the receiver {service.removeprefix('notify.')}"
    return {
        "unknowns": "the search for unknown compounds is failing",
        "storage.backup": "backups are failing",
        "storage.check": "the check of the database is failing",
        "storage.retention": "old data cannot be dropped",
        "heartbeat": "the heartbeat cannot be sent",
        "web": "the dashboard is not served",
    }.get(service, f"the output {service} is failing")


def for_service(service: Service, clock: Clock, after_s: float) -> Watch:
    tried_by = clock.monotonic() + min(after_s, 30.0)
    alarm = built_in(f"{service.name}.failing", "medium", _failure_of(service.name))
    return Watch(
        alarm,
        lambda: service.status().fault or ("" if clock.monotonic() > tried_by else None),
        after_s,
    )


def for_storage(store: Store, limits: WatchSettings) -> Iterator[Watch]:
    def disk() -> str:
        try:
            free = shutil.disk_usage(store.data_dir).free
        except OSError as error:
            return f"it cannot be read ({error.strerror})"
        is_low = free < limits.disk_free * (1.0 if watch.since is None else 1.2)
        return f"{free / 1e6:.0f} MB are free" if is_low else ""

    watch = Watch(built_in("station.disk", "medium", "the disk is nearly full"), disk)
    yield watch
    alarm = built_in("station.database", "high", "data are not being stored")
    yield Watch(alarm, lambda: store.fault, _DATABASE_AFTER_S)
