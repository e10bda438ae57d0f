"""Joins the alarm table to the store and the outbox."""

import logging
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from spectrod.alarms.alarm import Alarm, Transition, by_urgency
from spectrod.alarms.table import AlarmTable
from spectrod.outputs.outbox import Outbox
from spectrod.station.state import ALARM
from spectrod.store.alarm_log import LoggedTransition
from spectrod.store.audit import STATION, Actor, AuditEntry
from spectrod.store.records import Record
from spectrod.store.writer import Store
from spectrod.times import new_id
from spectrod_drivers.clock import Clock

log = logging.getLogger("spectrod")


class AlarmManager:
    """Logs, remembers and announces each change of an alarm, in one commit.

    Whoever changes `table` holds `lock` until the `commit` that follows, so that changes are
    stored and sent in the order in which they were decided.
    """

    def __init__(self, store: Store, outbox: Outbox, clock: Clock) -> None:
        self.lock = threading.RLock()
        self.table = AlarmTable(store.all(ALARM))
        self._store = store
        self._outbox = outbox
        self._clock = clock

    def commit(
        self, transitions: Iterable[Transition], *records: Record, actor: Actor = STATION
    ) -> None:
        """Write the records, the transitions and their audit trail at once, and wake the senders.

        If the commit fails, the messages go out from memory.
        """
        named = [self._named(transition) for transition in transitions]
        states = [ALARM[name].set(alarm) for name, alarm in self.table.take_changed().items()]
        messages = [
            m for each in named if each.is_announced for m in self._outbox.messages_for(each)
        ]
        if records or states or named:
            logged: list[Record] = [*map(LoggedTransition, named), *self._audited(named, actor)]
            self._store.commit(*records, *states, *logged, *messages)
            self._outbox.post(messages)
        for each in named:
            level = logging.WARNING if each.happening == "raised" else logging.INFO
            value = "" if each.value is None else f" ({each.value:.4g})"
            log.log(level, "alarm %s %s: %s%s", each.alarm, each.happening, each.message, value)

    def apply(self, change: Callable[[float], Sequence[Transition]], *records: Record) -> None:
        """Make a change of `table` that takes the time, and commit it with the records."""
        with self.lock:
            self.commit(change(self._clock.now()), *records)

    def snapshot(self) -> list[Alarm]:
        """Copy the alarms, most urgent first. It takes no lock, so a hung disk hides no status."""
        return by_urgency(alarm.model_copy() for alarm in list(self.table.alarms.values()))

    def acknowledge(self, name: str, actor: Actor, reason: str) -> Alarm:
        return self._operate(name, actor, partial(self.table.acknowledge, name, actor.name, reason))

    def shelve(self, name: str, seconds: float, actor: Actor, reason: str) -> Alarm:
        return self._operate(
            name, actor, partial(self.table.shelve, name, seconds, actor.name, reason)
        )

    def unshelve(self, name: str, actor: Actor, reason: str) -> Alarm:
        return self._operate(name, actor, partial(self.table.unshelve, name, actor.name, reason))

    def keep_time(self) -> None:
        """End the shelvings that have run out, and send the reminders that are due."""
        with self.lock:
            self.apply(self.table.end_shelvings)
            for alarm in self.table.alarms.values():
                if alarm.state == "unacknowledged" and (due := self._outbox.overdue(alarm.name)):
                    self._remind(alarm, "", due)

    def repeat_active(self) -> None:
        """Remind every receiver of the alarms that are active."""
        with self.lock:
            for alarm in self.table.alarms.values():
                if alarm.active and not alarm.is_hidden:
                    self._remind(alarm, "the station restarted")

    def _operate(
        self, name: str, actor: Actor, change: Callable[[float], Sequence[Transition]]
    ) -> Alarm:
        with self.lock:
            self.commit(change(self._clock.now()), actor=actor)
            return self.table[name].model_copy()

    def _remind(self, alarm: Alarm, reason: str, only: Collection[str] | None = None) -> None:
        reminder = self._named(alarm.transition("reminder", self._clock.now(), "", reason))
        messages = self._outbox.messages_for(reminder, only)
        self._store.commit(*messages)
        self._outbox.post(messages)

    def _audited(self, transitions: Sequence[Transition], actor: Actor) -> Iterator[AuditEntry]:
        """The audit trail's entries. Until their commit, the store has each alarm's old state."""
        states: dict[str, str] = {}
        for each in transitions:
            stored = self._store.get(ALARM[each.alarm])
            old = states.get(each.alarm, stored.state if stored else "normal")
            states[each.alarm], why = each.state, each.reason
            if actor is STATION and not why:
                value = "" if each.value is None else f" at {each.value:.6g} {each.unit}".rstrip()
                why = f"{each.happening}{value}: {each.message}"
            yield actor.entry(self._clock.now(), "alarm", each.alarm, old, each.state, why)

    def _named(self, transition: Transition) -> Transition:
        return replace(transition, uid=new_id(self._clock.now()))
