"""The one writer. What cannot be committed waits in memory, in order, and is tried again."""

import logging
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection

from spectrod.store.alarm_log import LoggedTransition
from spectrod.store.checkpoints import Checkpoint, load_checkpoint
from spectrod.store.connect import FAULTS, Reader, StoreError, cause_of, is_corruption
from spectrod.store.database import Database
from spectrod.store.lock import LOCK_NAME, lock_folder
from spectrod.store.notices import NoticeKind, notice
from spectrod.store.records import Acquisition, Record, is_stored
from spectrod.store.recovery import (
    JOURNALLED,
    SERIAL,
    journalled_records,
    journalled_state,
    replayed,
)
from spectrod.store.state import Key, Keys, State, StateEntry, delete_state, load_state

log = logging.getLogger(__name__)

T = TypeVar("T")

BACKLOG_BYTES = 24 * 2**20
_BATCH_BYTES = 2000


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
        self.database = Database(data_dir, self._report)
        self._journal = self.database.journal
        self._backlog: dict[object, _Batch] = {}
        self._backlog_bytes = 0
        self._waiting_checkpoints: dict[tuple[str, str], str] = {}
        self._state = State({})
        self._unsaved: set[str] = set()
        self._closed = self._has_state = False
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        """Load the state, and take from the journal whatever the database lacks."""
        entries, self._journal.found = self._journal.found, []
        newest, identity = self._journal.serial, self._journal.stamp and self._journal.stamp[0]
        stored: dict[str, Any] = {}
        with suppress(_WriteFailedError), self._guard():
            pass
        with suppress(StoreError), self.reading() as connection:
            stored = load_state(connection)[0]
        is_same = identity == (self._journal.stamp and self._journal.stamp[0])
        serial = State(stored).get(SERIAL) or 0
        self._state.data = stored | self._state.data
        if serial > newest and (is_same or not entries):
            self._journal.restart(serial, journalled_state(self._state.data))
        else:
            if not newest:
                self._journal.restart(self._journal.serial, journalled_state(self._state.data))
            records = list(replayed(entries, serial if is_same else 0))
            state = [record for record in records if isinstance(record, StateEntry)]
            state += [StateEntry(*each) for each in self._journal.state.items()]
            # Another database starts its own alarm log, or the outputs would send the old again.
            dropped = StateEntry if is_same else (StateEntry, LoggedTransition)
            self._enqueue([r for r in records if not isinstance(r, dropped)], state)
        self._remember(SERIAL.set(self._journal.serial))
        self.flush()

    def _open(self) -> None:
        if not (self.data_dir / LOCK_NAME).exists():
            lock, self._folder_lock = self._folder_lock, lock_folder(self.data_dir)
            lock.close()
        self.database.open()
        with self.database.begin() as connection:
            stored, damaged = load_state(connection)
            if damaged:
                self._report_damage(damaged.values())
                delete_state(connection, damaged)
        memory = self._state.data
        if self._has_state:
            self._unsaved.update(k for k in memory | stored if memory.get(k) != stored.get(k))
        elif memory.get(SERIAL.name) is not None:
            self._state.data = stored | memory
        self._has_state = True

    def _report(self, kind: NoticeKind, detail: str) -> None:
        log.error("%s", detail)
        self.generation += 1
        entry = notice(kind, detail)
        self._remember(entry)
        self._journal.append({entry.key: entry.data}, [], sync=True)

    def _report_damage(self, keys: Iterable[str]) -> None:
        self._report("data-lost", f"the stored state was damaged: {', '.join(sorted(keys))}")

    def replace_corrupt(self) -> None:
        """Set the file aside. The next write starts a new one, with all that memory holds."""
        with self._lock:
            self.database.set_aside()

    def waiting(self) -> list[Record]:
        """Return the records that the disk has yet to take, oldest first."""
        with self._lock:
            return [record for batch in self._backlog.values() for record in batch.records]

    def has_acquisition(self, uid: str) -> bool:
        """Say whether an acquisition of that id is stored, or waits to be."""
        with self._lock:
            if any(isinstance(each, Acquisition) and each.uid == uid for each in self.waiting()):
                return True
            with self._looking_up() as connection:
                return is_stored(connection, uid)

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
            with self._looking_up() as connection:
                return load_checkpoint(connection, instrument, key)

    @contextmanager
    def _looking_up(self) -> Iterator[Connection]:
        if self.database.is_open:
            with self._guard(), self.database.connection() as connection:
                yield connection
        else:
            with self.reading() as connection:
                yield connection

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
            data = self._state.data
            entries = [r for r in records if isinstance(r, StateEntry)]
            rows = [r for r in records if not isinstance(r, StateEntry)]
            state = journalled_state({e.key: e.data for e in entries if data.get(e.key) != e.data})
            if state or any(isinstance(row, JOURNALLED) for row in rows):
                entries.append(SERIAL.set(self._journal.serial + 1))
            if superseded := self._backlog.pop(supersedes, None):
                self._backlog_bytes -= superseded.size
                self._unsaved.update(entry.key for entry in superseded.state)
            self._enqueue(rows, entries, supersedes)
            is_saved = self.flush()
            if (kept := journalled_records(records, not is_saved)) or state:
                self._journal.append(state, kept, sync=not is_saved)
                self._remember(SERIAL.set(self._journal.serial))
            return is_saved

    def _enqueue(
        self, rows: Sequence[Record], entries: Iterable[StateEntry], name: str | None = None
    ) -> None:
        for entry in entries:
            self._remember(entry)
        if rows and self._backlog_bytes >= BACKLOG_BYTES:
            self.lost += 1
        elif rows:
            size = _BATCH_BYTES + sum(row.size for row in rows if isinstance(row, Acquisition))
            self._backlog[name or object()] = _Batch(rows, self._unsaved_state(), size)
            self._backlog_bytes += size
            self._unsaved.clear()
            for each in rows:
                if isinstance(each, Checkpoint):
                    self._waiting_checkpoints[each.instrument, each.key] = each.value

    def _remember(self, entry: StateEntry) -> None:
        if self._state.data.get(entry.key) != entry.data:
            self._state.data[entry.key] = entry.data
            self._unsaved.add(entry.key)

    def flush(self) -> bool:
        """Write whatever waits. Says whether that worked; `fault` has the reason if not."""
        with self._lock:
            if undecodable := self._state.undecodable.copy():
                self._state.undecodable -= undecodable
                self._report_damage(undecodable)
                self._enqueue([], [StateEntry(key, None) for key in undecodable])
            generation = self.generation
            try:
                with self._guard():
                    while self._backlog or self._unsaved:
                        self._commit_oldest()
            except _WriteFailedError as error:
                if self.generation > generation and not self.fault:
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
        return [StateEntry(key, self._state.data.get(key)) for key in self._unsaved]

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
            if key is not None:
                self._remember(notice("data-lost", f"a write was refused ({cause_of(error)})"))
        else:
            for entry in batch.state:
                if entry.data is None and self._state.data.get(entry.key, 0) is None:
                    self._state.forget(entry.key)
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
                if self.database.is_open:
                    self.database.close_if_changed()
                if not self.database.is_open:
                    self._open()
                yield
            except FAULTS as error:
                if is_corruption(error):
                    self.replace_corrupt()
                raise
        except FAULTS as error:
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

    def pragma(self, statement: str) -> list[tuple[int, ...]]:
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
