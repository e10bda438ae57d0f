"""The station's clock, the steps that it takes, and the time that each spectrum gets on it."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from spectrod.station.dating import Dater, Dates, Sighting
from spectrod.station.state import DATER
from spectrod.store.records import Record
from spectrod.store.writer import Store
from spectrod_drivers.base import Arrival
from spectrod_drivers.clock import Clock
from spectrod_processing.spectrum import Spectrum

MIN_STEP_S = 2.0
_MAX_TIME_S = 253_402_214_400.0  # the year 9999


class Incoming(NamedTuple):
    """A spectrum that has just reached the station.

    Attributes
    ----------
    arrival
        None if the station has measured it itself.
    uids
        For each measurement, the id that the acquisition must have.
    is_repeat
        Whether the alarms have been told of it before.
    """

    spectrum: Spectrum
    arrival: Arrival | None = None
    uids: Mapping[str, str] = {}
    is_repeat: bool = False

    @property
    def stamp(self) -> float | None:
        """The time in its file, if that is a possible one."""
        try:
            return _possible(self.spectrum.time.timestamp()) if self.spectrum.time else None
        except (ValueError, OverflowError, OSError):
            return None

    @property
    def claimed(self) -> float | None:
        """The time that its file bears, inside or out."""
        return (self.stamp or _possible(self.arrival.modified)) if self.arrival else None


def _possible(time: float | None) -> float | None:
    return time if time and 0 < time < _MAX_TIME_S else None


class Timekeeper:
    """Tells the time, and notices steps of the wall clock against the monotonic one.

    `daters` follows the clocks of each source. One thread uses it at a time.
    """

    def __init__(self, clock: Clock) -> None:
        self.daters: dict[str, Dater] = {}
        self._clock = clock
        self._offset_s = clock.now() - clock.monotonic()
        self._last = 0.0

    def load(self, store: Store) -> None:
        """Read what the last run knew of the sources' clocks."""
        self.daters = deepcopy(store.all(DATER))

    def state(self) -> list[Record]:
        """What a restart needs."""
        return [DATER[name].set(dater) for name, dater in self.daters.items()]

    def now(self) -> float:
        """The time, a microsecond later than the last one given if need be, to keep row order."""
        now = self._clock.now()
        self._last = max(now, self._last + 2e-6) if now > self._last - 1 else now
        return self._last

    def date(
        self, source: str, batch: Sequence[Incoming], tolerance_s: float, is_restored: bool
    ) -> Dates:
        """Give a time to each of the spectra that a source has delivered together.

        If the database `is_restored`, those that come again are history and teach nothing.
        """
        dater = self.daters.setdefault(source, Dater())
        is_old = [is_restored and each.is_repeat for each in batch]
        old, new = (
            [self._sighting(each) for each, was in zip(batch, is_old, strict=True) if was == wanted]
            for wanted in (True, False)
        )
        earlier = iter(dater.date_again(old, tolerance_s) if old else ())
        dates = dater.date(new, tolerance_s) if new else Dates([])
        later = iter(dates.times)
        times = [next(earlier if was else later) for was in is_old]
        indices = [n for n, was in enumerate(is_old) if not was]
        may_be_older = frozenset(indices[n] for n in dates.may_be_older)
        return replace(dates, times=times, may_be_older=may_be_older)

    def _sighting(self, incoming: Incoming) -> Sighting:
        came = incoming.arrival or Arrival(None, None, self._clock.monotonic())
        after = None if came.after is None else came.after + self._offset_s
        modified, seen = _possible(came.modified), came.seen + self._offset_s
        return Sighting(incoming.stamp, modified, after, seen, came.rank)

    def take_step_s(self) -> float:
        """By how much the wall clock has stepped since the last call, or 0."""
        before, now, after = self._clock.monotonic(), self._clock.now(), self._clock.monotonic()
        if after - before > MIN_STEP_S / 4:
            return 0.0
        step_s, self._offset_s = now - after - self._offset_s, now - after
        return step_s if abs(step_s) >= MIN_STEP_S else 0.0
