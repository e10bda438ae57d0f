"""The results that a measurement's limits have seen, in order of time."""

import logging
from collections import deque
from collections.abc import Collection, Iterator
from heapq import merge

from spectrod.alarms.monitor import Point
from spectrod.store.connect import Reader, StoreError
from spectrod.store.history import ClockStep, live_results

log = logging.getLogger("spectrod")

_MAX_UNSTORED = 2000
_MAX_STEPS = 16
_SAME_TIME_S = 1.5e-6


class Timeline:
    """Reads a measurement's results from the store, and from memory while the store lacks them.

    Times are on today's clock, whatever steps it has taken since. `steps` is to be remembered.
    """

    def __init__(self, measurement: str, analytes: Collection[str], reader: Reader) -> None:
        self.steps: list[ClockStep] = []
        self.unstored: deque[Point] = deque(maxlen=_MAX_UNSTORED)
        self._measurement, self._analytes, self._reader = measurement, analytes, reader

    def around(self, since: float, until: float, newest: float) -> Iterator[Point]:
        """The points of a span and some on either side, but none after `newest`."""
        last = float("-inf")
        unstored = sorted(self.unstored, key=time_of)
        for point in merge(self._stored(since, until), unstored, key=time_of):
            if point.time > newest + 1e-5:
                return
            if point.time - last > _SAME_TIME_S:
                yield point
            last = point.time

    def _stored(self, since: float, until: float) -> Iterator[Point]:
        what = self._measurement, self._analytes, (since, until), self.steps
        try:
            yield from (Point(*each) for each in live_results(self._reader, *what))
        except StoreError as error:
            log.warning("%s: its limits go without its stored results: %s", what[0], error)

    def clock_stepped(self, step_s: float, last_uid: str | None) -> None:
        """The clock has stepped since the acquisition `last_uid` was recorded."""
        moved = [point._replace(time=point.time + step_s) for point in self.unstored]
        self.unstored = deque(moved, _MAX_UNSTORED)
        if self.steps and self.steps[-1].after == last_uid:
            step_s += self.steps.pop().step_s
        if last_uid:
            self.steps = [*self.steps[1 - _MAX_STEPS :], ClockStep(last_uid, step_s)]


def time_of(point: Point) -> float:
    return point.time
