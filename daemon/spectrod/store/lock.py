"""The lock that gives one process a data folder. The system drops it when that process dies."""

import sys
from pathlib import Path
from typing import BinaryIO

from spectrod_processing.errors import SpectrodError

LOCK_NAME = "spectrod.lock"


class FolderInUseError(SpectrodError):
    """Another process holds the data folder."""


def lock_folder(data_dir: Path) -> BinaryIO:
    """An open file that holds the lock until it is closed."""
    data_dir.mkdir(parents=True, exist_ok=True)
    file = (data_dir / LOCK_NAME).open("ab")
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if not isinstance(error, BlockingIOError | PermissionError):
            raise
        raise FolderInUseError(
            f"{data_dir} is in use by another spectrod that is already running; "
            "stop that one, or give this station its own data_dir"
        ) from None
    return file
