"""Reading a whole database, while it may be in use: to check it, or to copy it."""

import errno
import os
import shutil
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

from spectrod.store.connect import PAGE_BYTES, StoreError, is_corruption, open_read_only
from spectrod_processing.files import sync_folder

QUICK_BYTES = 200 * 2**20
"""Reading a larger file through would delay the first measurement by minutes on an SD card."""
_PAGES_A_STEP = 8192
_INSTRUCTIONS_A_STEP = 100_000


def _damage(connection: sqlite3.Connection, check: str, stop: threading.Event | None) -> str:
    if stop:
        connection.set_progress_handler(stop.is_set, _INSTRUCTIONS_A_STEP)
    (verdict,) = connection.execute(f"PRAGMA {check}(1)").fetchone()
    return "" if verdict == "ok" else str(verdict).splitlines()[-1]


def find_damage(path: Path, *, indexes: bool = False, stop: threading.Event | None = None) -> str:
    """What is wrong with the file, or "". A failure that says nothing of the file is raised.

    With `indexes`, each is also compared with its table, which takes several times as long.
    """
    try:
        with closing(open_read_only(path)) as connection:
            return _damage(connection, "integrity_check" if indexes else "quick_check", stop)
    except sqlite3.Error as error:
        if is_corruption(error):
            return str(error)
        raise


def _need_room(source: sqlite3.Connection, target: Path, spare_bytes: int) -> None:
    (size,) = source.execute(
        "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    ).fetchone()
    if (free := shutil.disk_usage(target.parent).free) < size + spare_bytes:
        needed = f"{(size + spare_bytes) / 1e6:.1f} MB and has {free / 1e6:.1f} MB"
        raise OSError(errno.ENOSPC, f"a copy needs {needed}; make room", str(target.parent))


def resize_pages(connection: sqlite3.Connection) -> None:
    """Rebuild a database with this release's page size, if it has another and there is room."""
    if connection.execute("PRAGMA page_size").fetchone() == (PAGE_BYTES,):
        return
    (mode,) = connection.execute("PRAGMA journal_mode").fetchone()
    with suppress(sqlite3.OperationalError):
        connection.executescript(
            f"PRAGMA journal_mode=DELETE; PRAGMA page_size={PAGE_BYTES}; VACUUM"
        )
    connection.execute(f"PRAGMA journal_mode={mode}")


def copy_database(
    path: Path, target: Path, spare_bytes: int = 0, stop: threading.Event | None = None
) -> None:
    """One snapshot as a single file, which gets its name only once it is checked and on disk.

    Refuses to leave less than `spare_bytes` free there.
    """

    def go_on(*_: int) -> None:
        if stop and stop.is_set():
            raise StoreError(f"the copy to {target} was stopped")

    partial = target.with_name(f"{target.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with closing(open_read_only(path)) as source:
            # Outside a transaction the copy would start again at each commit, and never end.
            source.execute("BEGIN")
            _need_room(source, target, spare_bytes)
            partial.touch()
            with closing(sqlite3.connect(partial)) as copy:
                # With no journal or log, the copy also works on a network share.
                copy.execute("PRAGMA locking_mode=EXCLUSIVE")
                copy.execute("PRAGMA journal_mode=OFF")
                source.backup(copy, pages=_PAGES_A_STEP, progress=go_on)
                source.execute("COMMIT")
                copy.execute("PRAGMA journal_mode=DELETE")
                if damage := _damage(copy, "quick_check", stop):
                    raise StoreError(f"the copy of {path} is damaged ({damage}), so it is not kept")
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
        sync_folder(target.parent)
    finally:
        partial.unlink(missing_ok=True)
