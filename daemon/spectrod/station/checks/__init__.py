"""Self-checks: zero, span, background and shift standard."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING

from spectrod.settings.checks import CheckSettings
from spectrod.station.supervisor import Watch
from spectrod.station.worker import Job
from spectrod_drivers.base import Health
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod.station.station import Station


class Check(Job):
    is_check = True
    settings: CheckSettings

    @abstractmethod
    def due_in_s(self) -> float:
        """Seconds from the station's start to its first run; a restart does not put it off."""

    @abstractmethod
    def health(self) -> Health:
        """Its part in the instrument's NE 107 status, from memory."""

    @abstractmethod
    def watches(self) -> Iterable[Watch]:
        """Its built-in alarms."""


def make_checks(station: "Station") -> list[Check]:
    for name in station.settings.checks:
        raise InputError(f"[checks.{name}]: remove this table")
    return []
