"""`spectrod backup`: copy the database."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile, settings_of


def backup(
    station: StationFile,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A new file, or a folder. Default: backup_dir."
        ),
    ] = None,
) -> None:
    """Copy the database, also while the station runs."""
    from spectrod.control.backup import back_up_station

    print(back_up_station(settings_of(station), output))
