"""What a rule compares with its limit: a value, its time-weighted average, or its rise."""

from collections import deque
from dataclasses import dataclass
from statistics import median_low

# A window keeps about this many pieces, however fast the data come.
_PIECES = 2000


@dataclass(frozen=True)
class Level:
    """What a quantity may be: `lowest` to `highest`, where doubtful data leave a choice.

    Either end can raise an alarm; `highest` alone is known where only a floor can be given.
    Only a `trusted` reading can clear one.
    """

    lowest: float | None
    highest: float
    trusted: bool


class Instant:
    """The value itself. Each window's `add` takes the next value (None if invalid), and says
    what the quantity now is, if that is known."""

    def add(self, time: float, value: float | None, good: bool) -> Level | None:
        return None if value is None else Level(value, value, good)


@dataclass(slots=True)
class _Piece:
    start: float
    end: float
    value: float
    good: bool


class Average:
    """A time-weighted mean. Each value stands for the time since the last, but not for a gap."""

    def __init__(self, length_s: float, min_coverage: float, period_s: float) -> None:
        self._length_s = length_s
        self._min_covered_s = min_coverage * length_s * (1 - 1e-9)
        self._period_s = period_s
        self._pieces: deque[_Piece] = deque()
        self._steps: deque[float] = deque(maxlen=9)
        self._first: float | None = None
        self._last: float | None = None
        self.is_blind = False
        """Whether a whole window has passed and too little of it is covered."""

    def add(self, time: float, value: float | None, good: bool) -> Level | None:
        self.extend(time, value, good)
        opening = time - self._length_s
        area = covered = good_area = good_covered = 0.0
        for piece in self._pieces:
            span = piece.end - max(piece.start, opening)
            area += span * piece.value
            covered += span
            if piece.good:
                good_area += span * piece.value
                good_covered += span
        self.is_blind = covered < self._min_covered_s and (self._first or 0.0) <= opening
        if value is None:
            return None
        if covered < self._min_covered_s:
            # Even if the rest of the window held nothing, the average would be this high.
            return Level(None, area / self._length_s, trusted=False)
        if good_covered < self._min_covered_s:
            return Level(area / covered, area / covered, trusted=False)
        means = area / covered, good_area / good_covered
        return Level(min(means), max(means), good)

    def extend(self, time: float, value: float | None, good: bool) -> None:
        """Take a value without working out the average."""
        span = self._span_s(time)
        while self._pieces and self._pieces[0].end <= time - self._length_s:
            self._pieces.popleft()
        if value is None or span <= 0:
            return
        last = self._pieces[-1] if self._pieces else None
        if last and last.good == good and time - last.start < self._length_s / _PIECES:
            held = last.end - last.start
            last.value = (last.value * held + value * span) / (held + span)
            last.start, last.end = time - held - span, time
        else:
            self._pieces.append(_Piece(time - span, time, value, good))

    def _span_s(self, time: float) -> float:
        last, self._last = self._last, time
        if last is None:
            self._first = time
            return 0.0
        step = time - last
        if step > 1e-3:  # rows of one file that has no times say nothing about the pace
            self._steps.append(step)
        usual = median_low(self._steps) if self._steps else 0.0
        usual = max(self._period_s, min(usual, self._length_s / 2))
        return step if step <= 2 * usual else usual


class Rise:
    """How much the value exceeds what it was `length_s` ago, or at the first value if later."""

    def __init__(self, length_s: float) -> None:
        self._length_s = length_s
        self._points: deque[tuple[float, float, bool]] = deque()

    def add(self, time: float, value: float | None, good: bool) -> Level | None:
        if value is None:
            return None
        points, opening = self._points, time - self._length_s
        if len(points) > 1 and time - points[-2][0] < self._length_s / _PIECES:
            points.pop()
        points.append((time, value, good))
        while len(points) > 2 and points[1][0] <= opening:
            points.popleft()
        if len(points) < 2:
            return None
        (time_0, before, good_0), (time_1, after, _) = points[0], points[1]
        if time_0 < opening:
            before += (after - before) * (opening - time_0) / (time_1 - time_0)
        return Level(value - before, value - before, good and good_0)
