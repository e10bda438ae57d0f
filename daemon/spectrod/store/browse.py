"""Pages of stored rows for a caller who comes back later for the next."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from sqlalchemy import ColumnElement, Connection, select, tuple_

from spectrod.store import schema
from spectrod.store.cells import Series
from spectrod.store.queries import AnyRow, AnySelect, between

Place: TypeAlias = tuple[float, int]
"""A row's time and id, which order the rows."""

_results, _acquisitions = schema.results.c, schema.acquisitions.c


def place_of(row: AnyRow) -> Place:
    return row.time, row.id


def _in_order(query: AnySelect, after: Place | None, newest_first: bool) -> AnySelect:
    time, row_id = query.selected_columns.time, query.selected_columns.id
    if after:
        key, last = tuple_(time, row_id), tuple_(*after, types=[time.type, row_id.type])
        query = query.where(key < last if newest_first else key > last)
    return query.order_by(*((time.desc(), row_id.desc()) if newest_first else (time, row_id)))


def page_of(
    connection: Connection, query: AnySelect, after: Place | None, size: int, newest_first: bool
) -> Sequence[AnyRow]:
    """The next rows of a query that selects `time` and `id`."""
    return connection.execute(_in_order(query, after, newest_first).limit(size)).all()


def narrowed(
    span: tuple[float | None, float | None], after: Place | None, newest_first: bool
) -> tuple[float | None, float | None]:
    """What is left of a span. SQLite seeks by only one bound on each side, so it must be given
    the nearer one, or each page would scan all before it."""
    since, until = span
    if after and newest_first:
        return since, min(after[0] + 1e-3, float("inf") if until is None else until)
    return (max(after[0], since or 0.0) if after else since), until


def matching(table: Any, **wanted: object) -> list[ColumnElement[bool]]:
    """The conditions for those columns whose value is given."""
    return [table.c[name] == value for name, value in wanted.items() if value is not None]


def page_of_results(
    connection: Connection,
    series: Iterable[Series],
    span: tuple[float | None, float | None],
    after: Place | None,
    size: int,
    newest_first: bool,
) -> Sequence[AnyRow]:
    """The next results of several series, merged by time. Each series is read by its index."""
    places: list[Place] = []
    span = narrowed(span, after, newest_first)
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
    return page_of(connection, chosen, None, size, newest_first)
