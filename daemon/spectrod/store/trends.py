"""A series as a line that can be drawn: few points, every peak, and no bridge over a gap."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from spectrod.store import cells as c
from spectrod.store.rollups import STATUSES, WIDTHS_US
from spectrod_processing.result import Status
from spectrod_processing.spectrum import Floats

MAX_BUCKETS = 1000
_MAX_READ = 20_000
"""Of results that are read one by one, where even the finest buckets would be too coarse."""
_GAP_IN_PERIODS = 2.5
_TOP = len(WIDTHS_US) - 1


@dataclass(frozen=True)
class Cadence:
    """How often results are due, and the longest silence that a line may ever bridge."""

    period_s: float = 0.0
    longest_s: float = np.inf


@dataclass(frozen=True)
class Points:
    """Columns of equal length, in order of time. `joined` is false where the line must break
    before a point. `acquisition` is the number of the acquisition that gave the point."""

    time_s: list[float]
    value: list[float | None]
    low: list[float | None]
    high: list[float | None]
    lod: list[float | None]
    status: list[Status]
    acquisition: list[int]
    joined: list[bool]


@dataclass(frozen=True)
class Trend:
    """`bucket_s` is 0 if every result is a point. Otherwise each bucket gives its least and its
    greatest value of each status, with the envelope of its intervals and its highest LOD."""

    analyte: str
    unit: str
    origin: str
    model: str
    bucket_s: float
    counts: dict[str, int]
    points: Points
    gaps_s: list[tuple[float, float]]


def _read(
    connection: Connection, series: c.Series, since: int, until: int, buckets: int
) -> tuple[Floats, int]:
    """The cells to draw, in order of time, and the width of their buckets."""
    outline = c.read_cells(connection, series, since, until, _TOP)
    count = outline[:, c.COUNT].sum()
    if count:  # the index is by time, so a span without this analyte would be searched in vain
        since, until = int(outline[:, c.FIRST].min()), int(outline[:, c.LAST].max()) + 1
    else:
        until = since
    if count <= buckets:
        found = c.read_cells(connection, series, since, until, c.RESULTS)
        return found[np.argsort(found[:, c.FIRST], kind="stable")], 0
    width = int(outline[:, c.LAST].max() - outline[:, c.FIRST].min()) // buckets + 1
    if width < WIDTHS_US[0] / 4 and count <= _MAX_READ:
        level, width = c.RESULTS, 1 << width.bit_length()
    else:
        # Widths come from a fixed ladder, so that a moving window does not reshuffle its points.
        level = next((n for n, each in enumerate(WIDTHS_US) if each >= width), _TOP)
        width = -(-width // WIDTHS_US[level]) * WIDTHS_US[level]
    return c.merge_cells(c.read_cells(connection, series, since, until, level), width), width


def _runs(found: Floats, width_us: int) -> tuple[Floats, Floats, Floats, Floats]:
    """For each bucket, or each result if there are none: first and last times, and counts of
    all results and of those with a value."""
    bucket = found[:, c.FIRST] // width_us if width_us else np.arange(len(found))
    starts = np.unique(bucket, return_index=True)[1]
    return (
        np.minimum.reduceat(found[:, c.FIRST], starts),
        np.maximum.reduceat(found[:, c.LAST], starts),
        np.add.reduceat(found[:, c.COUNT], starts),
        np.add.reduceat(found[:, c.COUNT] * (found[:, c.STATUS] != c.INVALID), starts),
    )


def _gaps(found: Floats, width_us: int, cadence: Cadence) -> Floats:
    """Rows of the last time before and the first time after each stretch without a value."""
    first, last, count, valid = _runs(found, width_us)
    several = count > 1
    spacings = np.concatenate(
        [first[1:] - last[:-1], (last - first)[several] / (count[several] - 1)]
    )
    usual_us = max(cadence.period_s * 1e6, np.median(spacings) if spacings.size else 0.0)
    longest_us = min(_GAP_IN_PERIODS * usual_us, cadence.longest_s * 1e6)
    kept = np.flatnonzero(valid)
    pairs = np.column_stack([last[kept[:-1]], first[kept[1:]]])
    gaps: Floats = pairs[(np.diff(pairs).ravel() > longest_us) | (np.diff(kept) > 1)]
    return gaps


def _points(found: Floats, gaps: Floats) -> Points:
    twice = found[found[:, c.MOST] > found[:, c.LEAST]]
    twice[:, c.LEAST : c.LEAST_ID + 1] = twice[:, c.MOST : c.MOST_ID + 1]
    rows = np.concatenate([found, twice])
    rows = rows[np.lexsort((rows[:, c.LEAST_ID], rows[:, c.LEAST_TIME]))]
    has_value = rows[:, c.STATUS] != c.INVALID
    stretch = np.searchsorted(gaps[:, 1], rows[has_value, c.LEAST_TIME], side="right")
    joined = np.zeros(len(rows), np.bool_)
    joined[has_value] = np.diff(stretch, prepend=-1) == 0

    def numbers(column: int) -> list[float | None]:
        values = rows[:, column].astype(object)
        values[np.isnan(rows[:, column])] = None
        return list(values)

    return Points(
        time_s=(rows[:, c.LEAST_TIME] / 1e6).tolist(),
        value=numbers(c.LEAST),
        low=numbers(c.LOW),
        high=numbers(c.HIGH),
        lod=numbers(c.LOD),
        status=np.array(STATUSES, object)[rows[:, c.STATUS].astype(int)].tolist(),
        acquisition=rows[:, c.LEAST_ID].astype(int).tolist(),
        joined=joined.tolist(),
    )


def read_trend(
    connection: Connection,
    series: c.Series,
    since: float,
    until: float,
    cadence: Cadence,
    buckets: int = MAX_BUCKETS,
) -> Trend:
    """The results with `since <= time < until`, in at most about `buckets` buckets."""
    found, width_us = _read(connection, series, round(since * 1e6), round(until * 1e6), buckets)
    gaps = _gaps(found, width_us, cadence)
    counts = np.bincount(found[:, c.STATUS].astype(int), found[:, c.COUNT], len(STATUSES))
    return Trend(
        analyte=series.analyte,
        unit=series.unit,
        origin=series.origin,
        model=series.model,
        bucket_s=width_us / 1e6,
        counts=dict(zip(STATUSES, map(int, counts), strict=True)),
        points=_points(found, gaps),
        gaps_s=[(start / 1e6, stop / 1e6) for start, stop in gaps.tolist()],
    )
