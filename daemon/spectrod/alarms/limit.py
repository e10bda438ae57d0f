"""A limit of the station file, tied to its analytes and its unit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from spectrod.settings.alarms import AlarmSettings
from spectrod.settings.amounts import unit_factor
from spectrod_drivers.durations import format_duration
from spectrod_processing.result import Result


@dataclass(frozen=True)
class Limit:
    """What an alarm asks of a measurement's results.

    Attributes
    ----------
    unit
        That of the numbers in `settings`. Results are converted to it.
    period_s, stale_s
        The measurement's scheduled time between results (0 for a folder), and the wait that
        counts as an outage.
    """

    name: str
    settings: AlarmSettings
    analytes: Sequence[str]
    unit: str
    period_s: float
    stale_s: float

    @property
    def reach_s(self) -> float:
        """How long a value goes on to matter."""
        table = self.settings
        window_s = table.average or (table.per if table.rise else 0.0)
        return window_s + max(table.on_delay, table.off_delay)

    def describe(self) -> str:
        """The condition in words, such as "benzene above 10 mg/L"."""
        settings, quantity = self.settings, " + ".join(self.analytes)
        if settings.rise is not None:
            amount = f"{settings.rise:g} {self.unit}".strip()
            return f"{quantity} rising by over {amount} in {format_duration(settings.per)}"
        if settings.average:
            quantity = f"{format_duration(settings.average)} average of {quantity}"
        limits = (("above", settings.above), ("below", settings.below))
        words = " or ".join(f"{side} {limit:g}" for side, limit in limits if limit is not None)
        return f"{quantity} {words} {self.unit}".strip()

    def expressed(self, amount: float | None, unit: str) -> float | None:
        """One of its amounts in another unit, such as the model's."""
        factor = unit_factor(self.unit, unit)
        return None if amount is None or factor is None else amount * factor

    def value_of(self, results: Iterable[Result]) -> tuple[float | None, bool]:
        """The sum of its analytes in its own unit, or None, and whether that is good.

        Against an upper limit alone, a sum that lacks a member is still given, as doubtful: the
        whole can only be higher.
        """
        values, good = [], True
        for result in results:
            if result.analyte in self.analytes and result.value is not None:
                if factor := unit_factor(result.unit, self.unit):
                    values.append(result.value * factor)
                good = good and result.status == "good"
        if len(values) == len(self.analytes):
            return sum(values), good
        is_floor = self.settings.below is None and self.settings.rise is None
        return (sum(values) if values and is_floor else None), False
