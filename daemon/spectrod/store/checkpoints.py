"""Checkpoints: a source's notes of the files that it has taken, kept in the `ledger` table."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, insert, select

from spectrod.store import schema
from spectrod_processing.files import write_durably

_PUT = insert(schema.ledger).prefix_with("OR REPLACE")
_GET = select(schema.ledger.c.value).filter_by(
    instrument=bindparam("instrument"), key=bindparam("key")
)


class Checkpoint(NamedTuple):
    """The record of one note. What `key` and `value` mean is the driver's business."""

    instrument: str
    key: str
    value: str

    def write(self, connection: Connection) -> None:
        connection.execute(_PUT, self._asdict())


def load_checkpoint(connection: Connection, instrument: str, key: str) -> str | None:
    """Return a checkpoint's value, or None if there is none."""
    value: str | None = connection.scalar(_GET, {"instrument": instrument, "key": key})
    return value


def _lines(checkpoints: Iterable[Iterable[str]]) -> Iterator[bytes]:
    return (json.dumps(list(each)).encode() + b"\n" for each in checkpoints)


class CheckpointCopy:
    """A second copy, so that old files are not taken again after a corrupt database.

    It is lines of JSON, appended after each commit. A later line overrides an earlier one.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._room = 0

    def restore(self, connection: Connection) -> None:
        """Fill the table from the copy, if the table is empty."""
        if not self.path.exists() or connection.execute(select(schema.ledger).limit(1)).first():
            return
        with self.path.open("rb") as file:
            for line in file:
                try:
                    checkpoint = Checkpoint(*json.loads(line))
                except (ValueError, TypeError):
                    continue  # cut short by a power failure
                checkpoint.write(connection)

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
