"""Results as lines to draw, and the marks that go on them."""

from collections.abc import Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field
from sqlalchemy import Connection, func, select

from spectrod.status import Time
from spectrod.store import schema
from spectrod.store.cells import all_series, extent
from spectrod.store.queries import AnyRow, AnySelect, between
from spectrod.store.trends import MOST_BUCKETS, Cadence, Trend, read_trend
from spectrod.web.api.listing import Parameters, Period, Word, known_measurement
from spectrod.web.api.results import Choice
from spectrod.web.site import Site, TheSite, query

router = APIRouter(tags=["trends"])

MOST_MARKS = 300
_BUCKETS_IN_ALL = 6000
_DEFAULT_SPAN_S = 86400.0
_MARKED_EVENTS = ("note", "sample", "paused", "resumed", "renewed")


class TrendChoice(Choice):
    measurement: Word
    buckets: int = Field(MOST_BUCKETS, ge=10, le=MOST_BUCKETS, description="At most this many.")


class Trends(BaseModel):
    since: Time
    until: Time
    series: list[Trend]


class OfMeasurement(Parameters):
    measurement: Word | None = None


class SeriesExtent(BaseModel):
    """`model` is "" for the live series, which runs on through a change of model."""

    measurement: str
    origin: str
    analyte: str
    unit: str
    model: str
    first: Time
    last: Time
    count: int


class MarkChoice(Period):
    measurement: Word


class Mark(BaseModel):
    time: Time
    kind: Literal["raised", "cleared", "check", "note"]
    name: str = Field(description="Of the alarm or the check.")
    text: str
    acquisition: str | None = None


class Marks(BaseModel):
    items: list[Mark]
    complete: bool = Field(description=f"False if a kind had over {MOST_MARKS}; the newest came.")


def _closed_span(site: Site, asked: Period) -> tuple[float, float]:
    since, until = asked.span(site)
    until = max(site.station.clock.now() + 1e-3, since or 0.0) if until is None else until
    return max(until - _DEFAULT_SPAN_S, 0.0) if since is None else since, until


def _cadence(site: Site, name: str) -> Cadence:
    if (measurement := site.station.plan.measurements.get(name)) is None:
        return Cadence()
    period_s = 0.0 if measurement.is_source else measurement.settings.period_s
    return Cadence(period_s, site.station.stale_s(name))


@router.get("/trends", response_model=Trends)
@query
def trends(asked: Annotated[TrendChoice, Query()], site: TheSite) -> Trends:
    """A measurement's results, thinned so that every peak stays. By default, the last day."""
    series, (since, until) = asked.series(site), _closed_span(site, asked)
    buckets = max(min(asked.buckets, _BUCKETS_IN_ALL // max(len(series), 1)), 10)
    with site.reader.connect() as connection:
        lines = [
            read_trend(connection, each, since, until, _cadence(site, each.measurement), buckets)
            for each in series
        ]
    return Trends.model_construct(since=since, until=until, series=lines)


@router.get("/series", response_model=list[SeriesExtent])
@query
def series(asked: Annotated[OfMeasurement, Query()], site: TheSite) -> list[SeriesExtent]:
    """What has results: live and reprocessed, also of measurements that were given up."""
    name = asked.measurement and known_measurement(site, asked.measurement)
    found = []
    with site.reader.connect() as connection:
        for each in all_series(connection):
            if name in (None, each.measurement):
                first, last, count = extent(connection, each)
                found.append(SeriesExtent(**vars(each), first=first, last=last, count=count))
    return found


def _marks(
    site: Site, connection: Connection, name: str, span: tuple[float, float]
) -> Iterator[list[Mark]]:
    """The newest marks of each kind, one more than are shown."""

    def newest(chosen: AnySelect) -> list[AnyRow]:
        time = chosen.selected_columns.time
        chosen = chosen.where(*between(time, *span)).order_by(time.desc()).limit(MOST_MARKS + 1)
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
    settings = site.station.settings
    instrument = settings.measurements[name].instrument if name in settings.measurements else name
    for kind in _MARKED_EVENTS:
        notes = select(schema.events).where(
            events.kind == kind, events.source.in_((name, instrument))
        )
        yield [Mark(time=r.time, kind="note", name=kind, text=r.message) for r in newest(notes)]
    points = schema.check_points.c
    verdicts = select(func.group_concat(points.verdict)).where(points.acquisition_id == taken.id)
    runs = select(taken.time, taken.uid, taken.kind, verdicts.scalar_subquery().label("verdicts"))
    for check in (n for n, table in settings.checks.items() if table.instrument == instrument):
        yield [
            Mark(time=r.time, kind="check", name=check, text=_outcome(r), acquisition=r.uid)
            for r in newest(runs.where(taken.measurement == check))
        ]


def _outcome(run: AnyRow) -> str:
    worst = next((v for v in ("failed", "warning", "good") if v in (run.verdicts or "")), "done")
    return f"{run.kind} check: {worst}"


@router.get("/marks", response_model=Marks)
@query
def marks(asked: Annotated[MarkChoice, Query()], site: TheSite) -> Marks:
    """The alarms, checks and notes that belong on a measurement's trend."""
    name = known_measurement(site, asked.measurement)
    with site.reader.connect() as connection:
        kinds = list(_marks(site, connection, name, _closed_span(site, asked)))
    items = sorted((mark for kind in kinds for mark in kind[:MOST_MARKS]), key=lambda m: m.time)
    return Marks(items=items, complete=all(len(kind) <= MOST_MARKS for kind in kinds))
