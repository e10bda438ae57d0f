"""The database file: opened, upgraded, and set aside when it is corrupt."""

import logging
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from spectrod.store.checkpoints import Checkpoint, CheckpointCopy
from spectrod.store.connect import DATABASE_NAME, is_corruption, writing_engine
from spectrod.store.copying import find_damage
from spectrod.store.migrate import migrate

log = logging.getLogger(__name__)

# Reading a larger file through would delay the first measurement by minutes on an SD card.
CHECKED_AT_START_BYTES = 200 * 2**20
CORRUPT = "corrupt"


def unused_name(path: Path, label: str) -> Path:
    """Return a name such as `spectrod-LABEL-1.db` beside `path` that no file has."""
    names = (path.with_name(f"{path.stem}-{label}-{n}.db") for n in count(1))
    return next(name for name in names if not name.exists())


def move_database(path: Path, target: Path) -> None:
    """Rename a database together with its log."""
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{target}{suffix}")


class Database:
    """The database file, for one thread at a time in the process that holds its folder."""

    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / DATABASE_NAME
        self._copy = CheckpointCopy(self._beside("-taken"))
        # Holds the name of a file set aside, from before the move until people have been told.
        self._notice = self._beside("-replaced")
        self._engine = writing_engine(self.path)
        self.is_open = False

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(self.path.name + suffix)

    def open(self) -> None:
        """Open the file, creating, upgrading or replacing it as need be."""
        size = self.path.stat().st_size if self.path.exists() else None
        emptied = size == 0 and self._copy.path.exists()
        if emptied or (size and size <= CHECKED_AT_START_BYTES and find_damage(self.path)):
            self.set_aside()
        try:
            self._prepare()
        except (DBAPIError, sqlite3.Error) as error:
            if not is_corruption(error):
                raise
            self.set_aside()
            self._prepare()
        self.is_open = True

    def _prepare(self) -> None:
        migrate(self._engine, self.path)
        if self.replaced():
            with self.begin() as connection:
                self._copy.restore(connection)
        self.copy_checkpoints([])

    def set_aside(self) -> None:
        """Move the damaged file and its log to names of their own. Nothing is overwritten."""
        target = unused_name(self.path, CORRUPT)
        self._notice.write_text(target.name)
        # Closing folds the log into the file, so where the system allows it, move first.
        for attempt in (1, 2):
            try:
                move_database(self.path, target)
                break
            except PermissionError:
                if attempt == 2:
                    raise
            finally:
                self.close()
        # Its date now says which backups are of the lost history.
        target.touch()
        log.error("%s was corrupt and is now %s", self.path, target.name)

    def replaced(self) -> str | None:
        """The name of a corrupt file that was set aside, until `forget_replaced`."""
        return (self._notice.read_text() or "a new name") if self._notice.exists() else None

    def forget_replaced(self) -> None:
        """Note that people have been told of the replacement."""
        self._notice.unlink(missing_ok=True)

    @contextmanager
    def begin(self) -> Iterator[Connection]:
        """Lend the connection for one transaction."""
        with self._engine.begin() as connection:
            yield connection

    def pragma(self, statement: str) -> list[tuple[object, ...]]:
        """Run a pragma outside any transaction, as checkpoints and vacuuming need."""
        with self._engine.connect() as connection:
            cursor = connection.connection.cursor()
            cursor.execute(f"PRAGMA {statement}")
            return [tuple(row) for row in cursor.fetchall()]

    def vacuum(self, pages: int) -> None:
        """Cut up to this many unused pages off the file."""
        # As a script: the driver would otherwise stop after the first page.
        with self._engine.connect() as connection:
            connection.connection.cursor().executescript(f"PRAGMA incremental_vacuum({pages})")

    def copy_checkpoints(self, checkpoints: Sequence[Checkpoint]) -> None:
        """Add committed checkpoints to the second copy."""
        try:
            if not self._copy.append(checkpoints):
                with self.begin() as connection:
                    self._copy.rewrite(connection)
        except OSError as error:
            log.warning("%s: %s", self._copy.path, error.strerror)

    def close(self) -> None:
        """Close the connection. `open` may follow."""
        self.is_open = False
        self._engine.dispose()
