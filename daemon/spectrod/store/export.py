"""Stored data as rows for `export`: in order of time, a page at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from sqlalchemy import ColumnElement, Table, func, select

from spectrod.store import codec, schema
from spectrod.store.connect import Reader
from spectrod.store.queries import AnyRow, between, load_spectra, pages
from spectrod.times import iso
from spectrod_processing.result_rows import COLUMNS
from spectrod_processing.spectrum import Spectrum

_acquisitions = schema.acquisitions.c
TIMES = ("time", "received", "last_time")
"""The columns that hold a time."""


@dataclass(frozen=True)
class Selection:
    """Which rows to export. Times are seconds since 1970, and None leaves a field open."""

    since: float | None = None
    until: float | None = None
    measurement: str | None = None
    origin: str | None = None

    def on(self, time: ColumnElement[Any], name: ColumnElement[Any]) -> list[ColumnElement[bool]]:
        """Return the conditions, given a table's columns of time and measurement."""
        named = [] if self.measurement is None else [name == self.measurement]
        return between(time, self.since, self.until) + named


_Rows: TypeAlias = Callable[[Reader, Selection], Iterator[dict[str, Any]]]


def _readable(row: AnyRow) -> dict[str, Any]:
    cells = row._asdict()
    return cells | {name: iso(cells[name]) for name in TIMES if name in cells}


def _acquisition_pages(
    reader: Reader, selection: Selection, size: int, *conditions: ColumnElement[bool]
) -> Iterator[Sequence[AnyRow]]:
    where = selection.on(_acquisitions.time, _acquisitions.measurement)
    query = select(schema.acquisitions).where(*where, *conditions)
    return pages(reader, query, _acquisitions.time, _acquisitions.id, size=size)


def _results(reader: Reader, selection: Selection) -> Iterator[dict[str, Any]]:
    table = schema.results.c
    origin = [table.origin == selection.origin] if selection.origin else []
    for page in _acquisition_pages(reader, selection, 500, _acquisitions.kind == "sample"):
        query = select(schema.results).where(
            table.acquisition_id.in_([a.id for a in page]), *origin
        )
        found: dict[int, list[AnyRow]] = {}
        with reader.connect() as connection:
            for row in connection.execute(query.order_by(table.id)):
                found.setdefault(row.acquisition_id, []).append(row)
        for acquisition in page:
            shared = _readable(acquisition) | {"acquisition": acquisition.uid}
            for row in found.get(acquisition.id, ()):
                yield row._asdict() | shared | {"model": row.model_id}


def _check_points(reader: Reader, selection: Selection) -> Iterator[dict[str, Any]]:
    table = schema.check_points.c
    query = select(schema.check_points).where(*selection.on(table.time, table.name))
    for page in pages(reader, query, table.id):
        for row in page:
            details = {name: row.detail.get(name) for name in _DETAILS}
            yield _readable(row) | details | {"check": row.name}


def _log(table: Table, name: str) -> _Rows:
    def rows(reader: Reader, selection: Selection) -> Iterator[dict[str, Any]]:
        query = select(table).where(*selection.on(table.c.time, table.c[name]))
        # An alarm's changes go in the order they happened, whatever times their data bore.
        order = (table.c.id,) if table is schema.alarm_log else (table.c.time, table.c.id)
        for page in pages(reader, query, *order):
            yield from (_readable(row) | {"id": row.uid} for row in page)

    return rows


def _audit(reader: Reader, selection: Selection) -> Iterator[dict[str, Any]]:
    table = schema.audit.c
    query = select(schema.audit).where(*between(table.time, selection.since, selection.until))
    for page in pages(reader, query, table.id):
        yield from (_readable(r) | {"id": r.uid, "from": r.old, "to": r.new} for r in page)


