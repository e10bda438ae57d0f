"""The station's tables, read from a cursor on as pages of documents. Checks are never sent."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection, Table, func, select

from spectrod.outputs.forwarding import documents
from spectrod.outputs.forwarding.documents import Document
from spectrod.store import schema
from spectrod.store.queries import AnyRow, AnySelect, load_spectra

_acquisitions, _results, _spectra = schema.acquisitions.c, schema.results.c, schema.spectra.c
_FACTS = [_acquisitions[name] for name in ("uid", "measurement", "time", "received", "sample")]
_RESULT = [_results[name] for name in (*documents.RESULT_KEYS, "model_id")]
_IS_SAMPLE = _acquisitions.kind == "sample"


@dataclass
class Page:
    """`ids` has each document's row. `end` is the position once all of them are delivered.

    `damaged` names the acquisitions whose spectra could not be read.
    """

    table: str
    end: int
    is_last: bool
    ids: list[int] = field(default_factory=list)
    documents: list[Document] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)


def _fill_acquisitions(connection: Connection, rows: Sequence[AnyRow], page: Page) -> None:
    query = select(*_RESULT, _results.acquisition_id).where(
        _results.acquisition_id.between(rows[0].id, rows[-1].id), _results.origin == "live"
    )
    results: dict[int, list[Document]] = {}
    models: dict[int, str | None] = {}
    for row in connection.execute(query.order_by(_results.acquisition_id, _results.id)):
        results.setdefault(row[-1], []).append(documents.result(row))
        models[row[-1]] = row[-2]
    for row in rows:
        page.ids.append(key := row.id)
        page.documents.append(documents.acquisition(row, models.get(key), results.get(key, [])))


def _fill_spectra(connection: Connection, rows: Sequence[AnyRow], page: Page) -> None:
    """A series of scans goes whole, even where the page ends within it."""
    for key, row in {row.acquisition_id: row for row in rows}.items():
        try:
            scans = load_spectra(connection, [key])[key]
        except (zlib.error, ValueError, LookupError, TypeError):
            page.damaged.append(row.uid)
            continue
        page.ids += [row.id] * len(scans)
        page.documents += [documents.scan(row, n, scan) for n, scan in enumerate(scans, 1)]


_Fill = Callable[[Connection, Sequence[AnyRow], Page], None]


def _each(document: Callable[[AnyRow], Document]) -> _Fill:
    def fill(connection: Connection, rows: Sequence[AnyRow], page: Page) -> None:
        page.ids, page.documents = [row.id for row in rows], [document(row) for row in rows]

    return fill


def _reprocessed(row: AnyRow) -> Document:
    return documents.acquisition(row, row.model_id, [documents.result(row)])


@dataclass(frozen=True)
class Stream:
    """`rows` selects what is sent, with the table's `id`. A page has at most `most` of them."""

    table: Table
    rows: AnySelect
    fill: _Fill
    most: int = 500

    def after(self, position: int) -> AnySelect:
        return self.rows.where(self.table.c.id > position)

    def read(self, connection: Connection, position: int, size: int) -> Page:
        query = self.after(position).order_by(self.table.c.id).limit(size)
        rows, name = connection.execute(query).all(), self.table.name
        is_last = len(rows) < size
        end = max(position, newest(connection, [name])[name]) if is_last else rows[-1].id
        page = Page(name, end, is_last)
        if rows:
            self.fill(connection, rows, page)
        return page


STREAMS = {
    stream.table.name: stream
    for stream in (
        Stream(schema.alarm_log, select(schema.alarm_log), _each(documents.alarm_change)),
        Stream(schema.events, select(schema.events), _each(documents.event)),
        Stream(
            schema.acquisitions,
            select(_acquisitions.id, *_FACTS).where(_IS_SAMPLE),
            _fill_acquisitions,
        ),
        Stream(
            schema.results,
            select(*_RESULT, _results.id, *_FACTS)
            .join_from(schema.results, schema.acquisitions)
            .where(_results.origin == "reprocessed", _IS_SAMPLE),
            _each(_reprocessed),
        ),
        Stream(
            schema.spectra,
            select(_spectra.id, _spectra.acquisition_id, *_FACTS)
            .join_from(schema.spectra, schema.acquisitions)
            .where(_IS_SAMPLE),
            _fill_spectra,
            most=16,
        ),
    )
}


def newest(connection: Connection, tables: Iterable[str]) -> dict[str, int]:
    """The last id in each table. It is asked twice a second, so it is plain SQL."""
    names = list(tables)
    columns = ", ".join(f"(SELECT coalesce(max(id), 0) FROM {name})" for name in names)
    return dict(zip(names, connection.exec_driver_sql(f"SELECT {columns}").one(), strict=True))


def count_waiting(connection: Connection, positions: Mapping[str, int]) -> int:
    queries = (STREAMS[table].after(position) for table, position in positions.items())
    return sum(
        connection.scalar(select(func.count()).select_from(q.subquery())) or 0 for q in queries
    )
