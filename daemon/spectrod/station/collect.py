"""The job that takes all that a source has waiting, a batch at a time."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from spectrod.station.assembly import Assembly
from spectrod.station.plan import Measurement
from spectrod.station.recorder import Recorder
from spectrod.station.timekeeper import Incoming
from spectrod.station.worker import Job
from spectrod.store.checkpoints import CaughtUp, Checkpoint
from spectrod.store.connect import StoreError
from spectrod.store.events import Events
from spectrod.store.records import Record
from spectrod.store.writer import Store
from spectrod.times import derived_id
from spectrod_drivers.base import SPECTRUM_KEY, Arrival, Context, Delivery, Health
from spectrod_drivers.durations import format_duration
from spectrod_drivers.errors import LinkError
from spectrod_processing.spectrum import Spectrum

_TURN_S = 1.0
"""About how long it works on a backlog before it looks for new files again."""
_MIN_BATCH, _FIRST_BATCH, _MAX_BATCH = 10, 250, 1000
_MAX_BATCH_POINTS = 250_000
"""For all measurements together, about 4 MB. The store's backlog must have room for a batch."""
_NOTABLE_ERROR_S = 60.0


@dataclass
class _Batch:
    """Deliveries that are dated together, and committed in one transaction."""

    spectra: list[Incoming] = field(default_factory=list)
    checkpoints: dict[str, str] = field(default_factory=dict)
    events: list[Record] = field(default_factory=list)
    uids: set[str] = field(default_factory=set)
    points: int = 0


