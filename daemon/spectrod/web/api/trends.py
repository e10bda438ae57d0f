"""Results as lines to draw, and the marks that go on them."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from spectrod.store.browse.trend_marks import Marks
from spectrod.store.cells import all_series, extent
from spectrod.store.trends import MAX_BUCKETS, Trend
from spectrod.times import Time
from spectrod.web.api.listing import OfMeasurement, Period, Word
from spectrod.web.api.results import Choice
from spectrod.web.site import Site, TheSite, query

router = APIRouter(tags=["trends"])

_BUCKETS_IN_ALL = 6000
_DEFAULT_SPAN_S = 86400.0


class TrendChoice(Choice):
    measurement: Word
    buckets: int = Field(MAX_BUCKETS, ge=10, le=MAX_BUCKETS, description="At most this many.")


class Trends(BaseModel):
    since: Time
    until: Time
    series: list[Trend]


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


def _closed_span(site: Site, asked: Period) -> tuple[float, float]:
    since, until = asked.span(site)
    until = max(site.control.clock.now() + 1e-3, since or 0.0) if until is None else until
    return max(until - _DEFAULT_SPAN_S, 0.0) if since is None else since, until


@router.get("/trends", response_model=Trends)
@query
def trends(asked: Annotated[TrendChoice, Query()], site: TheSite) -> Trends:
    """A measurement's results, thinned so that every peak stays. By default, the last day."""
    series, (since, until) = asked.series(site), _closed_span(site, asked)
    buckets = max(min(asked.buckets, _BUCKETS_IN_ALL // max(len(series), 1)), 10)
    lines = [site.control.trend(each, since, until, buckets) for each in series]
    return Trends.model_construct(since=since, until=until, series=lines)


@router.get("/series", response_model=list[SeriesExtent])
@query
def series(asked: Annotated[OfMeasurement, Query()], site: TheSite) -> list[SeriesExtent]:
    """What has results: live and reprocessed, also of measurements that were given up."""
    name = asked.name(site)
    found = []
    with site.control.reader.connect() as connection:
        for each in all_series(connection):
            if name in (None, each.measurement):
                first, last, count = extent(connection, each)
                found.append(SeriesExtent(**vars(each), first=first, last=last, count=count))
    return found


@router.get("/marks", response_model=Marks)
@query
def marks(asked: Annotated[MarkChoice, Query()], site: TheSite) -> Marks:
    """The alarms, checks and notes that belong on a measurement's trend."""
    return site.control.trend_marks(asked.measurement, _closed_span(site, asked))
