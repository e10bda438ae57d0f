"""Tells a usual wait for the next value from a gap in the data."""

from collections import deque
from typing import NamedTuple

_REMEMBERED = 4.0
"""For how many times its own length a wait stays usual. One that comes more rarely takes under a
fifth of the time, which an average's default coverage allows for."""


class Span(NamedTuple):
    """The `seconds` that a value stands for, and whether that many are proven to be usual."""

    seconds: float
    is_proven: bool
    follows_gap: bool


class _Longest:
    """The longest of the recent waits."""

    def __init__(self) -> None:
        self._waits: deque[tuple[float, float]] = deque()

    def at(self, time: float) -> float:
        while self._waits and self._waits[0][1] < time:
            self._waits.popleft()
        return self._waits[0][0] if self._waits else 0.0

    def add(self, wait_s: float, time: float) -> None:
        while self._waits and self._waits[-1][0] <= wait_s:
            self._waits.pop()
        self._waits.append((wait_s, time + _REMEMBERED * wait_s))


class Cadence:
    """The waits between a measurement's values. One of over twice the usual length is a gap.

    The usual length is the longest recent wait, so that the pause between triplicates is no gap.
    To count as clear time, a wait must have been seen twice: one outage does not excuse the next.

    Parameters
    ----------
    period_s
        The time between results that the schedule sets, or 0.
    stale_s
        A longer wait is an outage, and becomes usual only when it comes twice in a row.
    """

    def __init__(self, period_s: float, stale_s: float) -> None:
        self._period_s = period_s
        self._stale_s = stale_s
        self._last: float | None = None
        self._last_two = deque([0.0, 0.0], maxlen=2)
        self._once, self._twice = _Longest(), _Longest()

    def add(self, time: float) -> Span:
        """Take a value's time. Returns what it stands for."""
        last, self._last = self._last, time
        if last is None:
            return Span(0.0, is_proven=True, follows_gap=True)
        wait_s, steady_s = time - last, max(self._period_s, min(self._last_two))
        usual_s, proven_s = (max(steady_s, seen.at(last)) for seen in (self._once, self._twice))
        self._last_two.append(wait_s)
        if wait_s <= self._stale_s:
            self._once.add(wait_s, time)
            self._twice.add(min(wait_s, usual_s), time)
        span_s = wait_s if wait_s <= 2 * usual_s else usual_s
        return Span(span_s, span_s <= 2 * proven_s, wait_s > 2 * proven_s)
