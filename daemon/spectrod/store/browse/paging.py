"""Cuts a query into pages for a caller who comes back later for the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Connection, tuple_

from spectrod.store.queries import AnyRow, AnySelect, between
from spectrod_processing.errors import InputError

ItemT = TypeVar("ItemT", bound=BaseModel)

Place: TypeAlias = tuple[float, int]
"""A row's time and id, which order the rows."""
Span: TypeAlias = tuple[float | None, float | None]
"""From and until when, in seconds since 1970. None leaves that end open."""


class NotFoundError(InputError):
    """What was asked for is not stored, or no longer."""


@dataclass(frozen=True)
class Window:
    """Which page to read. `cursor` is the `next` of the page before."""

    span: Span
    limit: int
    cursor: str | None = None
    newest_first: bool = False

    @property
    def after(self) -> Place | None:
        if self.cursor is None:
            return None
        time, row_id = map(int, self.cursor.split("-"))
        return time / 1e6, row_id


class Page(BaseModel, Generic[ItemT]):
    items: list[ItemT]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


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


def narrowed(span: Span, after: Place | None, newest_first: bool) -> Span:
    """What is left of a span. SQLite seeks by only one bound on each side, so it must be given
    the nearer one, or each page would scan all before it."""
    since, until = span
    if after and newest_first:
        return since, min(after[0] + 1e-3, float("inf") if until is None else until)
    return (max(after[0], since or 0.0) if after else since), until


def matching(table: Any, **wanted: object) -> list[ColumnElement[bool]]:
    """The conditions for those columns whose value is given."""
    return [table.c[name] == value for name, value in wanted.items() if value is not None]


def cut(rows: Sequence[AnyRow], limit: int) -> tuple[Sequence[AnyRow], str | None]:
    """Split up to `limit + 1` rows into those of the page, and the cursor if more follow."""
    if len(rows) <= limit:
        return rows, None
    return rows[:limit], f"{round(rows[limit - 1].time * 1e6)}-{rows[limit - 1].id}"


def read_rows(
    connection: Connection, query: AnySelect, window: Window
) -> tuple[Sequence[AnyRow], str | None]:
    """The rows of one page, and the cursor of the next."""
    span = narrowed(window.span, window.after, window.newest_first)
    query = query.where(*between(query.selected_columns.time, *span))
    rows = page_of(connection, query, window.after, window.limit + 1, window.newest_first)
    return cut(rows, window.limit)


def read_page(
    connection: Connection, query: AnySelect, window: Window, item: type[ItemT]
) -> Page[ItemT]:
    """One page of a query whose columns are the item's fields."""
    rows, following = read_rows(connection, query, window)
    return Page(items=[item.model_validate(row._asdict()) for row in rows], next=following)
