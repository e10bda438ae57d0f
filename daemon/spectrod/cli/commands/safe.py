"""`spectrod safe`: switch lasers off and stop pumps after a crash."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile, settings_of
from spectrod_processing.errors import InputError


def safe(
    station: StationFile,
    fallback: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A copy of the station file, in case STATION is spoilt."),
    ] = None,
) -> None:
    """Switch off lasers, close shutters and stop pumps, when the station is not running."""
    from spectrod.cli.terminal import note
    from spectrod.control.safe_state import make_safe
    from spectrod.service import explain
    from spectrod.settings import load_settings

    try:
        settings = settings_of(station)
    except InputError as error:
        if fallback is None:
            raise
        note(f"{explain(error)}; using {fallback}")
        settings = load_settings(fallback, need_secrets=False)
    make_safe(settings)
    print("every instrument is in its safe state")
