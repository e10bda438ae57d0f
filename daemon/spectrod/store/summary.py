"""A series over a period in a few figures: its mean, its extremes and how its time was spent.

Whole buckets of `rollups` serve wherever they decide the matter. A bucket that straddles a limit,
or that may hide an outage, is read result by result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from spectrod.store import cells as c
from spectrod.store.rollups import WIDTHS_US
from spectrod_processing.spectrum import Floats

_MAX_READ = 16_000
"""Results or buckets in memory at once. A year is 15,400 buckets of 34 minutes."""
_TOP = len(WIDTHS_US) - 1


class Bounds(NamedTuple):
    """A value is past its bounds if it is under `below` or over `above`."""

    below: float = -np.inf
    above: float = np.inf


@dataclass(frozen=True)
class Hold:
    """How long a result stands: until the next if that comes within `stale_s`, else `alone_s`."""

    stale_s: float
    alone_s: float

    def of(self, waits_us: Floats) -> Floats:
        """Return the microseconds for which results stand, given the waits that follow them."""
        return np.where(waits_us <= self.stale_s * 1e6, waits_us, self.alone_s * 1e6)


@dataclass(frozen=True)
class Extreme:
    """The least or the greatest value of a period."""

    value: float
    time: float
    is_good: bool


@dataclass(frozen=True)
class Summary:
    """What a series did in a period.

    Attributes
    ----------
    counts
        Of its good, suspect and invalid results.
    mean, mean_with_suspect
        The arithmetic mean of the good values, and of all values. None without any.
    least, most, past_s
        Of good and suspect values. `past_s` has the time past each of the bounds asked for.
    good_s, suspect_s
        The time for which a value of that status stood.
    lod
        The highest limit of detection.
    """

    counts: tuple[int, int, int]
    mean: float | None
    mean_with_suspect: float | None
    least: Extreme | None
    most: Extreme | None
    lod: float | None
    good_s: float
    suspect_s: float
    past_s: Sequence[float]


def _time_of_results(
    rows: Floats, following: float, since: int, hold: Hold, bounds: Sequence[Bounds]
) -> Floats:
    """Microseconds as good, as suspect and past each bound, for rows of time, status and value."""
    time, status, value = rows.T
    ends = time + hold.of(np.diff(time, append=following))
    held = np.maximum(ends, since) - np.maximum(time, since)
    past = ((status != c.INVALID) & ((value < b.below) | (value > b.above)) for b in bounds)
    return np.array([held[kind].sum() for kind in (status == c.GOOD, status == c.SUSPECT, *past)])


def _runs(chosen: Sequence[int], counts: Floats) -> Iterator[tuple[int, int]]:
    """The first and last of each run of neighbouring buckets that can be read at once."""
    start, size = 0, 0.0
    for n, bucket in enumerate(chosen):
        size += counts[bucket]
        if n + 1 == len(chosen) or chosen[n + 1] != bucket + 1 or size > _MAX_READ:
            yield chosen[start], bucket
            start, size = n + 1, 0.0


def _time_of_cells(
    connection: Connection,
    series: c.Series,
    found: Floats,
    width_us: int,
    until: int,
    hold: Hold,
    bounds: Sequence[Bounds],
) -> Floats:
    """As `_time_of_results`, for merged cells. Statuses share a bucket's time by count."""
    starts = np.unique(found[:, c.FIRST] // width_us, return_index=True)[1]
    first, least = (np.fmin.reduceat(found[:, n], starts) for n in (c.FIRST, c.LEAST))
    last, most = (np.fmax.reduceat(found[:, n], starts) for n in (c.LAST, c.MOST))
    good, suspect, invalid = (
        np.add.reduceat(found[:, c.COUNT] * (found[:, c.STATUS] == n), starts) for n in range(3)
    )
    count, span, following = good + suspect + invalid, last - first, np.append(first[1:], until)
    spacings = span[count > 1] / (count[count > 1] - 1)
    usual_us = np.median(spacings) if spacings.size else 0.0
    # The longest wait in a bucket, were all its others as usual.
    doubtful = np.minimum(span - (count - 2) * usual_us, span) > hold.stale_s * 1e6
    doubtful |= count.sum() <= _MAX_READ
    shares = [good, suspect]
    for below, above in bounds:
        wholly = (most < below) | (least > above)
        doubtful |= ~wholly & ((least < below) | (most > above))
        shares.append(wholly * (good + suspect))
    held = (span + hold.of(following - last)) * ~doubtful
    total: Floats = np.array(shares) @ (held / count)
    for start, stop in _runs(np.flatnonzero(doubtful).tolist(), count):
        since = int(first[start])
        rows = c.read_values(connection, series, since, int(last[stop]) + 1)
        total += _time_of_results(rows, following[stop], since, hold, bounds)
    return total


def _means(
    connection: Connection, series: c.Series, valid: Floats
) -> tuple[float | None, float | None]:
    """The mean of the good values, and that of all."""
    if not len(valid):
        return None, None
    is_good = valid[:, c.STATUS] == c.GOOD
    totals = valid[is_good, c.TOTAL].sum(), valid[:, c.TOTAL].sum()
    if np.isnan(totals[1]):  # the cells of a database that has yet to be upgraded have no sums
        span = int(valid[:, c.FIRST].min()), int(valid[:, c.LAST].max()) + 1
        totals = c.read_sums(connection, series, *span)
    good = float(totals[0] / valid[is_good, c.COUNT].sum()) if is_good.any() else None
    return good, float(totals[1] / valid[:, c.COUNT].sum())


def _extreme(cell: Floats, column: int) -> Extreme:
    return Extreme(float(cell[column]), cell[column + 1] / 1e6, bool(cell[c.STATUS] == c.GOOD))


def summarise(
    connection: Connection,
    series: c.Series,
    since: float,
    until: float,
    hold: Hold,
    bounds: Sequence[Bounds],
) -> Summary:
    """Summarise the results with `since <= time < until`.

    A result from just before `since` counts towards the times for as long as it stands.
    """
    start, stop = round(since * 1e6), round(until * 1e6)
    fine_enough = (n for n, width in enumerate(WIDTHS_US) if width * _MAX_READ >= stop - start)
    level = next(fine_enough, _TOP)
    found = c.read_cells(connection, series, start, stop, level)
    first = found[:, c.FIRST].min(initial=stop)
    earlier = c.read_last_value(connection, series, start - round(hold.stale_s * 1e6), start)
    times_us = _time_of_results(earlier, first, start, hold, bounds)
    if len(found):
        found = c.merge_cells(found, width := WIDTHS_US[level])
        times_us += _time_of_cells(connection, series, found, width, stop, hold, bounds)
    valid = found[found[:, c.STATUS] != c.INVALID]
    counts = np.bincount(found[:, c.STATUS].astype(int), found[:, c.COUNT], 3)
    lods = valid[np.isfinite(valid[:, c.LOD]), c.LOD]
    good_s, suspect_s, *past_s = (times_us / 1e6).tolist()
    return Summary(
        (int(counts[0]), int(counts[1]), int(counts[2])),
        *_means(connection, series, valid),
        least=_extreme(valid[valid[:, c.LEAST].argmin()], c.LEAST) if len(valid) else None,
        most=_extreme(valid[valid[:, c.MOST].argmax()], c.MOST) if len(valid) else None,
        lod=float(lods.max()) if lods.size else None,
        good_s=good_s,
        suspect_s=suspect_s,
        past_s=past_s,
    )
