"""Losses that a person must be told of. Each is remembered until its alarm has been raised."""

import hashlib
from dataclasses import dataclass
from typing import Literal, TypeAlias

from spectrod.store.state import Keys, StateEntry

NoticeKind: TypeAlias = Literal["database-replaced", "data-lost", "undelivered"]


@dataclass(frozen=True)
class Notice:
    """What was lost. `kind` names its event, and with `is_alarm` its alarm `station.KIND`."""

    kind: NoticeKind
    detail: str
    is_alarm: bool = True


NOTICES = Keys("notice/", Notice)


def notice(kind: NoticeKind, detail: str, is_alarm: bool = True) -> StateEntry:
    """Return the record that has a person told."""
    name = hashlib.sha256(detail.encode(errors="replace")).hexdigest()[:16]
    return NOTICES[name].set(Notice(kind, detail, is_alarm))
