"""Counts the readings of a file that ended with the program itself, as when memory ran out."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_PREFIX = "reading-"


class Crashes:
    """Keeps an empty file in `folder` while a file is read. One that is left over was a crash.

    An empty file takes no room, so this works on a full disk too.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        left = folder.glob(f"{_PREFIX}*") if folder else ()
        self._counts = Counter(path.name.removeprefix(_PREFIX).partition("-")[0] for path in left)

    def count(self, key: str) -> int:
        """Return how often the program has ended while it read what `key` names."""
        return self._counts[key]

    def noting(self, key: str, steps: Iterable[T]) -> Iterator[T]:
        """Yield from `steps`, with the note in place while each is made, but not in between."""
        if self._folder is None:
            yield from steps
            return
        note, remaining = self._folder / f"{_PREFIX}{key}-{self._counts[key]}", iter(steps)
        while True:
            with suppress(OSError):
                note.touch()
            try:
                step = next(remaining)
            except StopIteration:
                return
            finally:
                with suppress(OSError):
                    note.unlink()
            yield step

    def forget(self) -> None:
        """Start every count anew."""
        for path in self._folder.glob(f"{_PREFIX}*") if self._folder and self._counts else ():
            with suppress(OSError):
                path.unlink()
        self._counts.clear()
