"""What a restart must remember, as typed values under named keys."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from pydantic import TypeAdapter
from sqlalchemy import Connection, delete, insert, select

from spectrod.store import schema
from spectrod.store.connect import Reader

T = TypeVar("T")

_PUT = insert(schema.state).prefix_with("OR REPLACE")


@dataclass(frozen=True)
class StateEntry:
    """The record that sets a key to plain JSON data, or forgets it if `data` is None."""

    key: str
    data: Any

    def write(self, connection: Connection) -> None:
        if self.data is None:
            connection.execute(delete(schema.state).filter_by(key=self.key))
        else:
            connection.execute(_PUT, {"key": self.key, "value": self.data})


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
        self._decoded: dict[str, tuple[Any, Any]] = {}

    def get(self, key: Key[T]) -> T | None:
        """Return the value, or None if there is none. Callers share it, so never change it."""
        if (data := self.data.get(key.name)) is None:
            return None
        source, value = self._decoded.get(key.name, (None, None))
        if source is not data:
            value = key.adapter.validate_python(data)
            self._decoded[key.name] = data, value
        return cast(T, value)

    def all(self, keys: Keys[T]) -> dict[str, T]:
        """Return every value of a family of keys, by name."""
        names = [k.removeprefix(keys.prefix) for k in list(self.data) if k.startswith(keys.prefix)]
        return {name: value for name in names if (value := self.get(keys[name])) is not None}


def load_state(connection: Connection) -> dict[str, Any]:
    """Return the table's plain data by key."""
    return {row.key: row.value for row in connection.execute(select(schema.state))}


def read_state(reader: Reader) -> State:
    """Return the state of a station that is not running."""
    if not reader.path.exists():
        return State({})
    with reader.connect() as connection:
        return State(load_state(connection))
