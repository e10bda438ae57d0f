"""One alarm's state, and the changes that conditions and operators make to it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pydantic import BaseModel

from spectrod.settings.alarms import Happening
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


class Alarm(BaseModel):
    """`present` is the condition, after its delays. `active` follows it, unless latched."""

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

    def sense(self, present: bool) -> Happening | None:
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

    def acknowledge(self) -> Happening | None:
        """Also resets a latched alarm whose condition has gone."""
        was_acknowledged, self.acknowledged = self.acknowledged, True
        if self.active and not self.present:
            self.active = False
            return "cleared"
        return None if was_acknowledged else "acknowledged"

    def reveal(self) -> Happening:
        """After being hidden, an alarm that is still active sounds as if new."""
        if self.active and not self.is_hidden:
            self.acknowledged = False
            return "raised"
        return "unshelved"


def by_urgency(alarms: Iterable[Alarm]) -> list[Alarm]:
    def urgency(alarm: Alarm) -> tuple[object, ...]:
        calm = (not alarm.active, alarm.is_hidden, alarm.state == "normal", alarm.acknowledged)
        return (*calm, -SEVERITIES.index(alarm.severity), alarm.name)

    return sorted(alarms, key=urgency)


@dataclass(frozen=True)
class Transition:
    """A row of the alarm log. `uid` also names every notification of it."""

    uid: str
    time: float
    alarm: str
    state: State
    value: float | None
    unit: str
    happening: Happening | Literal["test"]
    active: bool
    severity: Severity
    measurement: str
    message: str
    by: str = ""
    reason: str = ""
    acquisition_uid: str | None = None
