"""The tables that outputs follow, read from a cursor on. Checks are left out."""

import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from sqlalchemy import Connection, func, select

from spectrod.store import schema
from spectrod.store.connect import Reader
from spectrod.store.queries import AnyRow, AnySelect, load_spectra
from spectrod_processing.spectrum import Spectrum

RESULT_KEYS = ("analyte", "value", "unit", "low", "high", "lod", "status", "flags")
"""The first columns of a result's row."""

_acquisitions, _results, _spectra = schema.acquisitions.c, schema.results.c, schema.spectra.c
_FACTS = [_acquisitions[name] for name in ("uid", "measurement", "time", "received", "sample")]
_RESULT = [_results[name] for name in (*RESULT_KEYS, "model_id")]
_IS_SAMPLE = _acquisitions.kind == "sample"
_ROWS: dict[str, AnySelect] = {
    "alarm_log": select(schema.alarm_log),
    "events": select(schema.events),
    "acquisitions": select(_acquisitions.id, *_FACTS, _acquisitions.history).where(_IS_SAMPLE),
    "results": select(*_RESULT, _results.id, *_FACTS)
    .join_from(schema.results, schema.acquisitions)
    .where(_results.origin == "reprocessed", _IS_SAMPLE),
    "spectra": select(_spectra.id, _spectra.acquisition_id, *_FACTS)
    .join_from(schema.spectra, schema.acquisitions)
    .where(_IS_SAMPLE),
}


@dataclass
class Rows:
    """Rows of one table, and the position `end` that follows them.

    `results` (of "acquisitions") and `scans` (of "spectra") go by the acquisition's row id.
    An acquisition whose spectra are damaged has no scans.
    """

    table: str
    rows: Sequence[AnyRow]
    end: int
    is_last: bool
    results: dict[int, list[AnyRow]] = field(default_factory=dict)
    scans: dict[int, list[Spectrum]] = field(default_factory=dict)


def _after(table: str, position: int) -> AnySelect:
    return _ROWS[table].where(_ROWS[table].selected_columns.id > position)


def _newest(connection: Connection, tables: Sequence[str]) -> dict[str, int]:
    """The last id in each table. It is asked twice a second, so it is plain SQL."""
    columns = ", ".join(f"(SELECT coalesce(max(id), 0) FROM {name})" for name in tables)
    return dict(zip(tables, connection.exec_driver_sql(f"SELECT {columns}").one(), strict=True))


def read_rows(reader: Reader, table: str, position: int, size: int) -> Rows:
    """Return up to `size` rows whose ids are past `position`, from one snapshot."""
    query = _after(table, position)
    with reader.connect() as connection:
        rows = connection.execute(query.order_by(query.selected_columns.id).limit(size)).all()
        is_last = len(rows) < size
        end = max(position, _newest(connection, [table])[table]) if is_last else rows[-1].id
        found = Rows(table, rows, end, is_last)
        if rows and table == "acquisitions":
            live = select(*_RESULT, _results.acquisition_id).where(
                _results.acquisition_id.between(rows[0].id, rows[-1].id), _results.origin == "live"
            )
            for row in connection.execute(live.order_by(_results.acquisition_id, _results.id)):
                found.results.setdefault(row[-1], []).append(row)
        elif table == "spectra":
            for key in {row.acquisition_id for row in rows}:
                with suppress(zlib.error, ValueError, LookupError, TypeError):
                    found.scans |= load_spectra(connection, [key])
    return found


def lags(reader: Reader, positions: Mapping[str, int]) -> dict[str, int]:
    """Return by how many ids each position is behind, leaving out those that are not."""
    with reader.connect() as connection:
        last = _newest(connection, list(positions))
    return {table: last[table] - at for table, at in positions.items() if at < last[table]}


def count_waiting(reader: Reader, positions: Mapping[str, int]) -> int:
    """Count the rows past the positions."""
    counts = [select(func.count()).select_from(_after(*at).subquery()) for at in positions.items()]
    with reader.connect() as connection:
        return sum(connection.scalar(count) or 0 for count in counts)
