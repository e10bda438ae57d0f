"""The room that the database takes, and handing free pages back to the file system."""

import os
import shutil
from dataclasses import dataclass

from spectrod.store.writer import Store

_PAGES_A_STEP = 4096
_RESERVE_BYTES = 8 * 2**20


@dataclass(frozen=True)
class Space:
    """Room in bytes: `used` by data, `unused` inside the database, and in the write-ahead `log`.

    `free` is what the disk will have once the last two are given back.
    """

    used: int
    unused: int
    log: int
    free: int


def measure(store: Store) -> Space:
    """Return the room that the database takes now."""
    with store.exclusive():
        names = "page_size", "page_count", "freelist_count"
        size, pages, unused = (store.pragma(name)[0][0] for name in names)
        path, used = store.database.path, (pages - unused) * size
        log = path.with_name(f"{path.name}-wal").stat().st_size
        free = shutil.disk_usage(path.parent).free + path.stat().st_size + log - used
    return Space(used, unused * size, log, free)


def fold_log(store: Store) -> bool:
    """Move the log into the file and cut both to size. False, at once, if a reader holds it."""
    with store.exclusive():
        (wait_ms,) = store.pragma("busy_timeout")[0]
        store.pragma("busy_timeout=0")
        try:
            return not store.pragma("wal_checkpoint(TRUNCATE)")[0][0]
        finally:
            store.pragma(f"busy_timeout={wait_ms}")


def shrink(store: Store) -> bool:
    """Give back some of the unused pages. If False, that takes a later `fold_log`."""
    with store.exclusive():
        store.vacuum(_PAGES_A_STEP)
        return fold_log(store)


class Reserve:
    """A file that holds room on the disk, because deleting rows takes room too."""

    def __init__(self, store: Store) -> None:
        self._path = store.data_dir / "spectrod.reserve"

    @property
    def owed(self) -> int:
        """The bytes that it has yet to take."""
        return 0 if self._path.exists() else _RESERVE_BYTES

    def hold(self) -> None:
        """Take the room."""
        with self._path.open("wb") as file:
            for _ in range(_RESERVE_BYTES // 2**16):
                file.write(os.urandom(2**16))

    def release(self) -> None:
        """Give the room back."""
        self._path.unlink(missing_ok=True)
