"""`spectrod safe`: switch lasers off and stop pumps after a crash."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile
from spectrod_processing.errors import InputError, SpectrodError


def register(app: typer.Typer) -> None:
    app.command()(safe)


def safe(
    station: StationFile,
    fallback: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A copy of the station file, in case STATION is spoilt."),
    ] = None,
) -> None:
    """Switch off lasers, close shutters and stop pumps, when the station is not running."""
    from spectrod.cli.terminal import note
    from spectrod.control.client import is_running
    from spectrod.service import explain
    from spectrod.settings import load_settings
    from spectrod_drivers.base import Context

    try:
        settings = load_settings(station, need_secrets=False)
    except InputError as error:
        if fallback is None:
            raise
        note(f"{explain(error)}; using {fallback}")
        settings = load_settings(fallback, need_secrets=False)
    if is_running(settings):
        raise SpectrodError(f"{settings.station.name} is running and owns its instruments; stop it")
    failures = []
    for name, instrument in settings.instruments.items():
        for device in instrument.devices:
            try:
                device.build(Context(name, settings.folder)).make_safe()
            except Exception as error:
                failures.append(settings.redact(explain(error)))
    if failures:
        raise SpectrodError("not confirmed safe: " + "; ".join(failures))
    print("every instrument is in its safe state")
