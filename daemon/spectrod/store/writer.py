"""The one writer. What cannot be committed waits in memory, in order, and is tried again."""

import logging
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from spectrod.store.checkpoints import Checkpoint, load_checkpoint
from spectrod.store.connect import Reader, StoreError, cause_of, is_corruption
from spectrod.store.database import Database
from spectrod.store.lock import lock_folder
from spectrod.store.records import Acquisition, Record
from spectrod.store.state import Key, Keys, State, StateEntry, load_state

log = logging.getLogger(__name__)

T = TypeVar("T")

BACKLOG_BYTES = 24 * 2**20
_BATCH_BYTES = 2000
_FAULTS = (DBAPIError, sqlite3.Error, OSError)


@dataclass(frozen=True)
class _Batch:
    """One transaction. It holds the state as it was then, so that a kill amid a backlog leaves
    alarms in step with their log."""

    records: Sequence[Record]
    state: Sequence[StateEntry]
    size: int = 0


def _is_disk_fault(error: Exception) -> bool:
    """Whether the fault lies with the disk, not with what was to be written."""
    return isinstance(cause_of(error), sqlite3.OperationalError | OSError) or is_corruption(error)


class Store:
    """The one writer of a data folder, whose lock it holds. Safe to use from any thread.

    Attributes
    ----------
    fault
        Why the last commit failed, or "" if it did not.
    lost
        How many commits were given up, because the backlog was full or the database refused them.
    generation
        Rises each time the database is replaced.
    """

    def __init__(self, data_dir: Path) -> None:
        self.data_dir = data_dir
        self.reader = Reader(data_dir)
        self.fault = ""
        self.lost = self.generation = 0
        self._lock = threading.RLock()
        self._folder_lock = lock_folder(data_dir)
        self.database = Database(data_dir)
        self._backlog: dict[object, _Batch] = {}
        self._backlog_bytes = 0
        self._waiting_checkpoints: dict[tuple[str, str], str] = {}
        self._state = State({})
        self._unsaved: set[str] = set()
        self._closed = False
        try:
            if not self.flush():
                with suppress(StoreError), self.reading() as connection:
                    self._state.data = load_state(connection)
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self.database.open()
        with self.database.begin() as connection:
            self._state.data = load_state(connection) | self._state.data

    def replace_corrupt(self) -> None:
        """Set the file aside. The next write starts a new one, with all that memory holds."""
        with self._lock:
            self.database.set_aside()
            self._unsaved.update(self._state.data)
            self.generation += 1

    def get(self, key: Key[T]) -> T | None:
        """Return a remembered value, as of the last `commit`. Never change it in place."""
        return self._state.get(key)

    def all(self, keys: Keys[T]) -> dict[str, T]:
        """Return every remembered value of a family of keys, by name."""
        return self._state.all(keys)

    def checkpoint(self, instrument: str, key: str) -> str | None:
        """Return a checkpoint's value, counting those that wait to be committed."""
        with self._lock:
            if (instrument, key) in self._waiting_checkpoints:
                return self._waiting_checkpoints[instrument, key]
            with self.transaction() if self.database.is_open else self.reading() as connection:
                return load_checkpoint(connection, instrument, key)

    @property
    def has_room(self) -> bool:
        """Whether another spectrum may wait. The rest of the backlog is for alarms and events."""
        return self._backlog_bytes < 0.8 * BACKLOG_BYTES

    def commit(self, *records: Record, supersedes: str | None = None) -> bool:
        """Write records in one transaction: now, or from memory once the disk takes them.

        Parameters
        ----------
        *records
            In the order in which to write them. State changes in memory at once.
        supersedes
            A name for this commit. It replaces one of the same name that still waits.

        Returns
        -------
        bool
            Whether everything is on disk. If not, `fault` says why.
        """
        with self._lock:
            rows = [record for record in records if not self._remember(record)]
            if superseded := self._backlog.pop(supersedes, None):
                self._backlog_bytes -= superseded.size
                self._unsaved.update(entry.key for entry in superseded.state)
            if rows and self._backlog_bytes >= BACKLOG_BYTES:
                self.lost += 1
            elif rows:
                size = _BATCH_BYTES + sum(r.size for r in rows if isinstance(r, Acquisition))
                self._backlog[supersedes or object()] = _Batch(rows, self._unsaved_state(), size)
                self._backlog_bytes += size
                self._unsaved.clear()
                for each in rows:
                    if isinstance(each, Checkpoint):
                        self._waiting_checkpoints[each.instrument, each.key] = each.value
            return self.flush()

    def _remember(self, record: Record) -> bool:
        """Take a state entry into memory. False for any other record."""
        if not isinstance(record, StateEntry):
            return False
        if self._state.data.get(record.key) != record.data:
            self._state.data[record.key] = record.data
            self._unsaved.add(record.key)
        return True

    def flush(self) -> bool:
        """Write whatever waits. Says whether that worked; `fault` has the reason if not."""
        with self._lock:
            generation = self.generation
            try:
                with self._guard():
                    while self._backlog or self._unsaved:
                        self._commit_oldest()
            except _WriteFailedError as error:
                if self.generation == generation + 1 and not self.fault:
                    self.fault = str(error)
                    return self.flush()
                if not self.fault:
                    log.error("%s", error)
                self.fault = str(error)
                return False
            self.fault = ""
            self._waiting_checkpoints.clear()
            return True

    def _unsaved_state(self) -> list[StateEntry]:
        return [StateEntry(key, self._state.data[key]) for key in self._unsaved]

    def _commit_oldest(self) -> None:
        key = next(iter(self._backlog), None)
        batch = self._backlog.get(key) or _Batch((), self._unsaved_state())
        checkpoints = [record for record in batch.records if isinstance(record, Checkpoint)]
        try:
            with self.database.begin() as connection:
                for record in (*batch.records, *batch.state):
                    record.write(connection)
        except Exception as error:
            if _is_disk_fault(error):
                raise
            # Trying this one again would block every later write.
            log.error("a write was refused: %r", cause_of(error))
            self.lost += 1
            self._unsaved.update(entry.key for entry in batch.state)
            checkpoints = []
        if key is None:
            self._unsaved.clear()
        self._backlog.pop(key, None)
        self._backlog_bytes -= batch.size
        if checkpoints:
            self.database.copy_checkpoints(checkpoints)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        if self._closed:
            raise _WriteFailedError(f"{self.database.path} is closed")
        try:
            try:
                if not self.database.is_open:
                    self._open()
                yield
            except _FAULTS as error:
                if is_corruption(error):
                    self.replace_corrupt()
                raise
        except _FAULTS as error:
            message = f"{self.database.path} cannot be written ({cause_of(error)})"
            raise _WriteFailedError(message) from error

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Lend the connection to work that reads what it changes, or raise `StoreError`.

        It goes ahead of any backlog. Be brief: measuring waits.
        """
        with self._lock, self._guard(), self.database.begin() as connection:
            yield connection

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Hold back other threads' writes, for maintenance of the file itself."""
        with self._lock:
            yield

    def pragma(self, statement: str) -> list[tuple[object, ...]]:
        """Run a pragma on the writing connection, and return its rows."""
        with self._lock, self._guard():
            return self.database.pragma(statement)

    def vacuum(self, pages: int) -> None:
        """Cut up to this many unused pages off the file."""
        with self._lock, self._guard():
            self.database.vacuum(pages)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Lend a connection for what a start must know. It works even on a full disk."""
        reader = self.reader if self.database.is_open else Reader(self.data_dir, alone=True)
        with self._lock, reader.connect() as connection:
            yield connection

    def close(self) -> None:
        """Write what waits, and give up the data folder."""
        with self._lock:
            if self.database.is_open and not self.flush():
                log.error("%d writes are lost: %s", len(self._backlog), self.fault)
            self._closed = True
            self.database.close()
            self._folder_lock.close()


class _WriteFailedError(StoreError):
    """A fault of the disk or the file, which may pass."""
