"""What the outputs to other systems share."""

import logging
from abc import abstractmethod
from typing import TYPE_CHECKING

from spectrod.service import Loop, explain

if TYPE_CHECKING:
    from spectrod.station.station import Station

_LONGEST_RETRY_S = 10.0
_STEADY_S = 600.0


class Output(Loop):
    """Retries for ever, and logs its outages. Those of a link that flaps merge into one event."""

    def __init__(self, name: str, station: "Station") -> None:
        super().__init__(name, station.clock, _LONGEST_RETRY_S)
        self.station = station
        self._logged = ""
        self._failed_at = float("-inf")

    @abstractmethod
    def work(self) -> float:
        """Do what is due, and return the seconds until there may be more."""

    def step(self) -> float:
        try:
            wait_s = self.work()
        except Exception as error:
            if not self.stopping.is_set():
                self._note_failure(explain(error))
            raise
        if self._logged:
            self._logged, events = "", self.station.desk.events
            events.record("recovered", self.name, "works again", level=logging.INFO, merge=True)
        return wait_s

    def _note_failure(self, cause: str) -> None:
        now, events = self.clock.monotonic(), self.station.desk.events
        if now - self._failed_at > _STEADY_S:
            events.end(self.name)
        self._failed_at = now
        if cause != self._logged:
            self._logged = cause
            events.record("failed", self.name, cause, merge=True)
