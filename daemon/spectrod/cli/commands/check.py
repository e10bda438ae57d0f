"""`spectrod check`: is this station ready to run?"""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile
from spectrod_processing.errors import InputError, SpectrodError


def check(
    station: StationFile,
    measure: Annotated[
        bool, typer.Option("--measure", help="Also take a spectrum, which lights the laser.")
    ] = False,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the exchange with each instrument, less secrets."),
    ] = None,
) -> None:
    """Validate a station file and its models, and talk to each instrument."""
    import sqlite3

    from spectrod.cli.terminal import printable
    from spectrod.control.overview import current_status
    from spectrod.control.readiness import instrument_findings, try_building
    from spectrod.settings import load_settings
    from spectrod.signals import interruptible
    from spectrod.station.plan import make_plan

    if record and record.exists():
        raise InputError(f"{record} exists; choose another name, or move that file away")
    plan = make_plan(load_settings(station))
    plan = try_building(plan)
    settings = plan.settings

    def say(text: str) -> None:
        print(printable(settings.redact(text)), flush=True)

    say(f"{settings.path}: valid; SQLite {sqlite3.sqlite_version}")
    for name, measurement in plan.measurements.items():
        model = measurement.model
        how = f"{model.method} model {model.id}" if model else "standard addition"
        say(f"{name}: {how} for {', '.join(measurement.units)}")
    if current_status(settings).settings_changed:
        say(
            "warning: the file has changed, and the running station still has the old settings; "
            "apply it with `spectrod reload`"
        )
    for warning in plan.warnings():
        say(f"warning: {warning}")
    if settings.alarms and not settings.notify:
        say("warning: nobody is told of alarms; add a [notify.NAME] table")
    failed = []
    with interruptible():
        for finding in instrument_findings(settings, measure, record):
            if finding.works:
                say(f"{finding.name}: {finding.message}")
            else:
                failed.append(finding)
    if record:
        say(f"recorded in {record}")
    if failed:
        message = settings.redact("\n".join(f"{f.name}: {f.message}" for f in failed))
        raise (InputError if all(f.is_source for f in failed) else SpectrodError)(message)
