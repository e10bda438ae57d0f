"""Writing a file so that no reader, kill or power cut finds half of it."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path, mode: int = 0o644) -> Iterator[BinaryIO]:
    """Open a draft that takes the place of a file once the block ends without an error.

    Parameters
    ----------
    path : Path
        After a power cut it has its old content or the new, whole.
    mode : int
        The new file's permissions, before the umask.
    """
    partial = path.with_name(f".{path.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(path.parent)


def write_durably(path: Path, data: bytes | Iterable[bytes], mode: int = 0o644) -> None:
    """Replace a file with `data`, whole or not at all. `path` and `mode` are as in `replacing`."""
    with replacing(path, mode) as file:
        file.writelines([data] if isinstance(data, bytes) else data)


def sync_folder(path: Path) -> None:
    """Make the names in a folder survive a power cut."""
    if sys.platform != "win32":
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
