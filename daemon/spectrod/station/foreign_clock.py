"""Finds how far another machine's clock is from the station's, from the times on its files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

SLACK_S = 2.0
"""How far two right clocks may disagree. FAT, for one, rounds a file's time to 2 s."""
_MIN_SPAN_S = 2.0
"""Files that come within less time than this were copied together, and show no pace."""
_PACE = 0.3
"""How much the lag of three arrivals may vary, as a share of the shorter wait between them."""
_MAX_RUN = 32
MAX_REACH_S = 86400.0
"""Readings in the future that are further apart than this may be from different clocks."""


class Sample(NamedTuple):
    """The newest of `size` readings that arrived together, between `after` and `by`."""

    reading: float
    after: float
    by: float
    size: int


class Lead(NamedTuple):
    """Readings from `first` to `last` lay in the future, and were moved by `by_s`."""

    first: float
    last: float
    by_s: float

    def reaches(self, time: float) -> bool:
        """Whether a time is near enough to these to come from the same wrong clock."""
        return self.first - min(-self.by_s, MAX_REACH_S) < time <= self.last


@dataclass
class ForeignClock:
    """What is known of a clock. Its readings plus `offset_s` are the station's times.

    Attributes
    ----------
    run
        The last arrivals in a row that did not fit `offset_s`.
    lead
        The correction of readings in the future. It stands in until their pace is known, since
        one file with a wild date must not move all others.
    stepped_s
        How far the station's clock has stepped since the last arrival.
    last, last_by
        The newest time that fitted, and the time of the newest arrival.
    """

    offset_s: float = 0.0
    run: list[Sample] = field(default_factory=list)
    lead: Lead | None = None
    stepped_s: float = 0.0
    last: float = 0.0
    last_by: float = 0.0

    def observe(self, sample: Sample, tolerance_s: float) -> list[Sample]:
        """Take an arrival, and change the offset if three show the same new one.

        Parameters
        ----------
        tolerance_s
            The longest that a spectrum may take from its reading to its arrival.

        Returns
        -------
        list of Sample
            The arrivals that the offset is now known to hold for: none, or the last few.
        """
        stepped_s, self.stepped_s = self.stepped_s, 0.0
        self.last_by = max(self.last_by, sample.by)
        fitting = [sample]
        if self._fits(sample, self.offset_s, tolerance_s):
            offset_s = self.offset_s
        elif stepped_s and self._fits(sample, self.offset_s + stepped_s, tolerance_s):
            offset_s = self.offset_s + stepped_s
        else:
            self.run = [*self.run[1 - _MAX_RUN :], sample]
            ends = (self.run[start:] for start in range(len(self.run) - 2))
            if not (fitting := next(filter(_keep_pace, ends), [])):
                return []
            offset_s = min(each.by - each.reading for each in fitting)
        if offset_s != self.offset_s:
            self.offset_s = 0.0 if self._fits(sample, 0.0, tolerance_s) else offset_s
            self.lead = None
        self.run, self.last = [], max(self.last, sample.reading + self.offset_s)
        return fitting

    def catch_up(self, readings: Sequence[float], by: float, tolerance_s: float) -> float:
        """Lower the offset if a late link, taken for a slow clock, delivers what it held back.

        That shows as readings that arrive together, go on evenly from the last one, and end in
        the future. Returns by how much the earlier ones were dated too late.
        """
        times = sorted(t for each in readings if (t := each + self.offset_s) > self.last)
        if self.offset_s <= 0 or len(times) < 2 or times[-1] <= by + SLACK_S:
            return 0.0
        waits = sorted(later - time for time, later in pairwise([self.last, *times]))
        if waits[-1] > 2 * waits[-2] or times[0] > by + tolerance_s:
            return 0.0
        lag_s = by - max(readings)
        excess_s = self.offset_s - (lag_s if lag_s > tolerance_s else 0.0)
        self.offset_s -= excess_s
        self.last -= excess_s
        return excess_s

    def _fits(self, sample: Sample, offset_s: float, tolerance_s: float) -> bool:
        # A clock that was set back by less than the tolerance shows by going back on itself.
        earliest = max(sample.after - tolerance_s, min(self.last, sample.after) - SLACK_S)
        return earliest <= sample.reading + offset_s <= sample.by + SLACK_S

    def clock_stepped(self, step_s: float) -> None:
        """The station's clock has stepped. The next arrival shows whether this one did too."""
        self.run, self.lead = [], None
        self.stepped_s += step_s
        self.last += step_s
        self.last_by += step_s


def _keep_pace(run: Sequence[Sample]) -> bool:
    """Whether the readings advance as the arrivals do, over two waits at least."""
    first, last = run[0], run[-1]
    if last.by - first.by < _MIN_SPAN_S:
        return False
    spread_s = max(s.after - s.reading for s in run) - min(s.by - s.reading for s in run)
    return any(
        first.reading < middle.reading < last.reading
        and spread_s <= _PACE * min(middle.by - first.by, last.by - middle.by)
        for middle in run[1:-1]
    )
