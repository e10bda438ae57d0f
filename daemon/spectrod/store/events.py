"""The event log: what happened that is neither a result nor an alarm."""

import logging
from collections.abc import Callable
from typing import Any

from sqlalchemy import insert

from spectrod.store import schema
from spectrod.store.writer import Change, Store
from spectrod.times import new_id
from spectrod_drivers.clock import Clock

log = logging.getLogger("spectrod")

_PUT = insert(schema.events).prefix_with("OR REPLACE")
_LONGEST_MESSAGE = 2000
_MOST_RUNS = 500


class Events:
    """Repeats of an event merge into one row with a count, until `end` closes the run."""

    def __init__(self, store: Store, clock: Clock, redact: Callable[[str], str] = str) -> None:
        self._store = store
        self._clock = clock
        self._redact = redact
        self._runs: dict[tuple[str, str, str], dict[str, Any]] = {}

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
        """With `merge`, a message that differs from the last only in its numbers is a repeat."""
        with self._store.lock:
            row = self._row(kind, source, message, since)
            row["count"] = count
            run = (kind, source, "".join(c for c in row["message"] if not c.isdigit()))
            earlier = self._runs.pop(run, None) if merge else None
            if earlier:
                row |= {key: earlier[key] for key in ("uid", "time")}
                row["count"] += earlier["count"]
            else:
                log.log(level, "%s: %s", source, row["message"])
            if merge:
                self._runs[run] = row
                if len(self._runs) > _MOST_RUNS:
                    del self._runs[next(iter(self._runs))]
            self._store.submit(lambda connection: connection.execute(_PUT, row), key=row["uid"])

    def change(self, kind: str, source: str, message: str, level: int = logging.WARNING) -> Change:
        """An event to be committed together with something else."""
        row = self._row(kind, source, message, None)
        log.log(level, "%s: %s", source, row["message"])
        return lambda connection: connection.execute(_PUT, row)

    def end(self, source: str) -> None:
        """The trouble is over: its next occurrence is a new event."""
        with self._store.lock:
            self._runs = {run: row for run, row in self._runs.items() if run[1] != source}

    def _row(self, kind: str, source: str, message: str, since: float | None) -> dict[str, Any]:
        now = self._clock.now()
        text = self._redact(message)[:_LONGEST_MESSAGE]
        return {
            "uid": new_id(now),
            "time": now if since is None else since,
            "last_time": now,
            "count": 1,
            "kind": kind,
            "source": source,
            "message": text.encode(errors="backslashreplace").decode(),
        }
