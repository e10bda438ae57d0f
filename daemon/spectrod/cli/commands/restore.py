"""`spectrod restore`: put a backup in place of the database."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile, settings_of


def restore(
    station: StationFile,
    backup: Annotated[Path, typer.Argument(metavar="BACKUP", help="A backup of this station.")],
) -> None:
    """Make a backup the database of a stopped station. The present one is kept beside it."""
    from spectrod.store import backups

    old = backups.restore(backup, settings_of(station).station.data_dir)
    print(f"restored {backup}" + (f"; the database that it replaces is now {old}" if old else ""))
