"""The one writer. What cannot be committed waits in memory, in order, and is tried again."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from sqlalchemy import Connection, bindparam, delete, insert, select
from sqlalchemy.exc import DBAPIError

from spectrod.store import schema
from spectrod.store.connect import Reader, StoreError, cause_of, is_corruption
from spectrod.store.database import Database, put_marks
from spectrod.store.ledger_copy import Mark
from spectrod.store.lock import lock_folder
from spectrod.store.queries import load_state

log = logging.getLogger(__name__)

Change: TypeAlias = Callable[[Connection], object]

BACKLOG_BYTES = 24 * 2**20
_BATCH_BYTES = 2000
_FAULTS = (DBAPIError, sqlite3.Error, OSError)
_PUT_STATE = insert(schema.state).prefix_with("OR REPLACE")
_GET_MARK = select(schema.ledger.c.value).where(
    schema.ledger.c.instrument == bindparam("instrument"), schema.ledger.c.key == bindparam("key")
)


@dataclass(frozen=True)
class _Batch:
    changes: Sequence[Change]
    marks: Sequence[Mark]
    size: int
    state: Mapping[str, Any]
    """As it was then, so that a kill amid a backlog leaves alarms in step with their log."""


def _is_passing(error: Exception) -> bool:
    """Whether the fault lies with the disk, not with what was to be written."""
    return isinstance(cause_of(error), sqlite3.OperationalError | OSError) or is_corruption(error)


def _write_state(connection: Connection, state: Mapping[str, Any]) -> None:
    if kept := [{"key": k, "value": value} for k, value in state.items() if value is not None]:
        connection.execute(_PUT_STATE, kept)
    if gone := [key for key, value in state.items() if value is None]:
        connection.execute(delete(schema.state).where(schema.state.c.key.in_(gone)))


class Store:
    """Holds the data folder's lock, and is safe to use from any thread.

    `lock` also orders whatever is decided together with a write, such as an alarm's next state.
    """

    def __init__(self, data_dir: Path) -> None:
        self.data_dir = data_dir
        self.reader = Reader(data_dir)
        self.lock = threading.RLock()
        self.fault = ""
        """Why the last commit failed, or "" if it did not."""
        self.lost = 0
        """Writes given up because the backlog was full or the database refused them."""
        self.generation = 0
        """Rises each time a corrupt database is replaced."""
        self._folder_lock = lock_folder(data_dir)
        self.database = Database(data_dir)
        self._backlog: dict[Hashable, _Batch] = {}
        self._backlog_bytes = 0
        self._waiting_marks: dict[tuple[str, str], str] = {}
        self._state: dict[str, Any] = {}
        self._changed: set[str] = set()
        self._closed = False
        try:
            if not self.flush():
                with suppress(StoreError), self.reading() as connection:
                    self._state = load_state(connection)
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self.database.open()
        with self.database.begin() as connection:
            stored = load_state(connection)
        self._state = stored | self._state

    def replace_corrupt(self) -> None:
        """Set the file aside. The next write starts a new one, with all that memory holds."""
        with self.lock:
            self.database.set_aside()
            self._changed.update(self._state)
            self.generation += 1

    def get(self, key: str, default: Any = None) -> Any:
        """A remembered value. Do not change it in place."""
        value = self._state.get(key)
        return default if value is None else value

    def keys(self, prefix: str) -> list[str]:
        with self.lock:
            return [k for k, v in self._state.items() if k.startswith(prefix) and v is not None]

    def put(self, key: str, value: Any) -> None:
        """Remember plain data, or forget the key with None. It is written with the next commit."""
        with self.lock:
            if self._state.get(key) != value:
                self._state[key] = value
                self._changed.add(key)

    def mark(self, instrument: str, key: str) -> str | None:
        """An entry of the ledger, counting those that wait to be committed."""
        with self.lock:
            if (instrument, key) in self._waiting_marks:
                return self._waiting_marks[instrument, key]
            with self.transaction() if self.database.is_open else self.reading() as connection:
                value: str | None = connection.scalar(
                    _GET_MARK, {"instrument": instrument, "key": key}
                )
                return value

    @property
    def has_room(self) -> bool:
        """Whether another spectrum may wait. The rest of the backlog is for alarms and events."""
        return self._backlog_bytes < 0.8 * BACKLOG_BYTES

    def submit(
        self, *changes: Change, marks: Sequence[Mark] = (), size: int = 0, key: Hashable = None
    ) -> bool:
        """Commit the changes as one transaction, now or later. Says whether all is written.

        `size` is the memory that they hold. They supersede waiting changes of the same `key`.
        """
        with self.lock:
            key = object() if key is None else key
            if key in self._backlog:
                superseded = self._backlog.pop(key)
                self._backlog_bytes -= superseded.size
                self._changed.update(superseded.state)
            if self._backlog_bytes < BACKLOG_BYTES:
                self._backlog[key] = _Batch(changes, marks, size + _BATCH_BYTES, self._changes())
                self._changed.clear()
                self._backlog_bytes += size + _BATCH_BYTES
                self._waiting_marks.update({(i, k): value for i, k, value in marks})
            else:
                self.lost += 1
            return self.flush()

    def flush(self) -> bool:
        """Write whatever waits. Says whether that worked; `fault` has the reason if not."""
        with self.lock:
            generation = self.generation
            try:
                with self._guard():
                    while self._backlog or self._changed:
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
            self._waiting_marks.clear()
            return True

    def _changes(self) -> dict[str, Any]:
        return {key: self._state[key] for key in self._changed}

    def _commit_oldest(self) -> None:
        key = next(iter(self._backlog), None)
        batch = self._backlog.get(key) or _Batch((), (), 0, self._changes())
        try:
            with self.database.begin() as connection:
                for change in batch.changes:
                    change(connection)
                put_marks(connection, batch.marks)
                _write_state(connection, batch.state)
        except Exception as error:
            if _is_passing(error):
                raise
            # Trying this one again would block every later write.
            log.error("a write was refused: %r", cause_of(error))
            self.lost += 1
            self._changed.update(batch.state)
            batch = _Batch((), (), batch.size, {})
        if key is None:
            self._changed.clear()
        self._backlog.pop(key, None)
        self._backlog_bytes -= batch.size
        if batch.marks:
            self.database.copy_marks(batch.marks)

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
        """Write now, ahead of any backlog, or raise `StoreError`. Be brief: measuring waits."""
        with self.lock, self._guard(), self.database.begin() as connection:
            yield connection

    def pragma(self, statement: str) -> list[tuple[object, ...]]:
        with self.lock, self._guard():
            return self.database.pragma(statement)

    def vacuum(self, pages: int) -> None:
        """Cut up to this many unused pages off the file."""
        with self.lock, self._guard():
            self.database.vacuum(pages)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """For what a start must know. It works even if the disk is too full to open the file."""
        reader = self.reader if self.database.is_open else Reader(self.data_dir, alone=True)
        with self.lock, reader.connect() as connection:
            yield connection

    def close(self) -> None:
        with self.lock:
            if self.database.is_open and not self.flush():
                log.error("%d writes are lost: %s", len(self._backlog), self.fault)
            self._closed = True
            self.database.close()
            self._folder_lock.close()


class _WriteFailedError(StoreError):
    """A fault of the disk or the file, which may pass."""
