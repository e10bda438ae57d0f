"""`spectrod safe`: switch lasers off and stop pumps after a crash."""

import typer

from spectrod.cli.station_options import StationFile
from spectrod_processing.errors import SpectrodError


def register(app: typer.Typer) -> None:
    app.command()(safe)


def safe(station: StationFile) -> None:
    """Switch off lasers, close shutters and stop pumps, when the station is not running."""
    from spectrod.service import explain
    from spectrod.settings import load_settings
    from spectrod.station.client import is_running
    from spectrod_drivers.base import Context

    settings = load_settings(station, need_secrets=False)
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
