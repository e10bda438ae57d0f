"""What a rule compares with its limit: a value, its time-weighted average, or its rise.

Each window's `add` takes a time, the seconds that the value stands for, the value (None if it is
invalid) and whether it is good. It returns what the quantity now is, if that is known.
"""

from collections import deque
from dataclasses import dataclass

_PIECES = 2000
"""A window keeps about this many pieces, however fast the data come."""
_BURST = 0.1
"""Values that follow within this share of the wait before them are replicates."""


@dataclass(frozen=True, slots=True)
class Level:
    """What a quantity may be: `lowest` to `highest`, where doubtful data leave a choice.

    Either end can raise an alarm; `highest` alone is known where only a floor can be given.
    Only a `trusted` level can clear one.
    """

    lowest: float | None
    highest: float
    trusted: bool


class Instant:
    """The value itself."""

    def add(self, time: float, span_s: float, value: float | None, good: bool) -> Level | None:
        return None if value is None else Level(value, value, good)


@dataclass(slots=True)
class _Piece:
    """A stretch of time. `means` holds four means over it: the value and the share that is
    covered, first for all valid data and then for the good."""

    end: float
    span_s: float
    means: list[float]

    def join(self, later: "_Piece", share: float) -> None:
        self.means = [a + share * (b - a) for a, b in zip(self.means, later.means, strict=True)]
        self.end, self.span_s = later.end, self.span_s + later.span_s


def _plus(sums: list[float], piece: _Piece, seconds: float) -> list[float]:
    return [total + seconds * mean for total, mean in zip(sums, piece.means, strict=True)]


class Average:
    """A time-weighted mean. Replicates share the time since the values before them equally."""

    def __init__(self, length_s: float, min_coverage: float) -> None:
        self._length_s = length_s
        self._min_covered_s = min_coverage * length_s * (1 - 1e-9)
        self._pieces: deque[_Piece] = deque()
        self._sums = [0.0] * 4
        self._burst: _Piece | None = None
        self._burst_ends = self._first = 0.0
        self._replicates = 0
        self.is_blind = False
        """Whether a whole window has passed and too little of it is covered."""

    def add(self, time: float, span_s: float, value: float | None, good: bool) -> Level | None:
        valid = [0.0, 0.0] if value is None else [value, 1.0]
        burst = self._extend(_Piece(time, span_s, valid + (valid if good else [0.0, 0.0])))
        opening = time - self._length_s
        self._forget(opening)
        sums = _plus(self._sums, burst, min(burst.span_s, self._length_s))
        if self._pieces and (first := self._pieces[0]).end - first.span_s < opening:
            sums = _plus(sums, first, first.end - first.span_s - opening)
        area, covered, good_area, good_covered = sums
        self.is_blind = covered < self._min_covered_s and self._first <= opening
        if value is None:
            return None
        if covered < self._min_covered_s:
            # Even if the rest of the window held nothing, the average would be this high.
            return Level(None, area / self._length_s, trusted=False)
        if good_covered < self._min_covered_s:
            return Level(area / covered, area / covered, trusted=False)
        means = area / covered, good_area / good_covered
        return Level(min(means), max(means), good)

    def _extend(self, piece: _Piece) -> _Piece:
        """Add a value to the burst, or close that and begin the next. Returns the open burst."""
        if (burst := self._burst) is None:
            self._first = piece.end
        elif piece.end < self._burst_ends:
            self._replicates += 1
            burst.join(piece, 1 / self._replicates)
            return burst
        elif burst.span_s > 0:
            self._sums = _plus(self._sums, burst, burst.span_s)
            last = self._pieces[-1] if self._pieces else None
            if last and burst.end - last.end + last.span_s < self._length_s / _PIECES:
                last.join(burst, burst.span_s / (last.span_s + burst.span_s))
            else:
                self._pieces.append(burst)
        self._burst, self._replicates = piece, 1
        self._burst_ends = piece.end + _BURST * min(piece.span_s, self._length_s)
        return piece

    def _forget(self, opening: float) -> None:
        while self._pieces and self._pieces[0].end <= opening:
            gone = self._pieces.popleft()
            self._sums = _plus(self._sums, gone, -gone.span_s)
            # A wild value would leave its rounding error behind for ever.
            if abs(gone.means[0] * gone.span_s) > abs(self._sums[0]) or not self._pieces:
                self._sums = [sum(p.span_s * p.means[n] for p in self._pieces) for n in range(4)]


class Rise:
    """How much the value exceeds what it was `length_s` ago, or at the first value if later."""

    def __init__(self, length_s: float) -> None:
        self._length_s = length_s
        self._points: deque[tuple[float, float, bool]] = deque()

    def add(self, time: float, span_s: float, value: float | None, good: bool) -> Level | None:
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
