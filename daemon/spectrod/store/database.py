"""The database file: opened, upgraded, and replaced when it is corrupt or gone."""

import logging
import secrets
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection

from spectrod.store.checkpoints import Checkpoint, CheckpointCopy
from spectrod.store.connect import DATABASE_NAME, FAULTS, driver_of, is_corruption, writing_engine
from spectrod.store.copying import QUICK_BYTES, find_damage
from spectrod.store.journal import Journal, Stamp
from spectrod.store.migrate import migrate
from spectrod.store.notices import NoticeKind

log = logging.getLogger(__name__)

CORRUPT = "corrupt"
_STAMP = "SELECT * FROM pragma_application_id, pragma_user_version"


def unused_name(path: Path, label: str) -> Path:
    """Return a name such as `spectrod-LABEL-1.db` beside `path` that no file has."""
    names = (path.with_name(f"{path.stem}-{label}-{n}.db") for n in count(1))
    return next(name for name in names if not name.exists())


def move_database(path: Path, target: Path) -> None:
    """Rename a database together with its log."""
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{target}{suffix}")


class _File(NamedTuple):
    """A file as its folder shows it. All is zero if there is none."""

    inode: int = 0
    size: int = 0
    modified_ns: int = 0

    @classmethod
    def at(cls, path: Path) -> "_File":
        try:
            status = path.stat()
        except FileNotFoundError:
            return cls()
        return cls(status.st_ino or 1, status.st_size, status.st_mtime_ns)