class Collect(Job):
    """Gives each waiting spectrum of a source to all of that source's measurements.

    While neither disk nor memory has room, spectra still reach the alarms, but their checkpoints
    are only held here. Once there is room these are forgotten, so that the spectra come again.
    """

    retry = True
    loses_ticks = False

    def __init__(
        self,
        station: str,
        measurements: Sequence[Measurement],
        recorder: Recorder,
        store: Store,
        events: Events,
    ) -> None:
        self.name = " and ".join(measurement.name for measurement in measurements)
        self._names = [measurement.name for measurement in measurements]
        self._instrument = measurements[0].settings.instrument
        self._station = station
        self._recorder = recorder
        self._store = store
        self._events = events
        self._batch, self._batch_size = _Batch(), _FIRST_BATCH
        self._unkept: dict[str, str] = {}
        self._is_guessing = self._needs_delivery = False
        self._has_caught_up = False
        self._polled: float | None = None
        self._told_error_s = 0.0

    def get(self, key: str, /) -> str | None:
        """Read a checkpoint. If it cannot be read, files are evaluated but not kept."""
        for held in (self._batch.checkpoints, self._unkept):
            if key in held:
                return held[key]
        try:
            return self._store.checkpoint(self._instrument, key)
        except StoreError:
            self._is_guessing = True
            return None

    def run(self, assembly: Assembly) -> float | None:
        if (self._unkept or self._is_guessing) and self._store.flush():
            seen = (Checkpoint(self._instrument, *e).as_repeat() for e in self._unkept.items())
            self._store.commit(*filter(None, seen))
            self._unkept.clear()
            self._is_guessing = self._has_caught_up = False
            assembly.close()
            assembly.open()
        began = assembly.context.clock.monotonic()
        try:
            again_s = self._poll(assembly)
        except Exception as error:
            # A lost link is mended when it answers; any other fault, when a delivery gets past it.
            self._needs_delivery = not isinstance(error, LinkError)
            raise
        if again_s is None and not self._has_caught_up:
            self._has_caught_up = True
            self._store.commit(CaughtUp(self._instrument))
        self._polled = began
        self.is_proven = self.is_proven or not (self._needs_delivery or again_s is not None)
        return again_s

    def failed(self, cause: str) -> None:
        self.is_proven = False

    def _poll(self, assembly: Assembly) -> float | None:
        context, clock = assembly.context, assembly.context.clock
        turn_ends = None
        try:
            for delivery in assembly.source.poll(self):
                now = clock.monotonic()
                turn_ends = turn_ends or now + _TURN_S
                self._gather(delivery, now)
                context.sleep(0.0)
                batch = self._batch
                is_large = batch.points * len(self._names) >= _MAX_BATCH_POINTS
                if is_large or len(batch.spectra) >= self._batch_size or now > turn_ends + _TURN_S:
                    self._commit(context)
                    if clock.monotonic() > turn_ends:
                        return 0.0
        finally:
            self._commit(context)
        return assembly.source.pending_s()

    def _gather(self, delivery: Delivery, now: float) -> None:
        batch = self._batch
        if delivery.problem:
            batch.events.append(self._events.new("bad-file", self._instrument, delivery.problem))
        if (spectrum := delivery.spectrum) is not None:
            batch.spectra.append(self._incoming(spectrum, delivery, now))
            batch.points += spectrum.y.size
        batch.checkpoints.update(delivery.checkpoints)

    def _incoming(self, spectrum: Spectrum, delivery: Delivery, now: float) -> Incoming:
        """A spectrum that comes again, as after a restore, has the same ids and trips no alarm."""
        arrival = delivery.arrival or Arrival(None, self._polled, now)
        entries = [
            entry for entry in delivery.checkpoints.items() if entry[0].startswith(SPECTRUM_KEY)
        ]
        if not (entries and (repeat := Checkpoint(self._instrument, *entries[-1]).as_repeat())):
            return Incoming(spectrum, arrival)
        if is_repeat := not self._has_caught_up and bool(self.get(repeat.key)):
            self._batch.checkpoints[repeat.key] = ""
        uids = {name: derived_id(self._station, name, *entries[-1]) for name in self._names}
        uids = {name: uid for name, uid in uids.items() if self._is_unused(uid)}
        self._batch.uids.update(uids.values())
        return Incoming(spectrum, arrival, uids=uids, is_repeat=is_repeat)

    def _is_unused(self, uid: str) -> bool:
        """A file that is written over can hold the very same numbers again, as when saturated."""
        try:
            return uid not in self._batch.uids and not self._store.has_acquisition(uid)
        except StoreError:
            return False

    def _commit(self, context: Context) -> None:
        began = context.clock.monotonic()
        batch, self._batch = self._batch, _Batch()
        if not (batch.spectra or batch.checkpoints or batch.events):
            return
        records = [Checkpoint(self._instrument, *entry) for entry in batch.checkpoints.items()]
        if not self._recorder.take(
            self._names,
            batch.spectra,
            *records,
            *batch.events,
            keep=not (self._unkept or self._is_guessing),
            progress=partial(context.sleep, 0.0),
        ):
            self._unkept.update(batch.checkpoints)
        self.is_proven = True
        if len(batch.spectra) >= _MIN_BATCH:
            each_s = max(context.clock.monotonic() - began, 1e-3) / len(batch.spectra)
            self._batch_size = min(max(int(_TURN_S / each_s), _MIN_BATCH), _MAX_BATCH)
        self._report_clock()

    @property
    def _error_s(self) -> float:
        dater = self._recorder.timekeeper.daters.get(self._instrument)
        return dater.error_s if dater else 0.0

    def _report_clock(self) -> None:
        error_s, told_s = self._error_s, self._told_error_s
        if bool(error_s) != bool(told_s) or abs(error_s - told_s) > _NOTABLE_ERROR_S:
            self._told_error_s = error_s
            level = logging.WARNING if error_s else logging.INFO
            self._events.record(
                "clock", self._instrument, _in_words(error_s), level=level, merge=True
            )

    def health(self) -> Health:
        if not (error_s := self._error_s):
            return Health()
        values = {"clock_error_s": round(error_s)}
        if abs(error_s) < _NOTABLE_ERROR_S:
            return Health(values=values)
        return Health("maintenance", _in_words(error_s), values)


def _in_words(error_s: float) -> str:
    if not error_s:
        return "its files are dated right again"
    amount, side = format_duration(round(abs(error_s))), "ahead of" if error_s > 0 else "behind"
    return f"its files are dated {amount} {side} the station's clock; their times are corrected"
