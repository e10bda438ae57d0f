"""The records of alarms: the log of their transitions, and the messages that wait to be sent."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, delete, insert, select

from spectrod.alarms.alarm import Transition
from spectrod.store import schema

_outbox = schema.outbox.c


@dataclass(frozen=True)
class LoggedTransition:
    """The record of one row of the alarm log."""

    transition: Transition

    def write(self, connection: Connection) -> None:
        connection.execute(insert(schema.alarm_log), vars(self.transition))


@dataclass(frozen=True)
class Message:
    """The record of a transition that one receiver has yet to be told."""

    receiver: str
    transition: Transition

    def write(self, connection: Connection) -> None:
        row = {"receiver": self.receiver, "uid": self.transition.uid, "data": vars(self.transition)}
        connection.execute(insert(schema.outbox), row)


@dataclass(frozen=True)
class Dequeued:
    """The record that takes a receiver's messages out of the outbox."""

    receiver: str
    uids: Sequence[str]

    def write(self, connection: Connection) -> None:
        mine = _outbox.receiver == self.receiver, _outbox.uid.in_(self.uids)
        connection.execute(delete(schema.outbox).where(*mine))


def load_messages(connection: Connection) -> list[Message]:
    """Return the messages that wait, oldest first."""
    rows = connection.execute(select(schema.outbox).order_by(_outbox.id))
    return [Message(row.receiver, Transition(**row.data)) for row in rows]
