"""A new background that the instrument takes and keeps itself, as an FTIR does."""

from typing import TYPE_CHECKING

from spectrod.station.checks.check import Check, Outcome
from spectrod.station.rack import Rack
from spectrod_drivers.errors import DeclinedError, DriverError
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod.station.station import Station


class BackgroundCheck(Check):
    def __init__(self, name: str, station: "Station") -> None:
        super().__init__(name, station)
        if "background" not in getattr(self._worker.rack.device, "actions", ()):
            raise InputError(
                f"{self.settings.instrument} keeps no background of its own; "
                'use kind = "zero" with renew = "background"'
            )

    def _examine(self, rack: Rack) -> Outcome:
        rack.select(self.settings.stream, self.settings.purge)
        try:
            rack.spectrometer.perform("background")
        except DeclinedError as error:
            cause = str(error).removeprefix(f"{self.settings.instrument}: ")
            return Outcome("failed", cause, casts_doubt=self._last.casts_doubt)
        try:
            rack.confirm_stream()
        except DriverError:
            doubt = "the valve did not stay on zero gas, so the background may hold sample"
            self._conclude(Outcome("failed", doubt, casts_doubt=True))
            raise
        return Outcome("good", "a new background was taken")
