"""Self-checks: zero, span, background and shift standard."""

from typing import TYPE_CHECKING

from spectrod.settings.checks import CheckSettings
from spectrod.settings.station import in_table
from spectrod.station.checks.background import BackgroundCheck
from spectrod.station.checks.charted import ChartedCheck
from spectrod.station.checks.check import Check
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod.station.station import Station


def make_checks(station: "Station") -> list[Check]:
    """Backgrounds come first: at a start, nothing else can be measured well before them."""
    checks: list[Check] = []
    for name, table in station.settings.checks.items():
        with in_table(f"[checks.{name}]"):
            _require_own_stream(station, table)
            kind = BackgroundCheck if table.kind == "background" else ChartedCheck
            checks.append(kind(name, station))
    return sorted(checks, key=lambda check: check.settings.kind != "background")


def _require_own_stream(station: "Station", table: CheckSettings) -> None:
    """A check that measured the sample would adjust the analyser to it."""
    instrument = station.settings.instruments[table.instrument]
    if instrument.is_source:
        raise InputError(f"{table.instrument} is a folder, which cannot be told to measure a check")
    if table.is_scheduled and instrument.valve is None:
        raise InputError(
            f"a scheduled check needs [instruments.{table.instrument}.valve] for its standard; "
            "without `every` or `cron` it runs on `spectrod measure`"
        )
    for name, other in station.settings.measurements.items():
        if table.stream and (other.instrument, other.stream) == (table.instrument, table.stream):
            raise InputError(f"stream {table.stream} is the sample of {name}; give the check's own")
