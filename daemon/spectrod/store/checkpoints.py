"""Checkpoints: a source's notes of the files that it has taken, kept in the `ledger` table."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from spectrod.store import schema
from spectrod.store.connect import driver_of
from spectrod_drivers.base import SPECTRUM_KEY
from spectrod_processing.files import write_durably

_REPEAT = "again:"
_PUT = "INSERT OR REPLACE INTO ledger (instrument, key, value) VALUES (?, ?, ?)"
_GET = "SELECT value FROM ledger WHERE instrument = ? AND key = ?"


class Checkpoint(NamedTuple):
    """The record of one note. What `key` and `value` mean is the driver's business."""

    instrument: str
    key: str
    value: str

    def write(self, connection: Connection) -> None:
        driver_of(connection).execute(_PUT, self)

    def as_repeat(self) -> "Checkpoint | None":
        """Return the note that the alarms have seen this spectrum, though the database lacks it.

        None unless this names a spectrum, or is such a note already.
        """
        if self.key.startswith(SPECTRUM_KEY):
            return Checkpoint(self.instrument, f"{_REPEAT}{self.key}:{self.value}", "1")
        return self if self.key.startswith(_REPEAT) else None


@dataclass(frozen=True)
class CaughtUp:
    """The record that an instrument has nothing more to repeat."""

    instrument: str

    def write(self, connection: Connection) -> None:
        notes = schema.ledger.c.key.between(_REPEAT, f"{_REPEAT}~")
        connection.execute(delete(schema.ledger).filter_by(instrument=self.instrument).where(notes))


def load_checkpoint(connection: Connection, instrument: str, key: str) -> str | None:
    """Return a checkpoint's value, or None if there is none."""
    rows = driver_of(connection).execute(_GET, (instrument, key)).fetchall()
    return str(rows[0][0]) if rows else None


def _lines(checkpoints: Iterable[Iterable[str]]) -> Iterator[bytes]:
    return (json.dumps(list(each)).encode() + b"\n" for each in checkpoints)


class CheckpointCopy:
    """A second copy, so that old files are not taken again after a corrupt database.

    It is lines of JSON, appended after each commit. A later line overrides an earlier one.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._room = 0

    def _read(self) -> Iterator[Checkpoint]:
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            for line in file:
                with suppress(ValueError, TypeError):  # cut short by a power failure
                    yield Checkpoint(*map(str, json.loads(line)))

    def restore(self, connection: Connection) -> None:
        """Fill the table from the copy, so that no file is taken again."""
        for checkpoint in self._read():
            checkpoint.write(connection)

    def note_repeats(self, connection: Connection) -> None:
        """Note the spectra that the table lacks: they are taken again, but trip no alarm."""
        for each in self._read():
            repeat = each.as_repeat()
            if repeat and load_checkpoint(connection, each.instrument, each.key) != each.value:
                repeat.write(connection)

    def rewrite(self, connection: Connection) -> None:
        """Copy the table a line at a time: years of a watched folder would not fit in memory."""
        write_durably(self.path, _lines(connection.execute(select(schema.ledger))))
        self._room = self.path.stat().st_size + 2**20

    def append(self, checkpoints: Iterable[Checkpoint]) -> bool:
        """Add to the copy. False if it must be rewritten: it has doubled, or has missed a line."""
        data = b"".join(_lines(checkpoints))
        room, self._room = self._room - len(data), 0
        if room <= 0:
            return False
        with self.path.open("ab") as file:
            file.write(data)
        self._room = room
        return True
