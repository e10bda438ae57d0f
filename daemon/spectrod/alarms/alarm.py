"""One alarm's state, and the changes that conditions and operators make to it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from pydantic import BaseModel

from spectrod.settings.alarms import AlarmEvent
from spectrod.settings.fields import SEVERITIES, Severity

State: TypeAlias = Literal[
    "normal",
    "unacknowledged",
    "acknowledged",
    "returned-unacknowledged",
    "shelved",
    "suppressed",
    "out-of-service",
]
FILE_CHANGED = "the station file changed"
REMOVED = "removed from the station file"


@dataclass(frozen=True)
class Finding:
    """Whether an alarm's condition is present, and the value or the words that show it.

    `is_past` marks an exceedance in late data, which is news even if the alarm is active.
    """

    alarm: str
    present: bool
    value: float | None = None
    detail: str = ""
    is_past: bool = False


class Origin(NamedTuple):
    """The time of what a finding rests on, with its acquisition's id and its sample's name."""

    time: float
    acquisition: str | None = None
    sample: str = ""


@dataclass(frozen=True)
class Transition:
    """A change of an alarm, as the alarm log holds it. `uid` also names its notifications."""

    uid: str
    time: float
    alarm: str
    state: State
    value: float | None
    unit: str
    happening: AlarmEvent | Literal["test"]
    active: bool
    severity: Severity
    measurement: str
    message: str
    by: str = ""
    reason: str = ""
    acquisition_uid: str | None = None
    sample: str = ""
    measured: float | None = None

    @property
    def is_announced(self) -> bool:
        """Whether receivers hear of it. Nobody may take a removed alarm for an all-clear."""
        if self.happening == "shelved":
            return self.reason != REMOVED
        return self.state not in ("shelved", "suppressed", "out-of-service")


class Alarm(BaseModel):
    """An alarm's definition and state.

    `present` is the condition, after its delays. `active` follows it, unless latched.
    `raised_at` is the time of the data that raised it, moved with each step of the clock.
    """

    name: str
    message: str
    severity: Severity
    measurement: str = ""
    unit: str = ""
    latch: bool = False
    in_service: bool = True
    state: State = "normal"
    present: bool = False
    active: bool = False
    acknowledged: bool = True
    suppressed: bool = False
    shelved_until: float | None = None
    value: float | None = None
    detail: str = ""
    since: float | None = None
    raised_at: float | None = None

    @property
    def condition(self) -> str:
        """Its message without what the station file adds, such as "benzene above 10 mg/L"."""
        return self.message.partition(". ")[0]

    @property
    def is_hidden(self) -> bool:
        return not self.in_service or self.suppressed or self.shelved_until is not None

    def derive_state(self) -> State:
        if not self.in_service:
            return "out-of-service"
        if self.suppressed:
            return "suppressed"
        if self.shelved_until is not None:
            return "shelved"
        if self.active:
            return "acknowledged" if self.acknowledged else "unacknowledged"
        return "normal" if self.acknowledged else "returned-unacknowledged"

    def sense(self, present: bool) -> AlarmEvent | None:
        """Follow the condition."""
        came, self.present = present and not self.present, present
        if came and not (self.active and not self.acknowledged):
            # A latched alarm whose condition comes back after acknowledgement sounds again.
            self.active, self.acknowledged = True, self.is_hidden
            return "raised"
        if self.active and not present and not self.latch:
            self.active = False
            return "cleared"
        return None

    def acknowledge(self) -> AlarmEvent | None:
        """Acknowledge, which also resets a latched alarm whose condition has gone."""
        was_acknowledged, self.acknowledged = self.acknowledged, True
        if self.active and not self.present:
            self.active = False
            return "cleared"
        return None if was_acknowledged else "acknowledged"

    def reveal(self) -> AlarmEvent:
        """End its hiding. An alarm that is still active sounds as if new."""
        if self.active and not self.is_hidden:
            self.acknowledged = False
            return "raised"
        return "unshelved"

    def transition(self, event: AlarmEvent, time: float, by: str, reason: str) -> Transition:
        """The log entry for an event that has left the alarm as it is now. It has no id yet."""
        return Transition(
            uid="",
            time=time,
            alarm=self.name,
            state=self.state,
            value=self.value,
            unit=self.unit,
            happening=event,
            active=self.active,
            severity=self.severity,
            measurement=self.measurement,
            message=with_detail(self.message, self.detail),
            by=by,
            reason=reason,
        )


def with_detail(message: str, detail: str) -> str:
    """Put a detail after an alarm's condition, ahead of any advice that follows it."""
    condition, stop, advice = message.partition(". ")
    return f"{condition}: {detail}{stop}{advice}" if detail else message


def by_urgency(alarms: Iterable[Alarm]) -> list[Alarm]:
    """Sort: active, shown and unacknowledged ones first, and then by severity."""

    def urgency(alarm: Alarm) -> tuple[object, ...]:
        calm = (not alarm.active, alarm.is_hidden, alarm.state == "normal", alarm.acknowledged)
        return (*calm, -SEVERITIES.index(alarm.severity), alarm.name)

    return sorted(alarms, key=urgency)
