"""What goes into the journal, and how it comes back as records."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter

from spectrod.store.alarm_log import Dequeued, LoggedTransition, Message
from spectrod.store.checkpoints import Checkpoint
from spectrod.store.journal import SERIAL_KEY, Entry
from spectrod.store.notices import NOTICES
from spectrod.store.records import Record
from spectrod.store.state import Key, StateEntry

SERIAL = Key(SERIAL_KEY, int)

JOURNALLED = (LoggedTransition, Message, Dequeued)
_PREFIXES = ("alarm/", NOTICES.prefix)
_ADAPTERS: dict[str, TypeAdapter[Any]] = {
    kind.__name__: TypeAdapter(kind) for kind in (*JOURNALLED, Checkpoint, StateEntry)
}


def journalled_state(state: Mapping[str, Any]) -> dict[str, Any]:
    """Return the part of the state that no loss of the database may touch."""
    return {key: value for key, value in state.items() if key.startswith(_PREFIXES)}


def journalled_records(records: Sequence[Record], is_failing: bool) -> list[Any]:
    """Return the records for the journal, as plain data.

    A transition takes along the state that was committed with it, such as the result that caused
    it: an older result would undo it at the next start. While the database `is_failing`, the
    records include which spectra the alarms have already seen.
    """
    kept: list[Record] = []
    has_transition = any(isinstance(record, LoggedTransition) for record in records)
    for record in records:
        if isinstance(record, StateEntry):
            kept += [record] * (has_transition and not record.key.startswith(_PREFIXES))
        elif isinstance(record, JOURNALLED):
            kept.append(record)
        elif is_failing and isinstance(record, Checkpoint) and (repeat := record.as_repeat()):
            kept.append(repeat)
    named = ((type(record).__name__, record) for record in kept)
    return [(name, _ADAPTERS[name].dump_python(record, mode="json")) for name, record in named]


def replayed(entries: Iterable[Entry], after: int) -> Iterator[Record]:
    """Yield the records of the entries past a serial number."""
    for entry in entries:
        for name, data in entry.records if entry.serial > after else ():
            with suppress(KeyError, ValueError):  # of another release
                yield _ADAPTERS[name].validate_python(data)
