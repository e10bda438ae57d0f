"""`spectrod backup` and `spectrod restore`."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile


def register(app: typer.Typer) -> None:
    app.command()(backup)
    app.command()(restore)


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
    from spectrod.settings import load_settings

    print(back_up_station(load_settings(station, need_secrets=False), output))


def restore(
    station: StationFile,
    backup: Annotated[Path, typer.Argument(metavar="BACKUP", help="A backup of this station.")],
) -> None:
    """Make a backup the database of a stopped station. The present one is kept beside it."""
    from spectrod.settings import load_settings
    from spectrod.store import backups

    old = backups.restore(backup, load_settings(station, need_secrets=False).station.data_dir)
    print(f"restored {backup}" + (f"; the database that it replaces is now {old}" if old else ""))
