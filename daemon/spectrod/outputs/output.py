"""What the outputs to other systems share."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from spectrod.service import Loop, explain
from spectrod.settings import StationSettings
from spectrod.status import StationStatus
from spectrod.store.events import Events
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock

_MAX_RETRY_S = 10.0
_STEADY_S = 600.0


class Limit(Protocol):
    """An alarm rule, as far as outputs need to know it."""

    @property
    def analytes(self) -> Sequence[str]: ...

    @property
    def is_blind(self) -> bool:
        """Whether it has too few valid data to tell."""


@dataclass(frozen=True)
class Inventory:
    """What a station measures and watches.

    Attributes
    ----------
    units
        The unit of each analyte, by measurement.
    alarms
        The names of the alarms, those of the station file first.
    rules
        The rule of each alarm that is a limit.
    """

    units: Mapping[str, Mapping[str, str]]
    alarms: Sequence[str]
    rules: Mapping[str, Limit]


@dataclass(frozen=True)
class OutputContext:
    """All that an output may use. It calls `status` and `inventory` only once it is started."""

    settings: StationSettings
    store: Store
    events: Events
    clock: Clock
    status: Callable[[], StationStatus]
    inventory: Callable[[], Inventory]


class Output(Loop):
    """A loop that retries for ever and logs its outages, merging those of a link that flaps."""

    def __init__(self, name: str, context: OutputContext) -> None:
        super().__init__(name, context.clock, _MAX_RETRY_S)
        self.context = context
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
            self._logged, events = "", self.context.events
            events.record("recovered", self.name, "works again", level=logging.INFO, merge=True)
        return wait_s

    def _note_failure(self, cause: str) -> None:
        now, events = self.clock.monotonic(), self.context.events
        if now - self._failed_at > _STEADY_S:
            events.end(self.name)
        self._failed_at = now
        if cause != self._logged:
            self._logged = cause
            events.record("failed", self.name, cause, merge=True)
