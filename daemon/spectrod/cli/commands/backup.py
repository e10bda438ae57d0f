"""`spectrod backup` and `spectrod restore`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile
from spectrod_processing.errors import InputError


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
    from spectrod.settings import load_settings
    from spectrod.store.backups import BackupFolder, back_up, spare_bytes
    from spectrod.store.connect import DATABASE_NAME

    settings = load_settings(station, need_secrets=False)
    path = settings.station.data_dir / DATABASE_NAME
    if not path.exists():
        raise InputError(f"{path} does not exist: this station has not run yet")
    if output is None:
        if (output := settings.storage.backup_dir) is None:
            raise InputError("say where with -o PATH, or set backup_dir in [storage]")
        output.mkdir(exist_ok=True)
    if output.is_dir():
        output = BackupFolder(output, settings.station.name).path_at(time.time())
    if output.exists():
        raise InputError(f"{output} exists, and a backup overwrites nothing; choose another name")
    back_up(path, output, spare_bytes(settings, output.parent))
    print(output)


def restore(
    station: StationFile,
    backup: Annotated[Path, typer.Argument(metavar="BACKUP", help="A backup of this station.")],
) -> None:
    """Make a backup the database of a stopped station. The present one is kept beside it."""
    from spectrod.settings import load_settings
    from spectrod.store import backups

    old = backups.restore(backup, load_settings(station, need_secrets=False).station.data_dir)
    print(f"restored {backup}" + (f"; the database that it replaces is now {old}" if old else ""))
