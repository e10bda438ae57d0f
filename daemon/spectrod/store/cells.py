"""Reads a series over a span of time as an array of cells (see `rollups`), and merges cells."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from spectrod.store.connect import driver_of
from spectrod.store.rollups import (
    CELL,
    MODEL_OF_RESULT,
    POSITION,
    RESULT_AS_CELL,
    UNFOLDED_SERIES,
    WIDTHS_US,
)
from spectrod_processing.spectrum import Floats

# The columns of an array of cells. Times are in microseconds, which a float holds exactly.
STATUS, COUNT, FIRST, LAST = range(4)
LEAST, LEAST_TIME, LEAST_ID, MOST, MOST_TIME, MOST_ID, LOW, HIGH, LOD, TOTAL = range(4, 14)
GOOD, SUSPECT, INVALID = range(3)
RESULTS = -1
"""The level of the results themselves, each a cell of its own."""

_SERIES = f"SELECT measurement, origin, analyte, unit, model FROM series UNION {UNFOLDED_SERIES}"
_MINE = f"""
    r.measurement = :measurement AND r.origin = :origin AND r.analyte = :analyte
    AND r.unit = :unit AND {MODEL_OF_RESULT} = :model AND r.time >= :since AND r.time < :until
"""
_RESULTS = f"SELECT {RESULT_AS_CELL} FROM results r INDEXED BY results_by_time WHERE {_MINE}"
_UNFOLDED = (
    f"SELECT {RESULT_AS_CELL} FROM results r NOT INDEXED WHERE r.id > {POSITION} AND {_MINE}"
)
_CELLS = f"""
    SELECT {CELL} FROM rollups
    WHERE level = :level AND start >= :since AND start < :until AND series_id = (
        SELECT id FROM series WHERE measurement = :measurement AND origin = :origin
        AND analyte = :analyte AND unit = :unit AND model = :model
    )
"""
_OF_RESULTS = f"FROM results r INDEXED BY results_by_time WHERE {_MINE}"
_VALUES = f"""
    SELECT r.time, CASE r.status WHEN 'good' THEN 0 WHEN 'suspect' THEN 1 ELSE 2 END, r.value
    {_OF_RESULTS} ORDER BY r.time
"""
_SUMS = f"SELECT total(iif(r.status = 'good', r.value, 0)), total(r.value) {_OF_RESULTS}"
_EXTENT = f"SELECT min(first), max(last), sum(count) FROM ({_CELLS} UNION ALL {_UNFOLDED})"


@dataclass(frozen=True)
class Series:
    """Results that belong on one line. `model` is "" for live ones."""

    measurement: str
    origin: str
    analyte: str
    unit: str
    model: str


def all_series(connection: Connection) -> list[Series]:
    """Return every series that has a result."""
    return [Series(*row) for row in connection.exec_driver_sql(_SERIES)]


def extent(connection: Connection, series: Series) -> tuple[float, float, int]:
    """The times of a series' first and last results, and how many it has."""
    everything = {"since": -(2**62), "until": 2**62, "level": len(WIDTHS_US) - 1}
    first, last, count = connection.exec_driver_sql(_EXTENT, vars(series) | everything).one()
    return first / 1e6, last / 1e6, count


def _whole(since: int, until: int, level: int) -> tuple[int, int]:
    """The part of a span that whole buckets of a level cover. It may be empty."""
    width = WIDTHS_US[level]
    return since + -since % width, until - until % width


def _spans(since: int, until: int, level: int) -> Iterator[tuple[int, int, int]]:
    """Tile a span exactly: buckets of `level` in the middle, ever finer ones towards the ends."""
    if since >= until:
        return
    if level == RESULTS:
        yield since, until, level
        return
    start, stop = _whole(since, until, level)
    if start >= stop:
        yield from _spans(since, until, level - 1)
        return
    yield from _spans(since, start, level - 1)
    yield start, stop, level
    yield from _spans(stop, until, level - 1)


def read_cells(
    connection: Connection, series: Series, since: int, until: int, level: int
) -> Floats:
    """Cells no wider than `level` that hold each result with `since <= time < until` once."""
    reads = [(_RESULTS if s[2] == RESULTS else _CELLS, s) for s in _spans(since, until, level)]
    if folded := [span for statement, span in reads if statement is _CELLS]:
        reads.append((_UNFOLDED, (folded[0][0], folded[-1][1], RESULTS)))
    # Straight from the driver: a trend is a few dozen small reads, and these rows need no types.
    cursor = connection.connection.cursor()
    rows: list[Iterable[object]] = []
    for statement, (start, stop, grain) in reads:
        cursor.execute(statement, vars(series) | {"since": start, "until": stop, "level": grain})
        rows += cursor.fetchall()
    cursor.close()
    return np.array(rows, dtype=np.float64).reshape(-1, TOTAL + 1)


def _read(connection: Connection, statement: str, series: Series, since: int, until: int) -> Floats:
    given = vars(series) | {"since": since, "until": until}
    return np.array(driver_of(connection).execute(statement, given).fetchall(), dtype=np.float64)


def read_values(connection: Connection, series: Series, since: int, until: int) -> Floats:
    """Rows of time, status and value of the results with `since <= time < until`, by time."""
    return _read(connection, _VALUES, series, since, until).reshape(-1, 3)


def read_last_value(connection: Connection, series: Series, since: int, until: int) -> Floats:
    """The last row of `read_values` alone, or none."""
    return _read(connection, f"{_VALUES} DESC LIMIT 1", series, since, until).reshape(-1, 3)


def read_sums(
    connection: Connection, series: Series, since: int, until: int
) -> tuple[float, float]:
    """The sum of the good values with `since <= time < until`, and that of all values."""
    good, every = _read(connection, _SUMS, series, since, until)[0]
    return good, every


def merge_cells(cells: Floats, width_us: int) -> Floats:
    """One cell for each bucket and status, in order of bucket. Each cell must lie in one bucket."""
    key = cells[:, FIRST].astype(np.int64) // width_us * 3 + cells[:, STATUS].astype(np.int64)
    by_least = cells[np.lexsort((cells[:, LEAST], key))]
    by_most = cells[np.lexsort((-cells[:, MOST], key))]
    starts = np.unique(np.sort(key), return_index=True)[1]
    merged: Floats = by_least[starts]
    merged[:, MOST : MOST_ID + 1] = by_most[starts, MOST : MOST_ID + 1]
    for column, combine in (
        (COUNT, np.add),
        (TOTAL, np.add),
        (FIRST, np.fmin),
        (LAST, np.fmax),
        (LOW, np.fmin),
        (HIGH, np.fmax),
        (LOD, np.fmax),
    ):
        merged[:, column] = combine.reduceat(by_least[:, column], starts)
    return merged
