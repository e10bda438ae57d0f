"""The alarm rules of docs/alarms.md, worked out afresh from all data each time.

It shares no code with the station. Points are in order of their true times.
"""

from itertools import pairwise
from typing import NamedTuple


class Point(NamedTuple):
    time: float
    value: float | None  # None if invalid
    good: bool


class Limit(NamedTuple):
    above: float
    deadband: float = 0.0
    on_delay: float = 0.0
    off_delay: float = 0.0
    average: float = 0.0


def spans(points, stale_s):
    """For each point: the time that it stands for, and whether a gap came before it."""
    waits = [(b.time, b.time - a.time) for a, b in pairwise(points)]
    yield 0.0, True
    for n, (end, wait) in enumerate(waits):
        recent = [w for t, w in waits[:n] if w <= stale_s and end - wait <= t + 4 * w]
        twice = min(waits[n - 1][1], waits[n - 2][1]) if n > 1 else 0.0
        usual = max([twice, *recent])
        yield (wait, False) if wait <= 2 * usual else (usual, True)


def average(points, stands_for, length):
    """The average at the last point, and whether it may clear an alarm."""
    bursts = []
    for point, span in zip(points, stands_for, strict=True):
        first, first_span = bursts[-1][0] if bursts else (None, 0)
        if first and point.time < first.time + 0.1 * min(first_span, length):
            bursts[-1].append((point, span))
        else:
            bursts.append([(point, span)])
    weighted = []
    for burst in bursts:
        end, span = burst[-1][0].time, sum(span for _, span in burst)
        inside = min(span, end - (points[-1].time - length))
        weighted += [
            (p, inside / len(burst)) for p, _ in burst if inside > 0 and p.value is not None
        ]
    covered, area = sum(w for _, w in weighted), sum(w * p.value for p, w in weighted)
    good = [(p, w) for p, w in weighted if p.good]
    if covered < 0.75 * length:
        return area / length, False
    if (good_covered := sum(w for _, w in good)) < 0.75 * length:
        return area / covered, False
    return max(area / covered, sum(w * p.value for p, w in good) / good_covered), points[-1].good


def decisions(points, limit, stale_s):
    """For each point: True to raise, False to clear, or None to leave the alarm as it is."""
    stands_for, gaps = zip(*spans(points, stale_s), strict=True)
    over_since = clear_since = None
    for n, (time, level, trusted) in enumerate(points):
        if limit.average and level is not None:
            level, trusted = average(points[: n + 1], stands_for[: n + 1], limit.average)
        is_over = level is not None and level > limit.above
        is_clear = trusted and level <= limit.above - limit.deadband
        if is_over and over_since is None:
            over_since = time
        elif trusted and not is_over:
            over_since = None
        if not is_clear:
            clear_since = None
        elif clear_since is None or gaps[n]:
            clear_since = time
        if is_over and time - over_since >= limit.on_delay:
            yield True
        else:
            yield False if is_clear and time - clear_since >= limit.off_delay else None


def exceedances(points, limit, stale_s):
    """The times of the points of each stretch in which the alarm is active."""
    found, is_active = [], False
    for point, decision in zip(points, decisions(points, limit, stale_s), strict=True):
        if decision and not is_active:
            found.append([])
        is_active = is_active if decision is None else decision
        if is_active:
            found[-1].append(point.time)
    return found
