"""A new background that the instrument takes and keeps itself, as an FTIR does."""

from spectrod.station.assembly import Assembly
from spectrod.station.checks.check import Check, Outcome
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime
from spectrod.station.worker import Worker
from spectrod_drivers.errors import DeclinedError, DriverError
from spectrod_processing.errors import InputError


class BackgroundCheck(Check):
    def __init__(self, name: str, plan: Plan, worker: Worker, runtime: Runtime) -> None:
        super().__init__(name, plan, worker, runtime)
        if "background" not in getattr(worker.assembly.device, "actions", ()):
            raise InputError(
                f"{self.settings.instrument} keeps no background of its own; "
                'use kind = "zero" with renew = "background"'
            )

    def _examine(self, assembly: Assembly) -> Outcome:
        assembly.select(self.settings.stream, self.settings.purge)
        try:
            assembly.spectrometer.perform("background")
        except DeclinedError as error:
            cause = str(error).removeprefix(f"{self.settings.instrument}: ")
            return Outcome("failed", cause, casts_doubt=self._last.casts_doubt)
        try:
            assembly.confirm_stream()
        except DriverError:
            doubt = "the valve did not stay on zero gas, so the background may hold sample"
            self._conclude(Outcome("failed", doubt, casts_doubt=True))
            raise
        return Outcome("good", "a new background was taken")
