"""Self-checks: zero, span, background and shift standard."""

from collections.abc import Mapping

from spectrod.settings import StationSettings
from spectrod.settings.checks import CheckSettings
from spectrod.settings.station import in_table
from spectrod.station.checks.background import BackgroundCheck
from spectrod.station.checks.charted import ChartedCheck
from spectrod.station.checks.check import Check
from spectrod.station.plan import Plan
from spectrod.station.recorder import Recorder
from spectrod.station.runtime import Runtime
from spectrod.station.worker import Worker
from spectrod_processing.errors import InputError


def make_checks(
    plan: Plan, workers: Mapping[str, Worker], runtime: Runtime, recorder: Recorder
) -> list[Check]:
    """Build a plan's checks, backgrounds first: nothing else can be measured well before them."""
    checks: list[Check] = []
    for name, table in plan.settings.checks.items():
        with in_table(f"[checks.{name}]"):
            _require_own_stream(plan.settings, table)
            parts = name, plan, workers[table.instrument], runtime
            is_background = table.kind == "background"
            checks.append(
                BackgroundCheck(*parts) if is_background else ChartedCheck(*parts, recorder)
            )
    return sorted(checks, key=lambda check: check.settings.kind != "background")


def _require_own_stream(settings: StationSettings, table: CheckSettings) -> None:
    """Refuse a check that would measure the sample, and so adjust the analyser to it."""
    instrument = settings.instruments[table.instrument]
    if instrument.is_source:
        raise InputError(f"{table.instrument} is a folder, which cannot be told to measure a check")
    if table.is_scheduled and instrument.valve is None:
        raise InputError(
            f"a scheduled check needs [instruments.{table.instrument}.valve] for its standard; "
            "without `every` or `cron` it runs on `spectrod measure`"
        )
    for name, other in settings.measurements.items():
        if table.stream and (other.instrument, other.stream) == (table.instrument, table.stream):
            raise InputError(f"stream {table.stream} is the sample of {name}; give the check's own")
