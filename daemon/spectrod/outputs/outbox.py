"""Notifications that wait for their receiver: held in memory, and mirrored in the database."""

import logging
import threading
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import islice

from spectrod.alarms.alarm import Transition
from spectrod.settings.alarms import NotifySettings
from spectrod.settings.fields import SEVERITIES
from spectrod.store.alarm_log import Dequeued, Message, load_messages
from spectrod.store.connect import StoreError
from spectrod.store.records import Record
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock

log = logging.getLogger("spectrod")

MAX_WAITING = 10_000
"""For each receiver. Past it the oldest message goes; the alarm log still has it."""


def matches(name: str, patterns: Collection[str]) -> bool:
    """Say whether a name equals or fits one of the shell-style patterns, in any case."""
    name = name.casefold()
    return any(name == p.casefold() or fnmatchcase(name, p.casefold()) for p in patterns)


def _wants(receiver: NotifySettings, transition: Transition) -> bool:
    return (
        transition.happening in receiver.happenings
        and SEVERITIES.index(transition.severity) >= SEVERITIES.index(receiver.severity)
        and matches(transition.alarm, receiver.alarms)
    )


class Outbox:
    """The queue of each receiver. Commit `messages_for` with their transition, then `post` them."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self._store = store
        self._clock = clock
        self._lock = threading.Lock()
        self._receivers: Mapping[str, NotifySettings] = {}
        self._queues: dict[str, deque[Transition]] = defaultdict(deque)
        self._told: dict[tuple[str, str], float] = {}
        self._generation = store.generation
        self.wake: dict[str, threading.Event] = defaultdict(threading.Event)
        """For each receiver, set when it has a new message."""
        with suppress(StoreError), store.reading() as connection:
            for message in load_messages(connection):
                self._queues[message.receiver].append(message.transition)

    def set_receivers(self, receivers: Mapping[str, NotifySettings]) -> None:
        """Take the station file's receivers. Messages for any other wait for its return."""
        self._receivers = receivers

    def messages_for(
        self, transition: Transition, only: Collection[str] | None = None
    ) -> list[Message]:
        """Return a message for each receiver that wants it, of all or `only` of those named."""
        names = [name for name in self._receivers if only is None or name in only]
        self._told |= {(name, transition.alarm): self._clock.monotonic() for name in names}
        return [Message(n, transition) for n in names if _wants(self._receivers[n], transition)]

    def post(self, messages: Iterable[Message]) -> None:
        """Hand messages to their senders, whether or not their commit worked."""
        for message in messages:
            name = message.receiver
            if self.count(name) >= MAX_WAITING:
                log.error("notify.%s: %d messages wait; the oldest is dropped", name, MAX_WAITING)
                self.remove(name, self.oldest(name, 1))
            with self._lock:
                self._queues[name].append(message.transition)
            self.wake[name].set()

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
        """Return how many messages wait for a receiver."""
        return len(self._queues.get(receiver, ()))

    def oldest(self, receiver: str, count: int) -> list[Transition]:
        """Return up to `count` of a receiver's messages, which stay in its queue."""
        with self._lock:
            return list(islice(self._queues[receiver], count))

    def remove(self, receiver: str, transitions: Sequence[Transition]) -> None:
        """Take messages that `oldest` gave out of the queue."""
        uids = [transition.uid for transition in transitions]
        with self._lock:
            queue = self._queues[receiver]
            while queue and queue[0].uid in uids:
                queue.popleft()
        self._store.commit(Dequeued(receiver, uids))

    def follow_database(self) -> None:
        """Write the waiting messages again if the database was replaced."""
        with self._store.exclusive(), self._lock:
            if self._generation == self._store.generation:
                return
            self._generation = self._store.generation
            records: list[Record] = []
            for name, queue in self._queues.items():
                records.append(Dequeued(name, [transition.uid for transition in queue]))
                records += [Message(name, transition) for transition in queue]
            self._store.commit(*records)
