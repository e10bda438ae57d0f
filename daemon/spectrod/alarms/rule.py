"""A limit with its deadband and delays: from results to "raise", "clear" or no change."""

from collections.abc import Sequence
from dataclasses import dataclass

from spectrod.alarms.alarm import Finding
from spectrod.alarms.cadence import Cadence
from spectrod.alarms.limit import Limit
from spectrod.alarms.windows import Average, Instant, Level, Rise
from spectrod_processing.result import Result

_SAME_TIME_S = 1e-5


@dataclass(frozen=True)
class Timers:
    """Since when a limit has been passed, or clear. `limit` describes it; "" fits any."""

    over_since: float | None = None
    clear_since: float | None = None
    limit: str = ""


class Rule:
    """Runs one limit on results that come in order of time."""

    def __init__(self, limit: Limit) -> None:
        self.limit, settings = limit, limit.settings
        self._described = limit.describe()
        self._cadence = Cadence(limit.period_s, limit.stale_s)
        self._window: Instant | Average | Rise = Instant()
        if settings.average:
            self._window = Average(settings.average, settings.coverage)
        elif settings.rise is not None:
            self._window = Rise(settings.per)
        self._over_since: float | None = None
        self._clear_since: float | None = None
        # Its own times are the clock's less this, so that a step of the clock passes it by.
        self._stepped_s = 0.0

    @property
    def analytes(self) -> Sequence[str]:
        return self.limit.analytes

    @property
    def is_blind(self) -> bool:
        """Whether its average has too few valid data to tell."""
        return isinstance(self._window, Average) and self._window.is_blind

    def add(self, time: float, results: Sequence[Result]) -> Finding | None:
        """Take the next acquisition's results, and decide, if they allow it."""
        time, settings = time - self._stepped_s, self.limit.settings
        span_s, is_proven, follows_gap = self._cadence.add(time)
        value, good = self.limit.value_of(results)
        level = self._window.add(time, span_s, value, good and (is_proven or not settings.average))
        clear_since, self._clear_since = self._clear_since, None
        if level and (excess := self._excess(level, 0.0)) is not None:
            self._over_since = time if self._over_since is None else self._over_since
            if time - self._over_since + _SAME_TIME_S >= settings.on_delay:
                return Finding(self.limit.name, True, excess, self._doubts(results))
        elif level and level.trusted:
            self._over_since = None
            if self._excess(level, settings.deadband) is None:
                self._clear_since = time if clear_since is None or follows_gap else clear_since
                if time - self._clear_since + _SAME_TIME_S >= settings.off_delay:
                    return Finding(self.limit.name, False, level.highest)
        return None

    def _excess(self, level: Level, margin: float) -> float | None:
        """The value that lies past a limit drawn in by `margin`, if one does."""
        settings = self.limit.settings
        above, below = settings.above if settings.rise is None else settings.rise, settings.below
        if above is not None and level.highest > above - margin:
            return level.highest
        if below is not None and level.lowest is not None and level.lowest < below + margin:
            return level.lowest
        return None

    def _doubts(self, results: Sequence[Result]) -> str:
        doubted = [r for r in results if r.analyte in self.analytes and r.status != "good"]
        flags = ", ".join(dict.fromkeys(flag for result in doubted for flag in result.flags))
        return f"the value is suspect ({flags})" if doubted else ""

    def clock_stepped(self, step_s: float) -> None:
        """Move its times with the clock. A step forward may hide an outage, so is a break."""
        self._stepped_s += step_s
        if step_s > 0:
            self._clear_since = None

    @property
    def timers(self) -> Timers:
        """What a restart needs besides the stored results, in the clock's times."""
        over, clear = (
            None if time is None else time + self._stepped_s
            for time in (self._over_since, self._clear_since)
        )
        return Timers(over, clear, self._described)

    @timers.setter
    def timers(self, timers: Timers) -> None:
        if timers.limit in ("", self._described):
            self._over_since, self._clear_since = timers.over_since, timers.clear_since

    def take_over(self, other: "Rule") -> None:
        """Go on from a rule that has run on the same limit, up to the same time, with more data.

        Where their delays differ, the sooner raise and the later clear count.
        """
        mine, theirs = self.timers, other.timers
        vars(self).update(vars(other))
        if mine.over_since is not None:
            self._over_since = min(mine.over_since, theirs.over_since or mine.over_since)
        if mine.clear_since is None or theirs.clear_since is None:
            self._clear_since = None
        else:
            self._clear_since = max(mine.clear_since, theirs.clear_since)
