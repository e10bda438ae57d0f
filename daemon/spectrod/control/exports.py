"""Stored tables in the shape and the time zone that someone asks for."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo
from itertools import groupby
from typing import Any

from spectrod.store.cells import all_series
from spectrod.store.connect import Reader
from spectrod.store.export import TIMES, Selection
from spectrod_processing.errors import SpectrodError
from spectrod_processing.result_rows import Row

_FRONT = ("time", "measurement", "sample")
_BACK = ("flags", "origin", "model", "acquisition", "received", "file")


def with_times_in(zone: tzinfo | None, row: Row, as_text: bool = True) -> dict[str, Any]:
    """Return a row with its times in `zone`, or in the machine's own if that is None."""
    cells: dict[str, Any] = dict(row)
    for name in filter(cells.__contains__, TIMES):
        time = datetime.fromisoformat(cells[name]).astimezone(zone)
        cells[name] = time.isoformat(timespec="microseconds") if as_text else time
    if "trend" in cells:
        cells["trend"] = [with_times_in(zone, point) for point in cells["trend"]]
    return cells


def _wide_rows(
    rows: Iterable[Row], headings: dict[tuple[object, object], str], columns: Sequence[str]
) -> Iterator[Row]:
    for _, run in groupby(rows, lambda row: (row["acquisition"], row["origin"], row["model"])):
        results = list(run)
        wide = dict.fromkeys(columns) | {name: results[0][name] for name in (*_FRONT, *_BACK)}
        wide["flags"] = "; ".join(f"{r['analyte']}: {r['flags']}" for r in results if r["flags"])
        for result in results:
            if (heading := headings.get((result["analyte"], result["unit"]))) is None:
                raise SpectrodError(f"{result['analyte']} is new since the export began; repeat it")
            wide |= {heading: result["value"], f"{heading} status": result["status"]}
        yield wide


def wide_table(
    reader: Reader, selection: Selection, rows: Iterable[Row]
) -> tuple[Sequence[str], Iterator[Row]]:
    """Turn rows of results into one row for each acquisition, and for each reprocessing of it.

    Each analyte has a column of values for each unit that it has had, and one of their status.
    """
    headings: dict[tuple[object, object], str] = {}
    if reader.path.exists():
        with reader.connect() as connection:
            headings = {
                (each.analyte, each.unit): f"{each.analyte} ({each.unit or 'no unit'})"
                for each in all_series(connection)
                if selection.measurement in (None, each.measurement)
                and selection.origin in (None, each.origin)
            }
    middle = (name for heading in headings.values() for name in (heading, f"{heading} status"))
    columns = (*_FRONT, *middle, *_BACK)
    return columns, _wide_rows(rows, headings, columns)
