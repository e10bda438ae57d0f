"""The audit trail: who changed what, when, from what, to what and why. Nothing prunes it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from sqlalchemy import Connection

from spectrod.store.connect import driver_of
from spectrod.store.schema import microseconds
from spectrod.times import new_id

Via: TypeAlias = Literal["page", "command", "file", "station"]
What: TypeAlias = Literal["setting", "limit", "model", "lab-value", "alarm", "measurement", "user"]

_ENTRY = """
    INSERT INTO audit (uid, time, "by", role, via, what, subject, old, new, reason)
    VALUES (:uid, :time, :by, :role, :via, :what, :subject, :old, :new, :reason)
"""


@dataclass(frozen=True)
class AuditEntry:
    """The record of one change. `old` is "" for what was added, and `new` for what was removed."""

    uid: str
    time: float
    by: str
    role: str
    via: Via
    what: What
    subject: str
    old: str
    new: str
    reason: str

    def write(self, connection: Connection) -> None:
        driver_of(connection).execute(_ENTRY, vars(self) | {"time": microseconds(self.time)})


@dataclass(frozen=True)
class Actor:
    """Who makes a change, and by which way.

    Only a user who has logged in has a `role`. Any other name is taken on trust.
    """

    via: Via
    name: str = ""
    role: str = ""

    def entry(
        self, now: float, what: What, subject: str, old: str, new: str, reason: str = ""
    ) -> AuditEntry:
        """Return the entry for a change, to be committed together with it."""
        texts = (self.name, subject, old, new, reason)
        name, subject, old, new, reason = (t.encode(errors="replace").decode() for t in texts)
        return AuditEntry(
            new_id(now), now, name, self.role, self.via, what, subject, old, new, reason
        )


STATION = Actor("station")
"""The station itself, which raises and clears alarms."""
