"""All alarms of a station. Each change is logged, remembered and passed on in one commit."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import insert

from spectrod.alarms.alarm import Alarm, Transition, by_urgency
from spectrod.outputs.outbox import Outbox
from spectrod.settings.alarms import Happening
from spectrod.store import schema
from spectrod.store.keys import ALARM
from spectrod.store.writer import Change, Store
from spectrod.times import new_id
from spectrod_drivers.clock import Clock
from spectrod_drivers.durations import format_duration
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError

log = logging.getLogger("spectrod")

LONGEST_SHELVING_S = 31 * 86400.0
_DEFINITION = {"name", "message", "severity", "measurement", "unit", "latch", "in_service"}
_LOG = insert(schema.alarm_log)


class Board:
    """Methods that return changes are called under `store.lock`, and the caller submits them."""

    def __init__(self, store: Store, outbox: Outbox, clock: Clock) -> None:
        self._store = store
        self._outbox = outbox
        self._clock = clock
        self._alarms = {
            key.removeprefix(ALARM): Alarm(**store.get(key)) for key in store.keys(ALARM)
        }

    def define(self, definitions: Sequence[Alarm]) -> None:
        """Take the station file's alarms. Each keeps the state it had under that name."""
        with self._store.lock:
            changes: list[Change] = []
            known, self._alarms = self._alarms, {}
            for definition in definitions:
                old = known.pop(definition.name, None)
                alarm = (old or definition).model_copy(
                    update=definition.model_dump(include=_DEFINITION)
                )
                self._alarms[alarm.name] = alarm
                happening: Happening | None = None
                if old and old.in_service != alarm.in_service:
                    happening = alarm.reveal() if alarm.in_service else "shelved"
                changes += self._note(alarm, happening, reason="the station file changed")
            for alarm in known.values():
                if alarm.state != "normal":
                    # Logged but not sent: nobody may take a removed alarm for an all-clear.
                    gone = Alarm(**alarm.model_dump(include=_DEFINITION - {"in_service"}))
                    reason = "removed from the station file"
                    changes.append(self._logged(self._transition(gone, "shelved", "", reason)))
                self._store.put(ALARM + alarm.name, None)
            self._store.submit(*changes)

    def snapshot(self) -> list[Alarm]:
        """Takes no lock, so that status is there even when the disk hangs."""
        return by_urgency(alarm.model_copy() for alarm in list(self._alarms.values()))

    def sense(
        self,
        name: str,
        present: bool,
        *,
        value: float | None = None,
        detail: str = "",
        time: float | None = None,
        acquisition_uid: str | None = None,
    ) -> list[Change]:
        """Tell an alarm its condition. An alarm that is switched off takes no notice."""
        alarm = self._alarms.get(name)
        if alarm is None or not (present or alarm.active):
            return []
        was_present = alarm.present
        happening = alarm.sense(present)
        if present or happening:
            alarm.value, alarm.detail = value, detail
        if happening is None and was_present == present:
            return []
        return self._note(alarm, happening, time=time, acquisition_uid=acquisition_uid)

    def pulse(self, name: str, detail: str) -> list[Change]:
        """An event: it raises a latched alarm, which acknowledging resets."""
        return self.sense(name, True, detail=detail) + self.sense(name, False)

    def suppress(self, name: str, suppressed: bool, reason: str) -> list[Change]:
        alarm = self._alarms.get(name)
        if alarm is None or alarm.suppressed == suppressed:
            return []
        alarm.suppressed = suppressed
        return self._note(alarm, "shelved" if suppressed else alarm.reveal(), reason=reason)

    def acknowledge(self, name: str, by: str, reason: str) -> Alarm:
        with self._store.lock:
            alarm = self._named(name)
            return self._operate(alarm, alarm.acknowledge(), by, reason)

    def shelve(self, name: str, seconds: float, by: str, reason: str) -> Alarm:
        if not 0 < seconds <= LONGEST_SHELVING_S:
            raise InputError(
                f"shelve for over 0s and at most {format_duration(LONGEST_SHELVING_S)}"
            )
        with self._store.lock:
            alarm = self._named(name)
            alarm.shelved_until, alarm.acknowledged = self._clock.now() + seconds, True
            reason = f"for {format_duration(seconds)}" + (f": {reason}" if reason else "")
            return self._operate(alarm, "shelved", by, reason)

    def unshelve(self, name: str, by: str, reason: str) -> Alarm:
        with self._store.lock:
            alarm = self._named(name)
            was_shelved, alarm.shelved_until = alarm.shelved_until is not None, None
            return self._operate(alarm, alarm.reveal() if was_shelved else None, by, reason)

    def keep_time(self) -> None:
        """End the shelvings that have run out, and send the reminders that are due."""
        with self._store.lock:
            now = self._clock.now()
            for alarm in self._alarms.values():
                until = alarm.shelved_until
                # Too far off means that the clock was set back while the station was down.
                if until is not None and not 0 < until - now <= LONGEST_SHELVING_S + 60:
                    self.unshelve(alarm.name, "", "the shelving ran out")
                if alarm.state == "unacknowledged" and (due := self._outbox.overdue(alarm.name)):
                    reminder = self._transition(alarm, "reminder", "", "")
                    self._store.submit(*self._outbox.add(reminder, only=due))

    def repeat_active(self) -> None:
        """Remind every receiver of the alarms that are active."""
        with self._store.lock:
            for alarm in self._alarms.values():
                if alarm.active and not alarm.is_hidden:
                    reminder = self._transition(alarm, "reminder", "", "the station restarted")
                    self._store.submit(*self._outbox.add(reminder))

    def clock_stepped(self, step_s: float) -> None:
        for alarm in self._alarms.values():
            if alarm.shelved_until is not None:
                alarm.shelved_until += step_s
                self._note(alarm, None)

    def _named(self, name: str) -> Alarm:
        return self._alarms[choose(name, self._alarms, "alarm")]

    def _operate(self, alarm: Alarm, happening: Happening | None, by: str, reason: str) -> Alarm:
        self._store.submit(*self._note(alarm, happening, by=by, reason=reason))
        return alarm.model_copy()

    def _note(
        self,
        alarm: Alarm,
        happening: Happening | None,
        *,
        by: str = "",
        reason: str = "",
        time: float | None = None,
        acquisition_uid: str | None = None,
    ) -> list[Change]:
        alarm.state = alarm.derive_state()
        changes: list[Change] = []
        if happening:
            transition = self._transition(alarm, happening, by, reason)
            transition = replace(
                transition, time=time or transition.time, acquisition_uid=acquisition_uid
            )
            if happening in ("raised", "cleared"):
                alarm.since = transition.time
            changes.append(self._logged(transition))
            if not alarm.is_hidden or happening == "shelved":
                changes += self._outbox.add(transition)
        self._store.put(ALARM + alarm.name, alarm.model_dump())
        return changes

    def _transition(self, alarm: Alarm, happening: Happening, by: str, reason: str) -> Transition:
        now = self._clock.now()
        return Transition(
            uid=new_id(now),
            time=now,
            alarm=alarm.name,
            state=alarm.state,
            value=alarm.value,
            unit=alarm.unit,
            happening=happening,
            active=alarm.active,
            severity=alarm.severity,
            measurement=alarm.measurement,
            message=f"{alarm.message}: {alarm.detail}" if alarm.detail else alarm.message,
            by=by,
            reason=reason,
        )

    def _logged(self, transition: Transition) -> Change:
        level = logging.WARNING if transition.happening == "raised" else logging.INFO
        value = "" if transition.value is None else f" ({transition.value:.4g})"
        words = transition.alarm, transition.happening, transition.message, value
        log.log(level, "alarm %s %s: %s%s", *words)
        return lambda connection: connection.execute(_LOG, vars(transition))
