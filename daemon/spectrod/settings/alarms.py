"""The tables of alarms, and of those who are told."""

from typing import Any, Literal, Self, TypeAlias, get_args

from pydantic import Field, SecretStr, model_validator

from spectrod.settings.amounts import split_amount, unit_factor
from spectrod.settings.fields import Severity, Size, Words
from spectrod_drivers.durations import Duration, PositiveDuration
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError

MAX_WINDOW_S = 31 * 86400.0
_AMOUNTS = ("above", "below", "rise", "deadband")

AlarmEvent: TypeAlias = Literal[
    "raised", "cleared", "reminder", "acknowledged", "shelved", "unshelved"
]


class AlarmSettings(Settings):
    """A limit on an analyte, on a sum of several, on their average or their rise; or an event."""

    measurement: str
    analyte: Words = ()
    above: float | None = None
    below: float | None = None
    rise: float | None = Field(None, gt=0)
    unit: str = Field("", max_length=40)
    per: PositiveDuration = Field(60.0, le=MAX_WINDOW_S)
    event: Literal["unknown-compound"] | None = None
    deadband: float = Field(0.0, ge=0)
    on_delay: Duration = 0.0
    off_delay: Duration = 0.0
    average: PositiveDuration | None = Field(None, le=MAX_WINDOW_S)
    coverage: float = Field(0.75, gt=0, le=1)
    severity: Severity = "high"
    latch: bool = False
    in_service: bool = True
    message: str = Field("", max_length=500)

    @model_validator(mode="before")
    @classmethod
    def _amounts_with_units(cls, table: Any) -> Any:
        """Take `above = "10 mg/L"` as a number and a `unit`, to which other amounts convert."""
        if not isinstance(table, dict):
            return table
        table = dict(table)
        key = next((key for key in table if key.strip().casefold() == "unit"), "unit")
        for name, text in list(table.items()):
            is_amount = isinstance(text, str) and name.strip().casefold() in _AMOUNTS
            if is_amount and not (amount := split_amount(text.replace("_", ""))):
                raise InputError(f'{name} = {text!r} is no amount; write it like "0.5 mg/L"')
            if is_amount and amount and amount[1]:
                unit = str(table.setdefault(key, amount[1]))
                if (factor := unit_factor(amount[1], unit)) is None:
                    raise InputError(f"{name} is in {amount[1]}, which does not convert to {unit}")
                table[name] = amount[0] * factor
        return table

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        has_limit = self.above is not None or self.below is not None
        if has_limit + (self.rise is not None) + (self.event is not None) != 1:
            raise InputError("give one condition: above and/or below, or rise, or event")
        if bool(self.analyte) == bool(self.event):
            raise InputError("a limit needs an analyte, and an event takes none")
        if self.average and not has_limit:
            raise InputError("average goes with above or below")
        if self.event and (self.on_delay or self.off_delay or self.deadband or self.unit):
            raise InputError("an event has no delays and no deadband, nor a unit")
        if "per" in self.model_fields_set and self.rise is None:
            raise InputError("per goes with rise")
        both = self.above is not None and self.below is not None
        if both and (self.below or 0) + self.deadband >= (self.above or 0) - self.deadband:
            raise InputError("below must be less than above, by more than twice the deadband")
        return self


class WatchSettings(Settings):
    """The built-in alarms. `off` lists those to do without, by name or pattern."""

    instrument_after: Duration = 60.0
    suspect_after: Duration = 1800.0
    output_after: Duration = 900.0
    disk_free: Size = 200 * 10**6
    off: Words = ()


class NotifySettings(Settings):
    """One receiver: an Apprise URL, or a local command with its arguments."""

    url: SecretStr | None = None
    command: tuple[str, ...] = ()
    severity: Severity = "low"
    alarms: Words = ("*",)
    on: tuple[AlarmEvent, ...] | None = None
    remind: Duration = 3600.0
    most: int = Field(20, ge=1)
    per: PositiveDuration = 600.0

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.url is None) == (not self.command):
            raise InputError('give either url = "..." or command = ["program", "argument"]')
        return self

    @property
    def happenings(self) -> tuple[AlarmEvent, ...]:
        """What it is told of. A relay follows every change; people are spared their own actions."""
        if self.on is not None:
            return self.on
        return get_args(AlarmEvent) if self.command else ("raised", "cleared", "reminder")


class HeartbeatSettings(Settings):
    url: SecretStr
    every: PositiveDuration = Field(300.0, ge=0.1)
