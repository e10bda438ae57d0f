"""The event log: what happened that is neither a result nor an alarm."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

from sqlalchemy import Connection, insert

from spectrod.store import schema
from spectrod.store.writer import Store
from spectrod.times import new_id
from spectrod_drivers.clock import Clock

log = logging.getLogger("spectrod")

_PUT = insert(schema.events).prefix_with("OR REPLACE")
_MAX_MESSAGE_LENGTH = 2000
_MAX_RUNS = 500


@dataclass(frozen=True)
class Event:
    """The record of one event, which happened `count` times from `time` to `last_time`."""

    uid: str
    time: float
    last_time: float
    count: int
    kind: str
    source: str
    message: str

    def write(self, connection: Connection) -> None:
        connection.execute(_PUT, vars(self))


class Events:
    """Makes and logs events, with secrets taken out by `redact`. Safe to use from any thread."""

    def __init__(self, store: Store, clock: Clock, redact: Callable[[str], str] = str) -> None:
        self._store = store
        self._clock = clock
        self._redact = redact
        self._lock = threading.Lock()
        self._runs: dict[tuple[str, str, str], Event] = {}

    def new(
        self,
        kind: str,
        source: str,
        message: str,
        level: int = logging.WARNING,
        since: float | None = None,
    ) -> Event:
        """Log an event, and return it to be committed together with other records."""
        event = self._make(kind, source, message, since=since)
        log.log(level, "%s: %s", source, event.message)
        return event

    def record(
        self,
        kind: str,
        source: str,
        message: str,
        *,
        level: int = logging.WARNING,
        merge: bool = False,
        count: int = 1,
        since: float | None = None,
    ) -> None:
        """Log an event and commit it.

        Parameters
        ----------
        merge
            Count it into an earlier event whose message differs only in its numbers, until `end`.
        count, since
            How often it happened, and from when if not just now.
        """
        event = self._make(kind, source, message, count, since)
        run = (kind, source, "".join(c for c in event.message if not c.isdigit()))
        with self._lock:
            if earlier := self._runs.pop(run, None) if merge else None:
                count += earlier.count
                event = replace(event, uid=earlier.uid, time=earlier.time, count=count)
            else:
                log.log(level, "%s: %s", source, event.message)
            if merge:
                self._runs[run] = event
                if len(self._runs) > _MAX_RUNS:
                    del self._runs[next(iter(self._runs))]
        self._store.commit(event, supersedes=event.uid)

    def end(self, source: str) -> None:
        """Note that a source's trouble is over, so that its next occurrence is a new event."""
        with self._lock:
            self._runs = {run: event for run, event in self._runs.items() if run[1] != source}

    def _make(
        self, kind: str, source: str, message: str, count: int = 1, since: float | None = None
    ) -> Event:
        now = self._clock.now()
        text = self._redact(message)[:_MAX_MESSAGE_LENGTH].encode(errors="backslashreplace")
        first = now if since is None else since
        return Event(new_id(now), first, now, count, kind, source, text.decode())
