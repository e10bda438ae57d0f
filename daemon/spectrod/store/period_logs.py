"""The alarms, checks, notes and changes of a period, summed up for a report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, func, select

from spectrod.alarms.alarm import FILE_CHANGED
from spectrod.store import schema
from spectrod.store.queries import AnyRow, between

MAX_LISTED = 200
_NOTED_EVENTS = ("note", "paused", "resumed", "renewed")
_NOTED_CHANGES = ("limit", "model", "setting")


@dataclass
class AlarmTotal:
    """How often an alarm was raised in a period, for how long it was active, and how it ended."""

    raised: int = 0
    active_s: float = 0.0
    is_active: bool = False


@dataclass(frozen=True)
class CheckTotal:
    """A check's runs in a period, each judged by its worst point. `verdict` is the last one's."""

    runs: int
    warnings: int
    failures: int
    last: float
    verdict: str


@dataclass(frozen=True)
class Listed:
    """The newest `MAX_LISTED` rows of a log, oldest first, and the `count` of them all."""

    rows: Sequence[AnyRow]
    count: int


@dataclass(frozen=True)
class PeriodLogs:
    """All but the results. Alarms that were never active, and checks that never ran, are absent."""

    alarms: Mapping[str, AlarmTotal]
    checks: Mapping[str, CheckTotal]
    alarm_changes: Listed
    notes: Listed
    changes: Listed


def _renamed_at(connection: Connection, name: str) -> float:
    """When an active alarm went on under another name, which leaves no entry under its own."""
    log = schema.alarm_log.c
    last = connection.execute(
        select(log.id, log.active).where(log.alarm == name).order_by(log.id.desc()).limit(1)
    ).one()
    later = select(log.time).where(log.id > last.id, log.reason == FILE_CHANGED).order_by(log.id)
    return (last.active and connection.scalar(later.limit(1))) or math.inf


def _alarm_totals(
    connection: Connection, since: float, until: float, active_now: Mapping[str, float]
) -> dict[str, AlarmTotal]:
    log = schema.alarm_log.c
    last_before = select(func.max(log.id)).where(log.time < since).group_by(log.alarm)
    before = connection.execute(select(log.alarm, log.active).where(log.id.in_(last_before)))
    # Retention may have taken the raise of an alarm that still stands.
    was_active = {name: True for name, raised in active_now.items() if raised < since}
    was_active |= {row.alarm: row.active for row in before}
    totals = {name: AlarmTotal(is_active=active) for name, active in was_active.items()}
    counted: dict[str, float] = {}
    during = select(log.alarm, log.time, log.happening, log.active).order_by(log.id)
    for row in connection.execute(during.where(*between(log.time, since, until))):
        total = totals.setdefault(row.alarm, AlarmTotal(is_active=row.happening == "cleared"))
        start = counted.get(row.alarm, since)
        counted[row.alarm] = max(row.time, start)  # late data bear earlier times
        total.active_s += total.is_active * (counted[row.alarm] - start)
        total.raised += row.happening == "raised"
        total.is_active = row.active
    for name, total in totals.items():
        if total.is_active:
            end = until if name in active_now else min(_renamed_at(connection, name), until)
            total.active_s += max(end - counted.get(name, since), 0.0)
            total.is_active = end == until
    return {name: total for name, total in totals.items() if total != AlarmTotal()}


def _check_total(
    connection: Connection, name: str, since: float, until: float
) -> CheckTotal | None:
    taken, points = schema.acquisitions.c, schema.check_points.c
    verdicts = select(func.group_concat(points.verdict)).where(points.acquisition_id == taken.id)
    runs = select(taken.time, verdicts.scalar_subquery()).order_by(taken.time)
    worst, last = list[str](), 0.0
    for time, given in connection.execute(
        runs.where(taken.measurement == name, *between(taken.time, since, until))
    ):
        worst.append(next((v for v in ("failed", "warning", "good") if v in (given or "")), "done"))
        last = time
    if not worst:
        return None
    return CheckTotal(len(worst), worst.count("warning"), worst.count("failed"), last, worst[-1])


def read_logs(
    connection: Connection,
    since: float,
    until: float,
    checks: Sequence[str],
    active_now: Mapping[str, float],
) -> PeriodLogs:
    """Read the logs of the period `since <= time < until`.

    Parameters
    ----------
    checks
        Those of the station file. Others count if they have a point in the period.
    active_now
        When each alarm that is active now was raised.
    """

    def listed(table: Table, *conditions: ColumnElement[Any]) -> Listed:
        where = *between(table.c.time, since, until), *conditions
        newest = select(table).where(*where).order_by(table.c.time.desc(), table.c.id.desc())
        count = connection.scalar(select(func.count()).select_from(table).where(*where))
        return Listed(connection.execute(newest.limit(MAX_LISTED)).all()[::-1], count or 0)

    points = schema.check_points.c
    charted = select(points.name).distinct().where(*between(points.time, since, until))
    names = dict.fromkeys([*checks, *connection.scalars(charted)])
    return PeriodLogs(
        _alarm_totals(connection, since, until, active_now),
        {n: total for n in names if (total := _check_total(connection, n, since, until))},
        listed(schema.alarm_log),
        listed(schema.events, schema.events.c.kind.in_(_NOTED_EVENTS)),
        listed(schema.audit, schema.audit.c.what.in_(_NOTED_CHANGES)),
    )
