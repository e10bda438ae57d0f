"""How far each output has got in the tables that it follows.

A row whose id is at most the cursor has been delivered, or is of a kind that is never sent.
Live results travel with their acquisition; the cursor on `results` is for reprocessed ones.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from sqlalchemy import Connection, insert, select

from spectrod.settings import StationSettings
from spectrod.store import schema
from spectrod.store.connect import StoreError
from spectrod.store.writer import Store

_PUT = insert(schema.cursors).prefix_with("OR REPLACE")


def followed(settings: StationSettings) -> dict[str, tuple[str, ...]]:
    """The tables that each configured output follows, the most urgent first."""
    tables: dict[str, tuple[str, ...]] = {}
    if settings.mqtt:
        tables["mqtt"] = ("alarm_log", "acquisitions")
    if settings.postgres:
        spectra = ("spectra",) if settings.postgres.spectra else ()
        tables["postgres"] = ("alarm_log", "acquisitions", "events", "results", *spectra)
    return tables


def _stored(connection: Connection, output: str, tables: Sequence[str]) -> dict[str, int]:
    rows = connection.execute(select(schema.cursors).filter_by(output=output))
    found = {row.table_name: row.position for row in rows}
    return {table: found.get(table, 0) for table in tables}


def delivered(connection: Connection, settings: StationSettings) -> dict[str, int]:
    """For each table that some output follows, the id up to which all of them have it."""
    least: dict[str, int] = {}
    for output, tables in followed(settings).items():
        for table, position in _stored(connection, output, tables).items():
            least[table] = min(position, least.get(table, position))
    return least


class Cursors:
    """One output's positions, for one thread. They move on in memory while the disk is full."""

    def __init__(self, store: Store, output: str, tables: Sequence[str]) -> None:
        self._store, self._output, self._tables = store, output, tables
        self._generation: int | None = None
        self._saved: dict[str, int] = {}
        self.positions: dict[str, int] = {}

    @property
    def are_current(self) -> bool:
        """False before `load`, and once the database that they count in has been replaced."""
        return self._generation == self._store.generation

    def load(self) -> None:
        """Read the positions from the database."""
        generation = self._store.generation
        with self._store.reader.connect() as connection:
            self._saved = _stored(connection, self._output, self._tables)
        self.positions, self._generation = dict(self._saved), generation

    def rewind(self, positions: Mapping[str, int]) -> None:
        """Go back to where the far end says that it is."""
        self.positions = {t: min(p, positions.get(t, 0)) for t, p in self.positions.items()}

    def save(self) -> None:
        """Store the positions. A failure only means that rows are sent again after a restart."""
        if self.positions == self._saved:
            return
        rows = [
            {"output": self._output, "table_name": table, "position": position}
            for table, position in self.positions.items()
        ]
        with suppress(StoreError):
            with self._store.transaction() as connection:
                if self.are_current:
                    connection.execute(_PUT, rows)
            self._saved = dict(self.positions)
