"""A limit with its deadband and delays: from results to "raise", "clear" or no change."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from spectrod.alarms.windows import Average, Instant, Level, Rise
from spectrod.settings.alarms import AlarmSettings
from spectrod_drivers.durations import format_duration
from spectrod_processing.result import Result

_SAME_TIME_S = 1e-6


@dataclass(frozen=True)
class Decision:
    exceeded: bool
    value: float


def combine(results: Sequence[Result], as_floor: bool) -> tuple[float | None, bool]:
    """The sum of the results and whether it is good. With `as_floor`, a sum that lacks an
    invalid member is still given, as doubtful: the whole can only be higher."""
    values = [result.value for result in results if result.value is not None]
    if not values or (len(values) < len(results) and not as_floor):
        return None, False
    return sum(values), all(result.status == "good" for result in results)


class _Track:
    """One run of data in order of time."""

    def __init__(self, settings: AlarmSettings, period_s: float) -> None:
        self._settings = settings
        self._above = settings.above if settings.rise is None else settings.rise
        self.window: Instant | Average | Rise = Instant()
        if settings.average:
            self.window = Average(settings.average, settings.coverage, period_s)
        elif settings.rise is not None:
            self.window = Rise(settings.per)
        self.last: float | None = None
        self.over_since: float | None = None
        self.clear_since: float | None = None

    def add(self, time: float, value: float | None, good: bool) -> Decision | None:
        self.last = time
        level = self.window.add(time, value, good)
        excess = self._excess(level, 0.0) if level else None
        if excess is not None:
            self.clear_since = None
            self.over_since = time if self.over_since is None else self.over_since
            lasted = time - self.over_since + _SAME_TIME_S >= self._settings.on_delay
            return Decision(True, excess) if lasted else None
        if level is None or not level.trusted:
            self.clear_since = None
            return None
        self.over_since = None
        if self._excess(level, self._settings.deadband) is not None:
            self.clear_since = None
            return None
        self.clear_since = time if self.clear_since is None else self.clear_since
        lasted = time - self.clear_since + _SAME_TIME_S >= self._settings.off_delay
        return Decision(False, level.highest) if lasted else None

    def _excess(self, level: Level, margin: float) -> float | None:
        """The value that lies past a limit drawn in by `margin`, if one does."""
        below = self._settings.below
        if self._above is not None and level.highest > self._above - margin:
            return level.highest
        if below is not None and level.lowest is not None and level.lowest < below + margin:
            return level.lowest
        return None


class Rule:
    """A limit, run on the times of acquisition. Data older than the newest never clear it."""

    def __init__(
        self,
        name: str,
        settings: AlarmSettings,
        analytes: Sequence[str],
        unit: str,
        period_s: float,
    ) -> None:
        self.name = name
        self.settings = settings
        self.analytes = analytes
        self.unit = unit
        self._period_s = period_s
        self._track = _Track(settings, period_s)
        self._late: _Track | None = None
        # The track's times are the clock's plus this, so that a step of the clock passes it by.
        self._offset_s = 0.0

    @property
    def window_s(self) -> float:
        """How far back it looks."""
        return self.settings.average or (self.settings.per if self.settings.rise else 0.0)

    @property
    def is_blind(self) -> bool:
        return isinstance(self._track.window, Average) and self._track.window.is_blind

    def describe(self) -> str:
        settings, quantity = self.settings, " + ".join(self.analytes)
        if settings.rise is not None:
            amount = f"{settings.rise:g} {self.unit}".strip()
            return f"{quantity} rising by over {amount} in {format_duration(settings.per)}"
        if settings.average:
            quantity = f"{format_duration(settings.average)} average of {quantity}"
        limits = (("above", settings.above), ("below", settings.below))
        words = " or ".join(f"{side} {limit:g}" for side, limit in limits if limit is not None)
        return f"{quantity} {words} {self.unit}".strip()

    def _value(self, results: Iterable[Result]) -> tuple[float | None, bool]:
        mine = [result for result in results if result.analyte in self.analytes]
        if len(mine) < len(self.analytes) or any(result.unit != self.unit for result in mine):
            return None, False
        return combine(mine, as_floor=self.settings.below is None and self.settings.rise is None)

    def evaluate(self, time: float, results: Sequence[Result], in_order: bool) -> Decision | None:
        value, good = self._value(results)
        last = self._track.last
        if in_order and last is not None and time + self._offset_s < last:
            self._offset_s = last - time
        time += self._offset_s
        if last is None or time >= last - _SAME_TIME_S:
            return self._track.add(max(time, last or time), value, good)
        if self._late is None or time < (self._late.last or time):
            self._late = _Track(self.settings, self._period_s)
        decision = self._late.add(time, value, good)
        return decision if decision and decision.exceeded else None

    def replay(self, time: float, results: Sequence[Result]) -> None:
        """Refill the window with stored results, oldest first."""
        window = self._track.window
        (window.extend if isinstance(window, Average) else window.add)(time, *self._value(results))
        self._track.last = time

    def clock_stepped(self, step_s: float) -> None:
        self._offset_s -= step_s

    def timers(self) -> dict[str, float]:
        """What a restart needs besides the stored results, in the clock's times."""
        times = {name: getattr(self._track, name) for name in ("last", "over_since", "clear_since")}
        return {name: time - self._offset_s for name, time in times.items() if time is not None}

    def restore(self, timers: Mapping[str, float], now: float) -> None:
        for name, time in timers.items():
            setattr(self._track, name, time)
        # A board without a clock of its own may wake up in the past.
        self._offset_s = max((self._track.last or now) - now, 0.0)
