"""A trend as the geometry of a plain SVG, which needs no script in a mail or on paper."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from spectrod.reports.period.facts import AnalyteFacts, Facts

_DAY_S = 86400
_STEPS_S = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_STEPS_DAYS = (1, 2, 7, 14)
_STEPS_MONTHS = (1, 2, 3, 6, 12, 24)
_MAX_TICKS = 6


@dataclass(frozen=True)
class Drawing:
    """Places are in per cent of the plot, from its top left corner.

    `line`, `good` and `suspect` are SVG paths. `gaps` has the start and width of each stretch
    without a value. Ticks and limits are places with their labels.
    """

    line: str
    good: str
    suspect: str
    gaps: Sequence[tuple[float, float]]
    x_ticks: Sequence[tuple[float, str]]
    y_ticks: Sequence[tuple[float, str]]
    limits: Sequence[tuple[float, str]]


def _wall_ticks(start: datetime, span_s: float) -> Iterator[tuple[datetime, str]]:
    """Round times from the midnight or the new year before `start`, without end."""
    tick = start.replace(hour=0, minute=0, second=0, microsecond=0)
    steps = (*_STEPS_S, *(days * _DAY_S for days in _STEPS_DAYS))
    if step_s := next((step for step in steps if step * _MAX_TICKS >= span_s), 0):
        tick += timedelta(seconds=(start - tick).total_seconds() // step_s * step_s)
        while True:
            clock = f"{tick:%H:%M:%S}" if step_s < 60 else f"{tick:%H:%M}"
            yield tick, clock if clock != "00:00" else f"{tick.day} {tick:%b}"
            tick += timedelta(seconds=step_s)
    months = next((n for n in _STEPS_MONTHS if n * 31 * _DAY_S * _MAX_TICKS >= span_s), 24)
    for month in range(0, 12 * (9999 - start.year), months):
        tick = tick.replace(year=start.year + month // 12, month=month % 12 + 1, day=1)
        yield tick, f"{tick:%b}" if month % 12 else f"{tick:%Y}"


def _time_ticks(since: float, until: float, zone: tzinfo) -> Iterator[tuple[float, str]]:
    start = datetime.fromtimestamp(since, zone).replace(tzinfo=UTC)
    for wall, label in _wall_ticks(start, until - since):
        if (time := wall.replace(tzinfo=zone).timestamp()) > until:
            return
        exists = datetime.fromtimestamp(time, zone).replace(tzinfo=UTC) == wall
        if time >= since and exists:
            yield time, label


def _value_ticks(values: Sequence[float]) -> list[float]:
    """Round values that enclose all these."""
    low, high = min(values, default=0.0), max(values, default=1.0)
    margin = 0.04 * (high - low) or 0.1 * abs(high) or 1.0
    low, high = max(low - margin, 0.0) if low >= 0 else low - margin, high + margin
    power = 10 ** math.floor(math.log10((high - low) / 4))
    step = next(n * power for n in (1, 2, 5, 10) if 4 * n * power >= high - low)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def draw(facts: Facts, analyte: AnalyteFacts) -> Drawing:
    """Lay out an analyte's trend over the whole period, with its limits in view."""
    points, since, until = analyte.trend.points, facts.since, facts.until
    limits = [(v, n) for n, bounds in analyte.bounds.items() for v in bounds if math.isfinite(v)]
    rows = zip(points.time_s, points.value, points.status, points.joined, strict=True)
    shown = [(time, v, status, joined) for time, v, status, joined in rows if v is not None]
    ticks = _value_ticks([row[1] for row in shown] + [value for value, _ in limits])

    def x(time: float) -> float:
        return round(100 * (time - since) / (until - since), 2)

    def y(value: float) -> float:
        return round(100 * (ticks[-1] - value) / (ticks[-1] - ticks[0]), 2)

    line, dots = [], {"good": list[str](), "suspect": list[str]()}
    continued = [row[3] for row in shown[1:]] + [False]
    for (time, value, status, joined), goes_on in zip(shown, continued, strict=False):
        line.append(f"{'L' if joined else 'M'}{x(time)} {y(value)}")
        if status == "suspect" or len(shown) <= 60 or not (joined or goes_on):
            dots[status].append(f"M{x(time)} {y(value)}h0")
    inner = [end for gap in analyte.trend.gaps_s for end in gap]
    ends = [since, shown[0][0], *inner, shown[-1][0], until] if shown else [since, until]
    gaps = [(a, b) for a, b in list(pairwise(ends))[::2] if b - a > analyte.stale_s]
    return Drawing(
        line="".join(line),
        good="".join(dots["good"]),
        suspect="".join(dots["suspect"]),
        gaps=[(x(a), max(round(x(b) - x(a), 2), 0.1)) for a, b in gaps],
        x_ticks=[(x(time), label) for time, label in _time_ticks(since, until, facts.subject.zone)],
        y_ticks=[(y(value), f"{value:.6g}") for value in ticks],
        limits=[(y(value), f"{name} {value:.6g}") for value, name in limits],
    )
