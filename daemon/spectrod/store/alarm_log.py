"""The records of alarms: the log of their transitions, and the messages that wait to be sent."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import TypeAdapter
from sqlalchemy import Connection, LargeBinary, cast, delete, exists, insert, select, update

from spectrod.alarms.alarm import Transition
from spectrod.store import schema
from spectrod.store.connect import driver_of

_outbox = schema.outbox.c
_LOG = """
    INSERT OR IGNORE INTO alarm_log (uid, time, alarm, state, value, unit, happening, active,
        severity, measurement, message, "by", reason, acquisition_uid)
    VALUES (:uid, :time, :alarm, :state, :value, :unit, :happening, :active,
        :severity, :measurement, :message, :by, :reason, :acquisition_uid)
"""
_TRANSITION, _DONE = TypeAdapter(Transition), TypeAdapter(tuple[str, ...] | None)


@dataclass(frozen=True)
class LoggedTransition:
    """The record of one row of the alarm log. Like the others here, it may be written twice."""

    transition: Transition

    def write(self, connection: Connection) -> None:
        time, value = schema.microseconds(self.transition.time), self.transition.value
        numbers = {"time": time, "value": None if value is None else float(value)}
        driver_of(connection).execute(_LOG, vars(self.transition) | numbers)


@dataclass(frozen=True)
class Message:
    """The record of a transition for one receiver, whose recipients in `done` have had it."""

    receiver: str
    transition: Transition
    done: tuple[str, ...] = ()

    def write(self, connection: Connection) -> None:
        key = {"receiver": self.receiver, "uid": self.transition.uid}
        if connection.scalar(select(exists(select(schema.outbox).filter_by(**key)))):
            connection.execute(update(schema.outbox).filter_by(**key), {"done": self.done})
        else:
            row = key | {"data": vars(self.transition), "done": self.done}
            connection.execute(insert(schema.outbox), row)


@dataclass(frozen=True)
class Dequeued:
    """The record that takes a receiver's messages out of the outbox."""

    receiver: str
    uids: Sequence[str]

    def write(self, connection: Connection) -> None:
        mine = _outbox.receiver == self.receiver, _outbox.uid.in_(self.uids)
        connection.execute(delete(schema.outbox).where(*mine))


def load_messages(connection: Connection) -> tuple[list[Message], list[int]]:
    """Return the messages that wait, oldest first, and the rows that cannot be decoded."""
    # As bytes, since damaged text would end the reading.
    columns = [cast(_outbox[name], LargeBinary) for name in ("receiver", "data", "done")]
    messages, damaged = [], []
    for row_id, receiver, data, done in connection.execute(
        select(_outbox.id, *columns).order_by(_outbox.id)
    ):
        try:
            recipients = _DONE.validate_json(done) if done else None
            transition = _TRANSITION.validate_json(data)
            messages.append(Message(receiver.decode(), transition, recipients or ()))
        except ValueError:
            damaged.append(row_id)
    return messages, damaged


@dataclass(frozen=True)
class ClearOutbox:
    """The record that deletes these rows of the outbox, or all of them."""

    row_ids: Sequence[int] | None = None

    def write(self, connection: Connection) -> None:
        chosen = [] if self.row_ids is None else [_outbox.id.in_(self.row_ids)]
        connection.execute(delete(schema.outbox).where(*chosen))
