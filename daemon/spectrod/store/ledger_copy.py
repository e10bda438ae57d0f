"""A second copy of the ledger, so that old files are not taken again after a corrupt database."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from spectrod_processing.files import write_durably

Mark: TypeAlias = tuple[str, str, str]
"""Instrument, key and value."""


def _lines(marks: Iterable[Mark]) -> Iterator[bytes]:
    return (json.dumps(list(mark)).encode() + b"\n" for mark in marks)


class LedgerCopy:
    """Lines of JSON, appended after each commit; a later line overrides an earlier one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._room = 0

    def read(self) -> Iterator[Mark]:
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            for line in file:
                try:
                    instrument, key, value = json.loads(line)
                except (ValueError, TypeError):
                    continue  # cut short by a power failure
                yield instrument, key, value

    def rewrite(self, marks: Iterable[Mark]) -> None:
        """A line at a time: years of a watched folder would not fit in memory."""
        write_durably(self.path, _lines(marks))
        self._room = self.path.stat().st_size + 2**20

    def append(self, marks: Iterable[Mark]) -> bool:
        """False if the copy has to be rewritten: it has doubled, or has missed a line."""
        data = b"".join(_lines(marks))
        room, self._room = self._room - len(data), 0
        if room <= 0:
            return False
        with self.path.open("ab") as file:
            file.write(data)
        self._room = room
        return True
