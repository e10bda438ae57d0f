"""The alarms that a station has: the built-in ones, and those of its file."""

from collections.abc import Sequence

from spectrod.alarms.alarm import Alarm
from spectrod.alarms.monitor import over_range_alarm
from spectrod.outputs.outbox import matches
from spectrod.station.laboratory import ALARM_SUFFIX
from spectrod.station.plan import Plan
from spectrod.station.watches import Watch, built_in
from spectrod.store.notices import NoticeKind
from spectrod_processing.errors import InputError

_NOTICES: dict[NoticeKind, str] = {
    "database-replaced": "the database was lost or replaced",
    "data-lost": "stored data were lost",
    "undelivered": "a message could not be delivered",
}


def built_in_alarms(plan: Plan, watches: Sequence[Watch]) -> list[Alarm]:
    """Those that are switched on."""
    alarms, off = [watch.alarm for watch in watches], plan.settings.watch.off
    for name in filter(plan.rules, plan.measurements):
        message = f"{name} is over range, the detector is saturated"
        alarms.append(built_in(over_range_alarm(name), "high", message, name))
    for kind, message in _NOTICES.items():
        alarms.append(Alarm(name=f"station.{kind}", severity="high", message=message, latch=True))
    # Last, so that a new map of Modbus registers has the others where it always had them.
    alarms.sort(key=lambda alarm: alarm.name.endswith(ALARM_SUFFIX))
    for pattern in off:
        if not any(matches(alarm.name, [pattern]) for alarm in alarms):
            raise InputError(f"[watch]: off = {pattern!r} matches no built-in alarm")
    return [alarm for alarm in alarms if not matches(alarm.name, off)]


def alarm_definitions(plan: Plan, watches: Sequence[Watch]) -> list[Alarm]:
    """The station file's alarms, then the built-in ones. Refuses names that do not fit them."""
    settings, built = plan.settings, built_in_alarms(plan, watches)
    if taken := settings.alarms.keys() & {alarm.name for alarm in built}:
        raise InputError(f"[alarms.{min(taken)}]: a built-in alarm has that name; rename it")
    rules = {rule.name: rule for name in plan.measurements for rule in plan.rules(name)}
    alarms = []
    for name, table in settings.alarms.items():
        rule = rules.get(name)
        what = rule.describe() if rule else f"unknown compound in {table.measurement}"
        alarms.append(
            Alarm(
                name=name,
                message=f"{what}. {table.message}" if table.message else what,
                severity=table.severity,
                measurement=table.measurement,
                unit=rule.unit if rule else "",
                latch=table.latch or rule is None,
                in_service=table.in_service,
            )
        )
    alarms += built
    for name, receiver in settings.notify.items():
        for pattern in receiver.alarms:
            if not any(matches(alarm.name, [pattern]) for alarm in alarms):
                raise InputError(f"[notify.{name}]: alarms = {pattern!r} matches no alarm")
    return alarms