_RESULT_COLUMNS = (
    "time",
    "measurement",
    *COLUMNS,
    "origin",
    "model",
    "acquisition",
    "received",
    "file",
)
_DETAILS = ("reason", "renewed", "without_renewals")
_ALARM_COLUMNS = ("time", "alarm", "state", "value", "unit", "happening", "active", "severity")
_TABLES: dict[str, tuple[Sequence[str], _Rows]] = {
    "audit": (
        ("time", "by", "role", "via", "what", "subject", "from", "to", "reason", "id"),
        _audit,
    ),
    "results": (_RESULT_COLUMNS, _results),
    "checks": (
        ("time", "check", "quantity", "value", "expected", "sd", "unit", "verdict", *_DETAILS),
        _check_points,
    ),
    "alarms": (
        (*_ALARM_COLUMNS, "measurement", "message", "by", "reason", "id"),
        _log(schema.alarm_log, "measurement"),
    ),
    "events": (
        ("time", "kind", "source", "message", "count", "last_time", "id"),
        _log(schema.events, "source"),
    ),
}


def table_rows(
    reader: Reader, what: str, selection: Selection
) -> tuple[Sequence[str], Iterator[dict[str, Any]]]:
    """The columns and the rows of "results", "checks", "alarms" or "events"."""
    columns, rows = _TABLES[what]
    found = rows(reader, selection) if reader.path.exists() else ()
    return columns, ({name: row[name] for name in columns} for row in found)


def count_results(reader: Reader, selection: Selection, by_acquisition: bool) -> int:
    """How many results a selection has, or how many acquisitions with results."""
    if not reader.path.exists():
        return 0
    table = schema.results.c
    origins = [selection.origin] if selection.origin else ["live", "reprocessed"]
    count = func.count(table.acquisition_id.distinct()) if by_acquisition else func.count()
    where = table.origin.in_(origins), *selection.on(table.time, table.measurement)
    with reader.connect() as connection:
        return connection.scalar(select(count).select_from(schema.results).where(*where)) or 0


def stored_spectra(
    reader: Reader, selection: Selection
) -> Iterator[tuple[dict[str, Any], Spectrum]]:
    """Each raw spectrum, named by its sample, with the facts of its acquisition.

    Those of checks come only when the selection names the check.
    """
    samples = [] if selection.measurement else [_acquisitions.kind == "sample"]
    for page in _acquisition_pages(reader, selection, 100, *samples):
        with reader.connect() as connection:
            found = load_spectra(connection, [acquisition.id for acquisition in page])
        for row in page:
            facts = {"time": iso(row.time), "measurement": row.measurement, "acquisition": row.uid}
            scans = found.get(row.id, [])
            for n, scan in enumerate(scans, 1):
                yield facts, scan.replace(name=row.sample + (f"#{n}" if len(scans) > 1 else ""))


def unknown_spectra(
    reader: Reader, selection: Selection
) -> Iterator[tuple[dict[str, Any], Spectrum]]:
    """Each unknown compound's spectrum, with its matches and its trend in multiples of it."""
    table, trend = schema.unknowns.c, schema.unknown_trend.c
    query = select(schema.unknowns).where(*selection.on(table.last_time, table.measurement))
    for page in pages(reader, query, table.id, size=20):
        for row in page:
            with reader.connect() as connection:
                points = select(trend.time, trend.amount).filter_by(unknown_id=row.id)
                course = [_readable(p) for p in connection.execute(points.order_by(trend.time))]
            facts = {"time": iso(row.time), "measurement": row.measurement}
            yield (
                facts | {"matches": row.matches, "trend": course},
                codec.unpack_spectrum(row.spectrum),
            )


def spectrum_json(spectrum: Spectrum) -> dict[str, Any]:
    """Return a spectrum as plain data, with None for what is not finite."""
    y = [value if math.isfinite(value) else None for value in spectrum.y.tolist()]
    units = {"x_unit": spectrum.x_unit, "y_unit": spectrum.y_unit}
    return {"sample": spectrum.name, **units, "x": spectrum.x.tolist(), "y": y}
