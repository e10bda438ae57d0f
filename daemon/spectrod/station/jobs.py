"""The jobs that measure: one spectrum on demand, or all that a source has waiting."""

import logging
import threading
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from spectrod.station.desk import Desk
from spectrod.station.plan import Measurement
from spectrod.station.quantify import as_stored
from spectrod.station.rack import Rack
from spectrod.station.recorder import Recorder
from spectrod.station.worker import Job, Worker
from spectrod.store.connect import StoreError
from spectrod_drivers.base import Delivery
from spectrod_processing.errors import SpectrodError
from spectrod_processing.spectrum import Spectrum

ValueT = TypeVar("ValueT")

_LATEST_TIME_S = 253_402_214_400.0  # the year 9999


class Measure(Job):
    retry = True

    def __init__(self, measurement: Measurement, recorder: Recorder) -> None:
        self.name = measurement.name
        self._settings = measurement.settings
        self._recorder = recorder

    def run(self, rack: Rack) -> None:
        spectrum = rack.acquire(self._settings.stream, self._settings.purge)
        self._recorder.record(self._recorder.analyse(self.name, as_stored(spectrum, rack.health())))


def _own_time(spectrum: Spectrum) -> float | None:
    try:
        time = spectrum.time.timestamp() if spectrum.time else None
    except (ValueError, OverflowError, OSError):
        return None
    return time if time is not None and 0 < time < _LATEST_TIME_S else None


class Collect(Job):
    """Gives each waiting spectrum of a source to all of that source's measurements.

    While neither disk nor memory has room, spectra still reach the alarms, but their marks are
    only held here. Once there is room these are forgotten, so that the spectra come again.
    """

    retry = True
    loses_ticks = False

    def __init__(self, measurements: Sequence[Measurement], recorder: Recorder, desk: Desk) -> None:
        self.name = " and ".join(measurement.name for measurement in measurements)
        self._names = [measurement.name for measurement in measurements]
        self._instrument = measurements[0].settings.instrument
        self._recorder = recorder
        self._desk = desk
        self._unkept: dict[str, str] = {}
        self._is_guessing = False

    def get(self, key: str, /) -> str | None:
        """The ledger. If it cannot be read, files are evaluated but not kept."""
        if key in self._unkept:
            return self._unkept[key]
        try:
            return self._desk.store.mark(self._instrument, key)
        except StoreError:
            self._is_guessing = True
            return None

    def run(self, rack: Rack) -> float | None:
        store = self._desk.store
        if (self._unkept or self._is_guessing) and store.flush():
            self._unkept.clear()
            self._is_guessing = False
            rack.close()
            rack.open()
        for delivery in rack.source.poll(self):
            self._take(delivery)
            rack.context.sleep(0.0)
        return rack.source.pending_s()

    def _take(self, delivery: Delivery) -> None:
        acquisitions, changes = [], []
        if (spectrum := delivery.spectrum) is not None:
            time = _own_time(spectrum)
            acquisitions = [self._recorder.analyse(name, spectrum, time) for name in self._names]
        if delivery.problem:
            event = "bad-file", self._instrument, delivery.problem, logging.WARNING
            changes.append(self._desk.events.change(*event))
        marks = [(self._instrument, key, value) for key, value in delivery.marks.items()]
        keep = not (self._unkept or self._is_guessing)
        if not self._recorder.record(*acquisitions, changes=changes, marks=marks, keep=keep):
            self._unkept.update(delivery.marks)


class Errand(Job, Generic[ValueT]):
    """A piece of work that another thread waits for."""

    def __init__(self, name: str, work: Callable[[Rack], ValueT]) -> None:
        self.name = name
        self._work = work
        self._done = threading.Event()
        self._cause = ""

    def run(self, rack: Rack) -> None:
        self._value = self._work(rack)
        self._done.set()

    def failed(self, cause: str) -> None:
        self._cause = cause
        self._done.set()

    def result_on(self, rack: Rack) -> ValueT:
        """Run it here, on an instrument that no worker owns."""
        try:
            rack.open()
            return self._work(rack)
        finally:
            rack.close()

    def result_from(self, worker: Worker) -> ValueT:
        """Run it in that worker's turn. Does not wait for an instrument that is away."""
        worker.submit(self)
        while not self._done.wait(0.2):
            health = worker.health()
            gone = "the station is stopping" if worker.rack.context.stop.is_set() else ""
            away = worker.is_stalled or (worker.job is not self and health.condition == "failure")
            if gone or away:
                worker.withdraw(self)
                self.failed(gone or health.message)
        if self._cause:
            raise SpectrodError(f"{worker.name}: {self._cause}")
        return self._value