class Database:
    """The database file, for one thread at a time in the process that holds its folder.

    Each commit advances a `Stamp` in the file's header, which the journal then notes too.
    So a file that is not the one last written, or lacks commits, shows it when it is opened.

    Parameters
    ----------
    report
        Is told of each loss, before anything covers its traces.
    """

    def __init__(self, data_dir: Path, report: Callable[[NoticeKind, str], None]) -> None:
        self.path = data_dir / DATABASE_NAME
        self.journal = Journal(data_dir)
        self.is_open = False
        self._report = report
        self._copy = CheckpointCopy(self._beside("-taken"))
        self._engine = writing_engine(self.path)
        self._kept: Connection | None = None
        self._log_path = self._beside("-wal")
        self._file = self._log = _File()
        self._stamp = Stamp(0, 0)
        self._file_stamp: Stamp | None = None
        self._is_reported = False

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(self.path.name + suffix)

    def open(self) -> None:
        """Open the file, creating, upgrading or replacing it as need be."""
        file = _File.at(self.path)
        emptied = file.inode and not file.size and self._copy.path.exists()
        if emptied or (0 < file.size <= QUICK_BYTES and find_damage(self.path)):
            self.set_aside()
        try:
            self._prepare()
        except FAULTS as error:
            if not is_corruption(error):
                raise
            self.set_aside()
            self._prepare()
        self.is_open, self._is_reported = True, False
        self._look()

    def _prepare(self) -> None:
        is_new = not _File.at(self.path).size
        migrate(self._engine, self.path)
        self._stamp = Stamp(*self._run(_STAMP)[0])
        lost = self._compare(self.journal.stamp, is_new)
        if lost or not self._stamp.identity:
            self._stamp = Stamp(self._stamp.identity or 1 + secrets.randbits(30), self._stamp[1])
            with self.begin(always=True) as connection:
                connection.exec_driver_sql(f"PRAGMA application_id={self._stamp.identity}")
                if is_new and self._is_reported:
                    self._copy.restore(connection)
                else:
                    self._copy.note_repeats(connection)
        self.journal.note(self._stamp)
        self._copy = CheckpointCopy(self._copy.path)
        self.copy_checkpoints([])

    def _compare(self, last: Stamp | None, is_new: bool) -> bool:
        """Report what the file lacks of the last commit that is known. Says whether it does."""
        if last is None or self._is_reported:
            return self._is_reported
        if last.identity != self._stamp.identity:
            found = "missing, and a new one was started" if is_new else "replaced by another"
            self._report("database-replaced", f"{self.path.name} was {found}")
        elif (missing := self._stamp.behind(last)) > 0:
            cause = "its write-ahead log was damaged, or an older copy was put in its place"
            self._report("data-lost", f"{self.path.name} lacks its last {missing} commits: {cause}")
        else:
            return False
        return True

    def set_aside(self, cause: str = "corrupt") -> None:
        """Move the damaged file and its log to names of their own. Nothing is overwritten."""
        target = unused_name(self.path, CORRUPT)
        self._replaced(f"{cause}; the old one is kept as {target.name}")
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

    def _replaced(self, how: str) -> None:
        self._is_reported = True
        self._report("database-replaced", f"{self.path.name} was {how}")

    def close_if_changed(self) -> None:
        """Close the database if another program has deleted, replaced or overwritten its files.

        SQLite would go on writing to files that no longer have a name.
        """
        file, wal = _File.at(self.path), _File.at(self._log_path)
        if file.inode != self._file.inode:
            self._replaced(f"{'replaced' if file.inode else 'deleted'} while the station ran")
            self._let_go(is_log_ours=wal.inode == self._log.inode)
        elif file != self._file and (
            (stamp := self._stamp_on_disk()) != self._file_stamp or file.size != self._file.size
        ):
            last = self._file_stamp
            # The log fits a newer state of the same database, and would ruin anything else.
            if stamp and last and stamp.identity == self._stamp.identity and stamp.behind(last) < 0:
                self._replaced("overwritten by another program")
                self.close()
            else:
                self.set_aside("overwritten by another program")
        elif wal.inode != self._log.inode or wal.size < self._log.size:
            self.close()

    def _let_go(self, is_log_ours: bool) -> None:
        """Complete a file that has lost its name, and keep its log from any successor."""
        with suppress(*FAULTS):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self._engine.begin() as connection:
                self._copy.rewrite(connection)
        with suppress(*FAULTS):
            self._run("PRAGMA wal_checkpoint(PASSIVE)")
        self.close()
        if is_log_ours:
            for suffix in ("-wal", "-shm"):
                self._beside(suffix).unlink(missing_ok=True)

    def _stamp_on_disk(self) -> Stamp | None:
        """The stamp in the file itself, without its log. Only SQLite may open that file:
        closing any other handle on it would drop this process's locks."""
        uri = f"{self.path.absolute().as_uri()}?mode=ro&immutable=1"
        with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as connection:
            names = "application_id", "user_version"
            return Stamp(*(connection.execute(f"PRAGMA {name}").fetchone()[0] for name in names))
        return None

    def _look(self) -> None:
        """Note the files as our own writes have left them."""
        file, wal = _File.at(self.path), _File.at(self._log_path)
        if self._file.inode not in (0, file.inode) or self._log.inode not in (0, wal.inode):
            return
        if file != self._file:
            self._file_stamp = self._stamp_on_disk()
        self._file, self._log = file, wal

    @contextmanager
    def begin(self, always: bool = False) -> Iterator[Connection]:
        """Lend the connection for one transaction, stamped `always` or if it changes a row."""
        try:
            # Making SQLAlchemy's connection anew costs about as much CPU as the commit.
            connection = self._kept = self._kept or self._engine.connect()
            with connection.begin():
                driver = driver_of(connection)
                before = driver.total_changes
                yield connection
                if is_changed := always or driver.total_changes != before:
                    driver.execute(f"PRAGMA user_version={self._stamp.next().commits}")
            if is_changed:
                self._stamp = self._stamp.next()
                self.journal.note(self._stamp)
        except BaseException:
            self._release()
            raise
        finally:
            if self.is_open:
                self._look()

    def _release(self) -> None:
        """Give the connection back, which rolls back whatever a failed commit has left open."""
        kept, self._kept = self._kept, None
        if kept:
            kept.close()

    def connection(self) -> Connection:
        """Return the connection for a look-up outside any transaction. Close it afterwards."""
        return self._engine.connect()

    def _run(self, statement: str, *, as_script: bool = False) -> list[tuple[int, ...]]:
        try:
            with self._engine.connect() as connection:
                cursor = connection.connection.cursor()
                (cursor.executescript if as_script else cursor.execute)(statement)
                return [tuple(row) for row in cursor.fetchall()]
        finally:
            if self.is_open:
                self._look()

    def pragma(self, statement: str) -> list[tuple[int, ...]]:
        """Run a pragma outside any transaction, as checkpoints and vacuuming need."""
        return self._run(f"PRAGMA {statement}")

    def vacuum(self, pages: int) -> None:
        """Cut up to this many unused pages off the file."""
        # As a script: the driver would otherwise stop after the first page.
        self._run(f"PRAGMA incremental_vacuum({pages})", as_script=True)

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
        self._file = self._log = _File()
        self._release()
        self._engine.dispose()
        self.journal.close()
