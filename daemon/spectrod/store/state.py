"""What a restart must remember, as typed values under named keys."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from pydantic import TypeAdapter
from sqlalchemy import Connection

from spectrod.store.connect import Reader, driver_of
from spectrod.store.journal import SERIAL_KEY, Journal

T = TypeVar("T")

# In place: replacing the row would also write a page of the index.
_PUT = """
    INSERT INTO state (key, value, checksum) VALUES (?, ?, ?)
    ON CONFLICT DO UPDATE SET value = excluded.value, checksum = excluded.checksum
"""


def _checksum(key: str, data: Any, text: str) -> int:
    # SQLite stores a bare number as a number, and may give it back in another spelling.
    text = f"{data:.12g}" if type(data) in (int, float) else text
    return zlib.crc32(f"{key}={text}".encode(errors="replace"))


@dataclass(frozen=True)
class StateEntry:
    """The record that sets a key to plain JSON data, or forgets it if `data` is None."""

    key: str
    data: Any

    def write(self, connection: Connection) -> None:
        if self.data is None:
            driver_of(connection).execute("DELETE FROM state WHERE key = ?", (self.key,))
        else:
            text = json.dumps(self.data)
            row = self.key, text, _checksum(self.key, self.data, text)
            driver_of(connection).execute(_PUT, row)


class Key(Generic[T]):
    """One remembered value.

    Parameters
    ----------
    name
        Its row in the `state` table.
    kind
        Any type that pydantic can validate. Fields added later need defaults.
    """

    def __init__(self, name: str, kind: type[T] | TypeAdapter[T]) -> None:
        self.name = name
        self.adapter = kind if isinstance(kind, TypeAdapter) else TypeAdapter(kind)

    def set(self, value: T | None) -> StateEntry:
        """Return the record to commit. None forgets the value."""
        data = None if value is None else self.adapter.dump_python(value, mode="json")
        return StateEntry(self.name, data)


class Keys(Generic[T]):
    """A `Key` of one type for each alarm, measurement or instrument: `LATEST["btex"]`."""

    def __init__(self, prefix: str, kind: type[T]) -> None:
        self.prefix = prefix
        self._adapter = TypeAdapter(kind)

    def __getitem__(self, name: str) -> Key[T]:
        return Key(self.prefix + name, self._adapter)


class State:
    """The `state` table in memory. Any thread may read it without a lock."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data
        self.undecodable: set[str] = set()
        """Keys whose data did not fit their type, and so read as None."""
        self._decoded: dict[str, tuple[Any, Any]] = {}

    def get(self, key: Key[T]) -> T | None:
        """Return the value, or None if there is none. Callers share it, so never change it."""
        if (data := self.data.get(key.name)) is None:
            return None
        source, value = self._decoded.get(key.name, (None, None))
        if source is not data:
            try:
                value = key.adapter.validate_python(data)
            except ValueError:
                value = None
                self.undecodable.add(key.name)
            self._decoded[key.name] = data, value
        return cast(T, value)

    def forget(self, name: str) -> None:
        """Free the memory of a key that has no value."""
        self.data.pop(name, None)
        self._decoded.pop(name, None)

    def all(self, keys: Keys[T]) -> dict[str, T]:
        """Return every value of a family of keys, by name."""
        names = [k.removeprefix(keys.prefix) for k in list(self.data) if k.startswith(keys.prefix)]
        return {name: value for name in names if (value := self.get(keys[name])) is not None}


def load_state(connection: Connection) -> tuple[dict[str, Any], dict[int, str]]:
    """Return the table's plain data by key, and the key of each damaged row by its row id."""
    columns = {row.name for row in connection.exec_driver_sql("PRAGMA main.table_info(state)")}
    data, damaged = {}, {}
    for row_id, raw_key, value, checksum in connection.exec_driver_sql(
        "SELECT rowid, CAST(key AS BLOB), iif(typeof(value) = 'text', CAST(value AS BLOB), value), "
        f"{'checksum' if 'checksum' in columns else 'NULL'} FROM main.state"
    ):
        key = (raw_key or b"").decode(errors="replace")
        try:
            decoded = json.loads(value) if isinstance(value, bytes) else value
            is_sound = checksum in (None, _checksum(key, decoded, json.dumps(decoded)))
        except ValueError:
            is_sound = False
        if is_sound:
            data[key] = decoded
        else:
            damaged[row_id] = key
    return data, damaged


def delete_state(connection: Connection, row_ids: Iterable[int]) -> None:
    """Delete rows that `load_state` found damaged."""
    for row_id in row_ids:
        connection.exec_driver_sql("DELETE FROM state WHERE rowid = ?", (row_id,))


def read_state(reader: Reader) -> State:
    """Return the state of a station that is not running."""
    data: dict[str, Any] = {}
    if reader.path.exists():
        with reader.connect() as connection:
            data = load_state(connection)[0]
    journal, serial = Journal(reader.path.parent), State(data).get(Key(SERIAL_KEY, int))
    return State(data | journal.state if journal.serial >= (serial or 0) else data)
