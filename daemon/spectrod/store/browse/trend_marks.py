"""The alarms, checks and notes that are drawn on a trend."""

from collections.abc import Iterable, Iterator
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection, func, select

from spectrod.store import schema
from spectrod.store.browse.paging import Span
from spectrod.store.queries import AnyRow, AnySelect, between
from spectrod.times import Time

MAX_MARKS = 300
_MARKED_EVENTS = ("note", "sample", "paused", "resumed", "renewed")


class Mark(BaseModel):
    time: Time
    kind: Literal["raised", "cleared", "check", "note"]
    name: str = Field(description="Of the alarm or the check.")
    text: str
    acquisition: str | None = None


class Marks(BaseModel):
    items: list[Mark]
    complete: bool = Field(description=f"False if a kind had over {MAX_MARKS}; the newest came.")


def _marks(
    connection: Connection, name: str, instrument: str, checks: Iterable[str], span: Span
) -> Iterator[list[Mark]]:
    """The newest marks of each kind, one more than are shown."""

    def newest(chosen: AnySelect) -> list[AnyRow]:
        time = chosen.selected_columns.time
        chosen = chosen.where(*between(time, *span)).order_by(time.desc()).limit(MAX_MARKS + 1)
        return list(connection.execute(chosen))

    log, events, taken = schema.alarm_log.c, schema.events.c, schema.acquisitions.c
    changes = select(schema.alarm_log).where(
        log.measurement == name, log.happening.in_(("raised", "cleared"))
    )
    yield [
        Mark(
            time=r.time,
            kind=r.happening,
            name=r.alarm,
            text=r.message,
            acquisition=r.acquisition_uid,
        )
        for r in newest(changes)
    ]
    for kind in _MARKED_EVENTS:
        notes = select(schema.events).where(
            events.kind == kind, events.source.in_((name, instrument))
        )
        yield [Mark(time=r.time, kind="note", name=kind, text=r.message) for r in newest(notes)]
    points = schema.check_points.c
    verdicts = select(func.group_concat(points.verdict)).where(points.acquisition_id == taken.id)
    runs = select(taken.time, taken.uid, taken.kind, verdicts.scalar_subquery().label("verdicts"))
    for check in checks:
        yield [
            Mark(time=r.time, kind="check", name=check, text=_outcome(r), acquisition=r.uid)
            for r in newest(runs.where(taken.measurement == check))
        ]


def _outcome(run: AnyRow) -> str:
    worst = next((v for v in ("failed", "warning", "good") if v in (run.verdicts or "")), "done")
    return f"{run.kind} check: {worst}"


def trend_marks(
    connection: Connection, name: str, instrument: str, checks: Iterable[str], span: Span
) -> Marks:
    """The marks of the measurement `name`, of its instrument and of that one's checks, by time."""
    kinds = list(_marks(connection, name, instrument, checks, span))
    items = sorted((mark for kind in kinds for mark in kind[:MAX_MARKS]), key=lambda m: m.time)
    return Marks(items=items, complete=all(len(kind) <= MAX_MARKS for kind in kinds))
