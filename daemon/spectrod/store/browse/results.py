"""The results of chosen series, merged by time."""

from collections.abc import Iterable

from pydantic import BaseModel
from sqlalchemy import Connection, select

from spectrod.store import schema
from spectrod.store.browse.paging import (
    Page,
    Place,
    Window,
    cut,
    matching,
    narrowed,
    page_of,
    place_of,
)
from spectrod.store.cells import Series
from spectrod.store.queries import AnyRow, between
from spectrod.times import Time
from spectrod_processing.result import Status

_results, _acquisitions = schema.results.c, schema.acquisitions.c


class StoredResult(BaseModel):
    time: Time
    measurement: str
    sample: str
    analyte: str
    value: float | None
    unit: str
    low: float | None
    high: float | None
    lod: float | None
    status: Status
    flags: list[str]
    origin: str
    model: str | None
    acquisition: str


def _item(row: AnyRow) -> StoredResult:
    flags = row.flags.split(";") if row.flags else []
    return StoredResult.model_validate(row._asdict() | {"flags": flags, "model": row.model_id})


def results_page(
    connection: Connection, series: Iterable[Series], window: Window
) -> Page[StoredResult]:
    """One page of the results of several series. Each series is read by its own index."""
    after, size, newest_first = window.after, window.limit + 1, window.newest_first
    places: list[Place] = []
    span = narrowed(window.span, after, newest_first)
    for each in series:
        columns = vars(each).copy()
        columns["model_id"] = columns.pop("model") or None
        query = select(_results.time, _results.id).where(
            *matching(schema.results, **columns), *between(_results.time, *span)
        )
        places += map(place_of, page_of(connection, query, after, size, newest_first))
        places = sorted(places, reverse=newest_first)[:size]
        if len(places) == size:
            span = narrowed(span, places[-1], not newest_first)
    chosen = (
        select(schema.results, _acquisitions.uid.label("acquisition"), _acquisitions.sample)
        .join(schema.acquisitions)
        .where(_results.id.in_([row_id for _, row_id in places]))
    )
    rows, following = cut(page_of(connection, chosen, None, size, newest_first), window.limit)
    return Page(items=list(map(_item, rows)), next=following)
