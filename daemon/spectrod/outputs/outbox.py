"""Notifications that wait for their receiver: held in memory, and mirrored in the database."""

import logging
import threading
from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from itertools import islice

from sqlalchemy import Connection, delete, insert, select

from spectrod.alarms.alarm import Transition
from spectrod.settings.alarms import NotifySettings
from spectrod.settings.fields import SEVERITIES
from spectrod.store import schema
from spectrod.store.connect import StoreError
from spectrod.store.writer import Change, Store
from spectrod_drivers.clock import Clock

log = logging.getLogger("spectrod")

MOST_WAITING = 10_000
"""For each receiver. Past it the oldest message goes; the alarm log still has it."""


def matches(name: str, patterns: Collection[str]) -> bool:
    name = name.casefold()
    return any(name == p.casefold() or fnmatchcase(name, p.casefold()) for p in patterns)


def _wants(receiver: NotifySettings, transition: Transition) -> bool:
    return (
        transition.happening in receiver.happenings
        and SEVERITIES.index(transition.severity) >= SEVERITIES.index(receiver.severity)
        and matches(transition.alarm, receiver.alarms)
    )


def _put(receiver: str, transitions: Sequence[Transition], connection: Connection) -> None:
    rows = [{"receiver": receiver, "uid": t.uid, "data": vars(t)} for t in transitions]
    connection.execute(insert(schema.outbox), rows)


def _drop(receiver: str, transitions: Sequence[Transition], connection: Connection) -> None:
    table = schema.outbox.c
    mine = table.receiver == receiver, table.uid.in_([t.uid for t in transitions])
    connection.execute(delete(schema.outbox).where(*mine))


class Outbox:
    """Guarded by `store.lock`, so a sender sees a message only after its commit was tried."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self._store = store
        self._clock = clock
        self._receivers: Mapping[str, NotifySettings] = {}
        self._queues: dict[str, deque[Transition]] = defaultdict(deque)
        self._told: dict[tuple[str, str], float] = {}
        self._generation = store.generation
        self.wake: dict[str, threading.Event] = defaultdict(threading.Event)
        """For each receiver, set when it has a new message."""
        try:
            with store.reading() as connection:
                rows = connection.execute(select(schema.outbox).order_by(schema.outbox.c.id)).all()
        except StoreError:
            rows = []
        for row in rows:
            self._queues[row.receiver].append(Transition(**row.data))

    def address(self, receivers: Mapping[str, NotifySettings]) -> None:
        """Take the station file's receivers. Messages for any other wait for its return."""
        self._receivers = receivers

    def add(self, transition: Transition, only: Collection[str] | None = None) -> list[Change]:
        changes: list[Change] = []
        for name, receiver in self._receivers.items():
            if only is not None and name not in only:
                continue
            self._told[name, transition.alarm] = self._clock.monotonic()
            if not _wants(receiver, transition):
                continue
            queue = self._queues[name]
            if len(queue) >= MOST_WAITING:
                log.error("notify.%s: %d messages wait; the oldest is dropped", name, len(queue))
                changes.append(partial(_drop, name, [queue.popleft()]))
            queue.append(transition)
            changes.append(partial(_put, name, [transition]))
            self.wake[name].set()
        return changes

    def overdue(self, alarm: str) -> list[str]:
        """The receivers that are due a reminder. One that still has messages waiting is not."""
        now = self._clock.monotonic()
        return [
            name
            for name, receiver in self._receivers.items()
            if 0 < receiver.remind <= now - self._told.setdefault((name, alarm), now)
            and not self._queues[name]
        ]

    def count(self, receiver: str) -> int:
        return len(self._queues.get(receiver, ()))

    def oldest(self, receiver: str, most: int) -> list[Transition]:
        with self._store.lock:
            return list(islice(self._queues[receiver], most))

    def delivered(self, receiver: str, transitions: Sequence[Transition]) -> None:
        with self._store.lock:
            queue, uids = self._queues[receiver], {t.uid for t in transitions}
            while queue and queue[0].uid in uids:
                queue.popleft()
            self._store.submit(partial(_drop, receiver, transitions))

    def follow_database(self) -> None:
        """Write the waiting messages again if the database was replaced."""
        with self._store.lock:
            if self._generation != self._store.generation:
                self._generation = self._store.generation
                self._store.submit(
                    lambda connection: connection.execute(delete(schema.outbox)),
                    *(partial(_put, name, list(q)) for name, q in self._queues.items() if q),
                )
