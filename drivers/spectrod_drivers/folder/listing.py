"""The files in a folder, and whether they have stopped changing."""

import fnmatch
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# Hidden, lock and temporary files, what systems leave in folders, and tables' side files.
_IGNORED = re.compile(
    r"(?is)[.~].*|.*(?:~|\.(?:tmp|temp|part|partial|filepart|crdownload|lock|swp|json))"
    r"|thumbs\.db|desktop\.ini"
)


class FileInfo(NamedTuple):
    """A file as the folder shows it. `name` is its path within the folder."""

    name: str
    size: int
    modified_ns: int
    changed_ns: int
    inode: int

    @classmethod
    def of(cls, name: str, status: os.stat_result) -> "FileInfo":
        return cls(name, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)

    @property
    def signature(self) -> str:
        """Text that changes with any write. A copy keeps size and mtime, but not ctime."""
        return f"{self.size}:{self.modified_ns}:{self.changed_ns}"


def list_files(
    root: Path, pattern: str, recursive: bool, unreadable: dict[str, str]
) -> Iterator[FileInfo]:
    """List the regular files whose names match, in any case. Links to folders are not followed.

    Only a fault of `root` itself raises. Any other entry's is put in `unreadable`, by its name.
    """
    wanted = re.compile(fnmatch.translate(pattern), re.IGNORECASE)
    folders = [""]

    def visit(entry: os.DirEntry[str], name: str) -> FileInfo | None:
        try:
            if recursive and entry.is_dir(follow_symlinks=False):
                folders.append(f"{name}/")
            elif wanted.match(entry.name) and entry.is_file():
                return FileInfo.of(name, entry.stat())
        except OSError as error:
            note(name, error)
        return None

    def note(name: str, error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            unreadable[name] = error.strerror or type(error).__name__

    while folders:
        folder = folders.pop()
        try:
            with os.scandir(root / folder) as entries:
                for entry in entries:
                    if _IGNORED.fullmatch(entry.name):
                        continue
                    if file := visit(entry, folder + entry.name):
                        yield file
        except OSError as error:
            if not folder:
                raise
            note(folder, error)


def mount_point(folder: Path) -> Path:
    """Find where the file system that holds a folder is mounted."""
    resolved = folder.resolve()
    return next((path for path in (resolved, *resolved.parents) if os.path.ismount(path)), resolved)
