"""Tells a usual wait for the next value from a gap in the data."""

from collections import deque

_REMEMBERED = 4.0
"""For how many times its own length a wait stays usual. One that comes more rarely takes under a
fifth of the time, which an average's default coverage allows for."""


class Cadence:
    """The waits between a measurement's values. One of over twice the usual length is a gap.

    The usual length is the longest recent wait, so that the pause between triplicates is no gap.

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
        self._longest: deque[tuple[float, float]] = deque()

    def add(self, time: float) -> tuple[float, bool]:
        """Take a value's time. Returns the seconds that it stands for, and if it follows a gap."""
        last, self._last, longest = self._last, time, self._longest
        if last is None:
            return 0.0, True
        while longest and longest[0][1] < last:
            longest.popleft()
        wait_s = time - last
        usual_s = max(self._period_s, min(self._last_two), longest[0][0] if longest else 0.0)
        self._last_two.append(wait_s)
        if wait_s <= self._stale_s:
            while longest and longest[-1][0] <= wait_s:
                longest.pop()
            longest.append((wait_s, time + _REMEMBERED * wait_s))
        return (wait_s, False) if wait_s <= 2 * usual_s else (usual_s, True)
