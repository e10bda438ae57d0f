"""Notifications that wait for their receiver: held in memory, and mirrored in the database."""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from weakref import WeakSet

from spectrod.alarms.alarm import Transition
from spectrod.settings.alarms import NotifySettings
from spectrod.settings.fields import SEVERITIES
from spectrod.store.alarm_log import ClearOutbox, Dequeued, Message, load_messages
from spectrod.store.connect import StoreError
from spectrod.store.notices import notice
from spectrod.store.records import Record
from spectrod.store.writer import Store
from spectrod.times import iso
from spectrod_drivers.clock import Clock

MAX_WAITING = 10_000
"""For each receiver. Past it, messages go that newer ones of their alarm have outdated."""
_DROPPED_AT_ONCE = 100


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
        self._queues: dict[str, dict[str, Message]] = defaultdict(dict)
        self._told: dict[tuple[str, str], float] = {}
        self._generation = store.generation
        self._wakers: dict[str, WeakSet[threading.Event]] = defaultdict(WeakSet)
        stored, damaged = list[Message](), list[int]()
        with suppress(StoreError), store.reading() as connection:
            stored, damaged = load_messages(connection)
        for record in (*stored, *store.waiting()):
            if isinstance(record, Message):
                self._queues[record.receiver][record.transition.uid] = record
            elif isinstance(record, Dequeued):
                for uid in record.uids:
                    self._queues[record.receiver].pop(uid, None)
        if damaged:
            loss = f"{len(damaged)} stored messages were damaged, and cannot be sent"
            store.commit(ClearOutbox(damaged), notice("undelivered", loss))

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
            with self._lock:
                self._queues[message.receiver][message.transition.uid] = message
                for wake in self._wakers[message.receiver]:
                    wake.set()
            if self.count(message.receiver) > MAX_WAITING:
                self._make_room(message.receiver)

    def _make_room(self, receiver: str) -> None:
        """Drop outdated messages, the least urgent and oldest first."""
        waiting = self.oldest(receiver, 2 * MAX_WAITING)
        newest = {each.alarm: each.uid for each in waiting}
        waiting.sort(key=lambda t: (newest[t.alarm] == t.uid, SEVERITIES.index(t.severity)))
        self.remove(receiver, waiting[:_DROPPED_AT_ONCE])
        loss = f"notify.{receiver}: {MAX_WAITING} messages wait, so outdated ones are dropped"
        self._store.commit(notice("undelivered", loss))

    def overdue(self, alarm: str) -> list[str]:
        """Return the receivers that are due a reminder: not one that has yet to hear of it."""
        now = self._clock.monotonic()
        with self._lock:
            return [
                name
                for name, receiver in self._receivers.items()
                if 0 < receiver.remind <= now - self._told.setdefault((name, alarm), now)
                and all(m.done or m.transition.alarm != alarm for m in self._queues[name].values())
            ]

    def count(self, receiver: str) -> int:
        """Return how many messages wait for a receiver."""
        return len(self._queues.get(receiver, ()))

    def oldest(self, receiver: str, count: int) -> list[Transition]:
        """Return up to `count` of a receiver's messages, which stay in its queue."""
        with self._lock:
            return [message.transition for message in self._queues[receiver].values()][:count]

    def waiting(
        self, receiver: str, recipient: str, everyone: Collection[str], wake: threading.Event
    ) -> list[Transition]:
        """Return what one of a receiver's recipients has yet to get, oldest first.

        Parameters
        ----------
        everyone
            The keys of all its recipients. What only a former one lacks is dropped.
        wake
            Is set from now on whenever the receiver has a new message.
        """
        with self._lock:
            self._wakers[receiver].add(wake)
            messages = list(self._queues[receiver].values())
        if complete := [m.transition for m in messages if m.done and {*everyone} <= {*m.done}]:
            self.remove(receiver, complete)
        return [message.transition for message in messages if recipient not in message.done]

    def settle(
        self,
        receiver: str,
        transitions: Sequence[Transition],
        recipient: str,
        everyone: Collection[str],
        loss: str = "",
    ) -> None:
        """Note that a recipient has these, or that they are set aside for the reason `loss`."""
        records: list[Record] = []
        complete = []
        # The store's lock keeps the commits of two recipients in the order of their changes.
        with self._store.exclusive():
            with self._lock:
                queue = self._queues[receiver]
                for uid in (each.uid for each in transitions if each.uid in queue):
                    queue[uid] = message = replace(queue[uid], done=(*queue[uid].done, recipient))
                    if {*everyone} <= {*message.done}:
                        complete.append(queue.pop(uid).transition.uid)
                    else:
                        records.append(message)
            for each in transitions if loss else ():
                what = f"{each.alarm} {each.happening} at {iso(each.time, 'seconds')}"
                detail = f"notify.{receiver} did not get {what}: {loss}"
                # Who misses an all-clear errs on the safe side, so that is only an event.
                records.append(notice("undelivered", detail, is_alarm=each.active))
            self._store.commit(*records, Dequeued(receiver, complete))

    def remove(self, receiver: str, transitions: Sequence[Transition]) -> None:
        """Take messages out of a receiver's queue, for all its recipients."""
        self.settle(receiver, transitions, "", ())

    def follow_database(self) -> None:
        """Write the waiting messages again if the database was replaced."""
        with self._store.exclusive():
            if self._generation != self._store.generation:
                self._generation = self._store.generation
                with self._lock:
                    messages = [m for queue in self._queues.values() for m in queue.values()]
                self._store.commit(ClearOutbox(), *messages)
