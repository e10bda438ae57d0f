"""Backups of a station's database: their names, their rotation, and putting one back."""

import re
import sqlite3
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from spectrod.settings import StationSettings
from spectrod.store.connect import DATABASE_NAME, StoreError, is_corruption, open_read_only
from spectrod.store.copying import copy_database
from spectrod.store.database import CORRUPT, Database, move_database, unused_name
from spectrod.store.lock import lock_folder
from spectrod.store.migrate import revisions
from spectrod.store.restoring import prepare_restored
from spectrod_processing.errors import InputError

_STAMP = "%Y%m%dT%H%M%SZ"


def spare_bytes(settings: StationSettings, folder: Path) -> int:
    """Return what a copy must leave free, so as to trip neither the disk alarm nor retention."""
    if folder.stat().st_dev != settings.station.data_dir.stat().st_dev:
        return 0
    return max(settings.watch.disk_free, settings.storage.min_free or 0)


def back_up(
    path: Path, target: Path, spare_bytes: int, stop: threading.Event | None = None
) -> None:
    """Copy the database at `path` to `target`, or raise `StoreError`. See `copy_database`."""
    try:
        copy_database(path, target, spare_bytes, stop)
    except sqlite3.Error as error:
        raise StoreError(f"{path} cannot be copied to {target} ({error})") from error


class BackupFolder:
    """One station's dated backups. Other files there, and other stations', are left alone."""

    def __init__(self, folder: Path, station: str) -> None:
        self.folder = folder
        self._prefix = re.sub(r"[^\w-]", "_", station) + "-"

    def path_at(self, time: float) -> Path:
        """Return the name of a backup made at that time."""
        return self.folder / f"{self._prefix}{datetime.fromtimestamp(time, UTC):{_STAMP}}.db"

    def _dated(self, suffix: str) -> dict[float, Path]:
        found = {}
        for path in self.folder.glob(f"{self._prefix}*{suffix}"):
            stamp = path.name.removeprefix(self._prefix).removesuffix(suffix)
            with suppress(ValueError):
                found[datetime.strptime(stamp, _STAMP).replace(tzinfo=UTC).timestamp()] = path
        return found

    def newest(self, now: float) -> float | None:
        """Return when the last one was made, leaving out any dated ahead of the clock."""
        return max((time for time in self._dated(".db") if time <= now), default=None)

    def clear_unfinished(self) -> None:
        """Delete copies that a kill cut short."""
        for path in self._dated(".db.partial").values():
            path.unlink(missing_ok=True)

    def rotate(self, keep: int, latest: Path, data_dir: Path) -> None:
        """Keep `latest` and the newest others, `keep` in all.

        The last backup of a database that was set aside as corrupt stays while that file does:
        it is the only sound copy of that history.
        """
        others = {time: path for time, path in self._dated(".db").items() if path != latest}
        for corrupt in data_dir.glob(f"spectrod-{CORRUPT}-*.db"):
            set_aside = corrupt.stat().st_mtime
            if earlier := [time for time in self._dated(".db") if time <= set_aside]:
                others.pop(max(earlier), None)
        for time in sorted(others, reverse=True)[keep - 1 :]:
            others[time].unlink(missing_ok=True)


def _vet(backup: Path) -> None:
    backup.open("rb").close()
    try:
        with closing(open_read_only(backup)) as connection:
            (revision,) = connection.execute("SELECT version_num FROM alembic_version").fetchone()
    except sqlite3.Error as error:
        if is_corruption(error) or "no such table" in str(error):
            raise InputError(f"{backup} is not a spectrod database ({error})") from None
        raise StoreError(f"{backup} cannot be read ({error})") from error
    if revision not in revisions():
        raise InputError(f"{backup} was written by a newer spectrod; upgrade spectrod")


def restore(backup: Path, data_dir: Path) -> Path | None:
    """Make a backup the database of a stopped station. Returns where the old one now is.

    Only the history goes back. Alarms, their log and their messages stay as they are now.
    """
    _vet(backup)
    with lock_folder(data_dir):
        path, ready = data_dir / DATABASE_NAME, data_dir / f"{DATABASE_NAME}-restored"
        back_up(backup, ready, 0)
        try:
            prepare_restored(ready, path)
            old = unused_name(path, "replaced")
            # A log left beside the restored file would be played into it.
            move_database(path, old)
            ready.replace(path)
        finally:
            ready.unlink(missing_ok=True)
        with closing(Database(data_dir, lambda _kind, _detail: None)) as database:
            database.open()  # it notes which files will come again, and takes this file as its own
    return old if old.exists() else None
