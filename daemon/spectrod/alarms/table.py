"""All alarms of a station, and the transitions that conditions and operators cause."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from spectrod.alarms.alarm import FILE_CHANGED, REMOVED, Alarm, Finding, Origin, Transition
from spectrod.settings.alarms import AlarmEvent
from spectrod.settings.amounts import unit_factor
from spectrod_drivers.durations import format_duration
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError

MAX_SHELVING_S = 31 * 86400.0
_DEFINITION = {"name", "message", "severity", "measurement", "unit", "latch", "in_service"}
_AMOUNT = re.compile(r"(?:(?<= above )|(?<= below )|(?<= over ))\S.*?(?= or below |$)")
"""A limit's number and unit, in the words of `Limit.describe`."""


def _heirs(old: Alarm, new: Sequence[Alarm], measurements: Collection[str]) -> list[Alarm]:
    """Those of the `new` alarms that take over from one whose name has gone.

    They have its condition, or else differ from it only in the limit. If its measurement's name
    has gone too, they may be on any other.
    """
    if old.measurement in measurements:
        new = [each for each in new if each.measurement == old.measurement]
    kind = _AMOUNT.sub("", old.condition)
    same = [each for each in new if each.condition == old.condition]
    return same or [each for each in new if _AMOUNT.sub("", each.condition) == kind]


