"""Backups on a schedule. The folder itself says when the last was made."""

import logging
from pathlib import Path

from spectrod.service import Loop
from spectrod.settings import StationSettings
from spectrod.store.backups import BackupFolder, back_up, spare_bytes
from spectrod.store.connect import StoreError
from spectrod.store.events import Events
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock

_POLL_S = 600.0


class Backup(Loop):
    """Copies the database to `folder` every `backup_every`, and keeps the newest copies."""

    def __init__(
        self, settings: StationSettings, folder: Path, store: Store, events: Events, clock: Clock
    ) -> None:
        super().__init__("storage.backup", clock, max_wait_s=3600.0)
        self._settings = settings
        self._backups = BackupFolder(folder, settings.station.name)
        self._store, self._events = store, events

    def step(self) -> float:
        storage, backups, now = self._settings.storage, self._backups, self.clock.now()
        last = backups.newest(now)
        if last is not None and now - last < storage.backup_every:
            return min(last + storage.backup_every - now, _POLL_S)
        target = backups.path_at(now)
        try:
            backups.folder.mkdir(exist_ok=True)
            backups.clear_unfinished()
            spare = spare_bytes(self._settings, backups.folder)
            back_up(self._store.reader.path, target, spare, self.stopping)
            backups.rotate(storage.backups, target, self._store.data_dir)
        except (OSError, StoreError) as error:
            if self.stopping.is_set():
                return 0.0
            cause = f"{backups.folder}: {error.strerror}" if isinstance(error, OSError) else error
            self._events.record("backup-failed", self.name, str(cause), merge=True)
            raise StoreError(str(cause)) from error
        self._events.end(self.name)
        self._events.record("backup", self.name, f"copied to {target}", level=logging.INFO)
        return 0.0
