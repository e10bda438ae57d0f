"""A backup on request."""

import time
from pathlib import Path

from spectrod.settings import StationSettings
from spectrod.store.backups import BackupFolder, back_up, spare_bytes
from spectrod.store.connect import DATABASE_NAME
from spectrod_processing.errors import InputError


def back_up_station(settings: StationSettings, output: Path | None) -> Path:
    """Copy the database to a new file, into a folder, or into `backup_dir`. Returns the copy."""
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
    return output
