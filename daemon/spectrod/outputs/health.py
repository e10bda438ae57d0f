"""One condition for a whole station, for those who see many or have one register for it."""

from collections.abc import Iterator

from spectrod.status import StationStatus
from spectrod_drivers.base import Condition, severity


def _findings(status: StationStatus) -> Iterator[tuple[Condition, str]]:
    if not status.alive:
        yield "failure", "the station has stalled"
    if status.storage_fault:
        yield "failure", status.storage_fault
    for each in status.instruments:
        if each.condition != "good":
            yield each.condition, f"{each.name}: {each.message or each.condition}"
    for measurement in status.measurements:
        if measurement.paused:
            yield "check", f"{measurement.name} is paused"
        elif measurement.stale:
            yield "failure", f"{measurement.name} has no recent data"
        elif all(result.status == "invalid" for result in measurement.results):
            yield "failure", f"{measurement.name} has no valid value"


def health_of(status: StationStatus) -> tuple[Condition, list[str]]:
    """The gravest NAMUR NE 107 signal, and all reasons, the gravest first."""
    found = sorted(_findings(status), key=lambda each: -severity(each[0]))
    return found[0][0] if found else "good", [reason for _, reason in found]
