"""The jobs that measure: one spectrum on demand, or all that a source has waiting."""

import threading
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from spectrod.station.assembly import Assembly
from spectrod.station.plan import Measurement
from spectrod.station.quantify import as_stored
from spectrod.station.recorder import Recorder
from spectrod.station.worker import Job, Worker
from spectrod.store.checkpoints import Checkpoint
from spectrod.store.connect import StoreError
from spectrod.store.events import Events
from spectrod.store.records import Record
from spectrod.store.writer import Store
from spectrod_drivers.base import Delivery
from spectrod_processing.errors import SpectrodError
from spectrod_processing.spectrum import Spectrum

ValueT = TypeVar("ValueT")

_LATEST_TIME_S = 253_402_214_400.0  # the year 9999


class Measure(Job):
    """Acquires one spectrum and records it."""

    retry = True

    def __init__(self, measurement: Measurement, recorder: Recorder) -> None:
        self.name = measurement.name
        self._settings = measurement.settings
        self._recorder = recorder

    def run(self, assembly: Assembly) -> None:
        spectrum = assembly.acquire(self._settings.stream, self._settings.purge)
        self._recorder.take([self.name], as_stored(spectrum, assembly.health()))


def _own_time(spectrum: Spectrum) -> float | None:
    try:
        time = spectrum.time.timestamp() if spectrum.time else None
    except (ValueError, OverflowError, OSError):
        return None
    return time if time is not None and 0 < time < _LATEST_TIME_S else None


class Collect(Job):
    """Gives each waiting spectrum of a source to all of that source's measurements.

    While neither disk nor memory has room, spectra still reach the alarms, but their checkpoints
    are only held here. Once there is room these are forgotten, so that the spectra come again.
    """

    retry = True
    loses_ticks = False

    def __init__(
        self, measurements: Sequence[Measurement], recorder: Recorder, store: Store, events: Events
    ) -> None:
        self.name = " and ".join(measurement.name for measurement in measurements)
        self._names = [measurement.name for measurement in measurements]
        self._instrument = measurements[0].settings.instrument
        self._recorder = recorder
        self._store = store
        self._events = events
        self._unkept: dict[str, str] = {}
        self._is_guessing = False

    def get(self, key: str, /) -> str | None:
        """Read a checkpoint. If it cannot be read, files are evaluated but not kept."""
        if key in self._unkept:
            return self._unkept[key]
        try:
            return self._store.checkpoint(self._instrument, key)
        except StoreError:
            self._is_guessing = True
            return None

    def run(self, assembly: Assembly) -> float | None:
        if (self._unkept or self._is_guessing) and self._store.flush():
            self._unkept.clear()
            self._is_guessing = False
            assembly.close()
            assembly.open()
        for delivery in assembly.source.poll(self):
            self._take(delivery)
            assembly.context.sleep(0.0)
        return assembly.source.pending_s()

    def _take(self, delivery: Delivery) -> None:
        checkpoints, instrument = delivery.checkpoints, self._instrument
        records: list[Record] = [Checkpoint(instrument, *entry) for entry in checkpoints.items()]
        if delivery.problem:
            records.append(self._events.new("bad-file", instrument, delivery.problem))
        keep = not (self._unkept or self._is_guessing)
        if (spectrum := delivery.spectrum) is None:
            kept = self._recorder.record([], *records, keep=keep)
        else:
            stamp = _own_time(spectrum)
            kept = self._recorder.take(self._names, spectrum, stamp, *records, keep=keep)
        if not kept:
            self._unkept.update(checkpoints)


class OneOffJob(Job, Generic[ValueT]):
    """A piece of work that another thread waits for."""

    def __init__(self, name: str, work: Callable[[Assembly], ValueT]) -> None:
        self.name = name
        self._work = work
        self._done = threading.Event()
        self._cause = ""

    def run(self, assembly: Assembly) -> None:
        self._value = self._work(assembly)
        self._done.set()

    def failed(self, cause: str) -> None:
        self._cause = cause
        self._done.set()

    def result_on(self, assembly: Assembly) -> ValueT:
        """Run it here, on an instrument that no worker owns."""
        try:
            assembly.open()
            return self._work(assembly)
        finally:
            assembly.close()

    def result_from(self, worker: Worker) -> ValueT:
        """Run it in that worker's turn. Does not wait for an instrument that is away."""
        worker.submit(self)
        while not self._done.wait(0.2):
            health = worker.health()
            gone = "the station is stopping" if worker.assembly.context.stop.is_set() else ""
            away = worker.is_stalled or (worker.job is not self and health.condition == "failure")
            if gone or away:
                worker.withdraw(self)
                self.failed(gone or health.message)
        if self._cause:
            raise SpectrodError(f"{worker.name}: {self._cause}")
        return self._value
