"""Connections to the database file, set up so that SQLite loses nothing."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

from sqlalchemy import Connection, Engine, NullPool, StaticPool, create_engine, event
from sqlalchemy.exc import DBAPIError

from spectrod.store import schema
from spectrod_processing.errors import SpectrodError

DATABASE_NAME = "spectrod.db"
FAULTS = (DBAPIError, sqlite3.Error, OSError)
PAGE_BYTES = 512
"""A commit writes every page that it touches, some 40 for an acquisition besides its
spectrum. With SQLite's usual 4096 bytes, they would be ten times the spectrum."""
_WAL_LIMIT_BYTES = 16 * 2**20
_CHECKPOINT_BYTES = 4 * 2**20


class StoreError(SpectrodError):
    """The database cannot be read or written."""


def cause_of(error: Exception) -> BaseException:
    """SQLite's own error, without the statement and its parameters."""
    return error.orig if isinstance(error, DBAPIError) and error.orig else error


def is_corruption(error: Exception) -> bool:
    """Say whether SQLite found the file damaged, or no database at all."""
    code = getattr(cause_of(error), "sqlite_errorcode", 0)
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def driver_of(connection: Connection) -> sqlite3.Connection:
    """Return SQLite's own connection, which is much faster, for what every acquisition runs."""
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def writing_engine(path: Path) -> Engine:
    """The one connection that writes and checkpoints. Some SQLite versions lose commits when
    a second connection does either."""

    def connect() -> sqlite3.Connection:
        # The driver's own transactions leave out DDL; ours begin in the listener below.
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        try:
            # These count only before the first table, and would be a write on a full disk.
            if connection.execute("PRAGMA page_count").fetchone() == (0,):
                connection.execute(f"PRAGMA page_size={PAGE_BYTES}")
                connection.execute("PRAGMA auto_vacuum=INCREMENTAL")
            (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
            for pragma in (
                "journal_mode=WAL",
                "synchronous=FULL",
                "foreign_keys=ON",
                "secure_delete=FAST",  # some builds would write zeros over every dropped spectrum
                f"wal_autocheckpoint={_CHECKPOINT_BYTES // page_bytes}",
                f"journal_size_limit={_WAL_LIMIT_BYTES}",
            ):
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    engine = create_engine("sqlite://", creator=connect, poolclass=StaticPool)
    event.listen(
        engine, "begin", lambda connection: driver_of(connection).execute("BEGIN IMMEDIATE")
    )
    return engine


def open_read_only(path: Path) -> sqlite3.Connection:
    """Open the driver's own connection, which starts no transaction by itself."""
    uri = f"{path.absolute().as_uri()}?mode=ro"
    connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        connection.close()
        log = Path(f"{path}-wal")
        if error.sqlite_errorcode != sqlite3.SQLITE_IOERR_SHMSIZE or log.stat().st_size:
            raise
        # A full disk has no room for the log's index. But the log is empty, so none is needed.
        uri += "&immutable=1"
        return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    return connection


def _open_alone(path: Path) -> sqlite3.Connection:
    """With the file to itself, SQLite needs no shared-memory file, and so no room on the disk."""
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode=rw", uri=True, isolation_level=None
    )
    connection.execute("PRAGMA locking_mode=EXCLUSIVE")
    return connection


def _show_as_current(connection: sqlite3.Connection) -> None:
    """Let a database that has yet to be upgraded be read like a current one.

    Temporary views stand in for its tables, with the newer columns and tables empty.
    """
    revision = connection.execute("SELECT version_num FROM alembic_version").fetchone()
    for name, table in schema.metadata.tables.items() if revision != (schema.REVISION,) else ():
        stored = {row[1] for row in connection.execute(f"PRAGMA table_info({name})")}
        if not stored.issuperset(table.c.keys()):
            columns = (f'"{c}"' if c in stored else f'NULL AS "{c}"' for c in table.c.keys())  # noqa: SIM118
            source = f"FROM main.{name}" if stored else "WHERE 0"
            connection.execute(f"CREATE TEMP VIEW {name} AS SELECT {', '.join(columns)} {source}")


class Reader:
    """Read-only access for any thread or process. Keep each `connect` short: it is one snapshot,
    and the write-ahead log grows while it lasts. `alone` is for the writer, while it is closed."""

    def __init__(self, data_dir: Path, alone: bool = False) -> None:
        self.path = data_dir / DATABASE_NAME
        opener = _open_alone if alone else open_read_only
        self._engine = create_engine(
            "sqlite://", creator=lambda: opener(self.path), poolclass=NullPool
        )
        event.listen(self._engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """Lend a connection, and turn its errors into `StoreError`."""
        try:
            with self._engine.connect() as connection:
                _show_as_current(driver_of(connection))
                yield connection
        except (DBAPIError, sqlite3.Error) as error:
            raise StoreError(f"{self.path}: cannot be read ({cause_of(error)})") from error
