"""The station's clock, and the steps that it takes."""

from spectrod_drivers.clock import Clock

_MIN_STEP_S = 2.0


class Timekeeper:
    """Tells the time, and notices steps of the wall clock against the monotonic one."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._offset_s = clock.now() - clock.monotonic()
        self._last = 0.0

    def now(self) -> float:
        """The time, a microsecond later than the last one given if need be, to keep row order."""
        now = self._clock.now()
        self._last = max(now, self._last + 2e-6) if now > self._last - 1 else now
        return self._last

    def take_step_s(self) -> float:
        """By how much the wall clock has stepped since the last call, or 0."""
        before, now, after = self._clock.monotonic(), self._clock.now(), self._clock.monotonic()
        if after - before > _MIN_STEP_S / 4:
            return 0.0
        step_s, self._offset_s = now - after - self._offset_s, now - after
        return step_s if abs(step_s) >= _MIN_STEP_S else 0.0
