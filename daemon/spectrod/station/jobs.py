"""The job that measures one spectrum, and the one that another thread waits for."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from spectrod.station.assembly import Assembly
from spectrod.station.plan import Measurement
from spectrod.station.quantify import as_stored
from spectrod.station.recorder import Recorder
from spectrod.station.timekeeper import Incoming
from spectrod.station.worker import Job, Worker
from spectrod_processing.errors import SpectrodError

ValueT = TypeVar("ValueT")


class Measure(Job):
    """Acquires one spectrum and records it."""

    retry = True

    def __init__(self, measurement: Measurement, recorder: Recorder) -> None:
        self.name = measurement.name
        self._settings = measurement.settings
        self._recorder = recorder

    def run(self, assembly: Assembly) -> None:
        spectrum = assembly.acquire(self._settings.stream, self._settings.purge)
        self._recorder.take([self.name], [Incoming(as_stored(spectrum, assembly.health()))])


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