class AlarmTable:
    """Alarms by name. Each change takes the time, and returns its transitions without ids."""

    def __init__(self, alarms: Mapping[str, Alarm]) -> None:
        self.alarms = {name: alarm.model_copy() for name, alarm in alarms.items()}
        self._changed: set[str] = set()

    def __getitem__(self, name: str) -> Alarm:
        return self.alarms[choose(name, self.alarms, "alarm")]

    def take_changed(self) -> dict[str, Alarm | None]:
        """Copies of the alarms that changed since the last call; None for one that was removed."""
        changed, self._changed = self._changed, set()
        return {name: (a := self.alarms.get(name)) and a.model_copy() for name in changed}

    def define(self, definitions: Sequence[Alarm], now: float) -> list[Transition]:
        """Take the station file's alarms. Each keeps the state it had, also if it was renamed."""
        transitions: list[Transition] = []
        names, defined = {definition.name for definition in definitions}, {}
        known = {name: alarm for name, alarm in self.alarms.items() if name not in names}
        orphans = [alarm for alarm in known.values() if alarm.active]
        heirs = [each for each in definitions if each.name not in self.alarms]
        measurements = {definition.measurement for definition in definitions}
        renamed = {
            heir.name: orphan for orphan in orphans for heir in _heirs(orphan, heirs, measurements)
        }
        for definition in definitions:
            same = self.alarms.get(definition.name)
            old = same or renamed.get(definition.name) or definition
            alarm = old.model_copy(update=definition.model_dump(include=_DEFINITION))
            defined[alarm.name] = alarm
            if alarm.value is not None and alarm.unit != old.unit:
                factor = unit_factor(old.unit, alarm.unit)
                alarm.value = factor and alarm.value * factor
            event: AlarmEvent | None = None
            if old.in_service != alarm.in_service or old.name != alarm.name:
                event = alarm.reveal() if alarm.in_service else "shelved"
            transitions += self._note(alarm, event, now, reason=FILE_CHANGED)
        self.alarms = defined
        self._changed.update(known)
        for alarm in known.values():
            if alarm.state != "normal":
                gone = Alarm(**alarm.model_dump(include=_DEFINITION - {"in_service"}))
                transitions.append(gone.transition("shelved", now, "", REMOVED))
        return transitions

    def sense(self, findings: Iterable[Finding], time: float) -> list[Transition]:
        """Tell alarms their conditions. An alarm that is switched off takes no notice."""
        transitions: list[Transition] = []
        for finding in findings:
            alarm = self.alarms.get(finding.alarm)
            if alarm is None or not (finding.present or alarm.active):
                continue
            was_present, event = alarm.present, alarm.sense(finding.present)
            shown = {"value": finding.value, "detail": finding.detail}
            if finding.is_past and not event:
                # It sounds again, but goes on showing the value that made it active.
                alarm.acknowledged = alarm.is_hidden
                self._note(alarm, None, time)
                transitions.append(
                    alarm.model_copy(update=shown).transition("raised", time, "", "")
                )
                continue
            if finding.present or event:
                alarm.value, alarm.detail = finding.value, finding.detail
            if event or was_present != finding.present:
                transitions += self._note(alarm, event, time)
        return transitions

    def judge(self, finding: Finding, origin: Origin) -> list[Transition]:
        """As `sense`, for a finding on an acquisition. None older than the raise can clear."""
        time, uid, sample = origin
        alarm = self.alarms.get(finding.alarm)
        if alarm is None or not (finding.present or time >= (alarm.raised_at or time)):
            return []
        if not (finding.present and alarm.present):
            alarm.raised_at = time if finding.present else None
        found = self.sense([finding], time)
        return [replace(each, acquisition_uid=uid, sample=sample, measured=time) for each in found]

    def pulse(self, name: str, detail: str, now: float) -> list[Transition]:
        """Raise a latched alarm for a single event. Acknowledging resets it."""
        return self.sense([Finding(name, True, detail=detail), Finding(name, False)], now)

    def suppress(self, name: str, suppressed: bool, reason: str, now: float) -> list[Transition]:
        """Hide an alarm by design, or end that."""
        alarm = self.alarms.get(name)
        if alarm is None or alarm.suppressed == suppressed:
            return []
        alarm.suppressed = suppressed
        return self._note(alarm, "shelved" if suppressed else alarm.reveal(), now, reason=reason)

    def acknowledge(self, name: str, by: str, reason: str, now: float) -> list[Transition]:
        return self._note(self[name], self[name].acknowledge(), now, by, reason)

    def shelve(
        self, name: str, seconds: float, by: str, reason: str, now: float
    ) -> list[Transition]:
        if not 0 < seconds <= MAX_SHELVING_S:
            raise InputError(f"shelve for over 0s and at most {format_duration(MAX_SHELVING_S)}")
        alarm = self[name]
        alarm.shelved_until, alarm.acknowledged = now + seconds, True
        reason = f"for {format_duration(seconds)}" + (f": {reason}" if reason else "")
        return self._note(alarm, "shelved", now, by, reason)

    def unshelve(self, name: str, by: str, reason: str, now: float) -> list[Transition]:
        alarm = self[name]
        was_shelved, alarm.shelved_until = alarm.shelved_until is not None, None
        return self._note(alarm, alarm.reveal() if was_shelved else None, now, by, reason)

    def end_shelvings(self, now: float) -> list[Transition]:
        """Unshelve the alarms whose time has run out."""
        transitions: list[Transition] = []
        for alarm in self.alarms.values():
            until = alarm.shelved_until
            # Too far off means that the clock was set back while the station was down.
            if until is not None and not 0 < until - now <= MAX_SHELVING_S + 60:
                transitions += self.unshelve(alarm.name, "", "the shelving ran out", now)
        return transitions

    def clock_stepped(self, step_s: float) -> None:
        """Move the ends of shelvings, and the times of raising, with the clock."""
        for alarm in self.alarms.values():
            if alarm.shelved_until or alarm.raised_at:
                alarm.shelved_until = alarm.shelved_until and alarm.shelved_until + step_s
                alarm.raised_at = alarm.raised_at and alarm.raised_at + step_s
                self._changed.add(alarm.name)

    def _note(
        self, alarm: Alarm, event: AlarmEvent | None, time: float, by: str = "", reason: str = ""
    ) -> list[Transition]:
        alarm.state = alarm.derive_state()
        self._changed.add(alarm.name)
        if event in ("raised", "cleared"):
            alarm.since = time
        return [alarm.transition(event, time, by, reason)] if event else []
