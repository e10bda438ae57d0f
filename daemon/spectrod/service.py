"""What runs beside the instruments: an output, the web page, maintenance."""

import logging
import threading
from abc import ABC, abstractmethod
from typing import Protocol

from pydantic import BaseModel

from spectrod_drivers.clock import Clock
from spectrod_processing.errors import SpectrodError

log = logging.getLogger("spectrod")


class ServiceStatus(BaseModel):
    """How a service does. `fault` is "" while it works; `backlog` counts what waits to go."""

    name: str
    fault: str = ""
    backlog: int | None = None


class Service(Protocol):
    """A part with a life of its own. Building one does no I/O, so that `check` can try it."""

    name: str

    def start(self) -> None: ...

    def stop(self) -> None:
        """Return within a few seconds, whatever the far end does. Safe without `start`."""

    def status(self) -> ServiceStatus:
        """Answer from memory, at once."""


def explain(error: Exception) -> str:
    """An error in one line. A fault of the program itself is logged with its origin."""
    if isinstance(error, SpectrodError):
        return " ".join(str(error).split("\n"))
    if not isinstance(error, OSError):
        log.debug("unexpected error", exc_info=error)
    return f"{type(error).__name__}: {error}".partition("\n")[0]


class Backoff:
    """Waits that double up to a cap, and never give up."""

    def __init__(self, first_s: float, max_s: float) -> None:
        self._first_s = self._next_s = first_s
        self._max_s = max_s

    def next_s(self) -> float:
        wait_s, self._next_s = self._next_s, min(2 * self._next_s, self._max_s)
        return wait_s

    def reset(self) -> None:
        self._next_s = self._first_s


class Loop(ABC):
    """A service that is one thread, repeating `step`. One that fails is retried with back-off."""

    def __init__(
        self,
        name: str,
        clock: Clock,
        max_wait_s: float = 30.0,
        wake: threading.Event | None = None,
    ) -> None:
        self.name = name
        self.clock = clock
        self.fault = ""
        self.stopping = threading.Event()
        self.wake = wake or threading.Event()
        """Cuts short the wait after a step that worked."""
        self._backoff = Backoff(0.5, max_wait_s)
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    @abstractmethod
    def step(self) -> float:
        """Do what is due, and return the seconds until the next step."""

    def finish(self) -> None:
        """Wind up, in the thread, after its last step."""
        return

    def start(self) -> None:
        self._thread.start()

    def stop(self, timeout_s: float = 2.0) -> None:
        self.stopping.set()
        self.wake.set()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def status(self) -> ServiceStatus:
        return ServiceStatus(name=self.name, fault=self.fault)

    def _run(self) -> None:
        while True:
            self.wake.clear()
            if self.stopping.is_set():
                break
            try:
                wait_s = self.step()
            except Exception as error:
                self.fault = explain(error)
                self.clock.wait(self.stopping, self._backoff.next_s())
            else:
                self.fault = ""
                self._backoff.reset()
                self.clock.wait(self.wake, wait_s)
        try:
            self.finish()
        except Exception as error:
            self.fault = explain(error)
