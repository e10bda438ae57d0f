"""A self-check's table."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, PlainValidator, field_validator, model_validator

from spectrod.settings.fields import Words
from spectrod.settings.schedule import Scheduled
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError

_RENEWALS = {
    "zero": ("background",),
    "span": ("power", "top-standard"),
    "standard": ("axis", "power"),
}
_CORRECTIONS = {
    "background": "background",
    "power": "gain",
    "top-standard": "span",
    "axis": "axis_shift",
}
_EVERY_QUANTITY = "*"


@dataclass(frozen=True)
class Allowance:
    """A deviation in the quantity's own unit, or as a share of the expected value."""

    amount: float
    is_share: bool = False

    def of(self, expected: float) -> float:
        return self.amount * abs(expected) if self.is_share else self.amount


def _allowance(value: object) -> Allowance:
    share = re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*%\s*", value) if isinstance(value, str) else None
    if share and (percent := float(share[1].replace(",", "."))):
        return Allowance(percent / 100, is_share=True)
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < math.inf:
        return Allowance(float(value))
    raise InputError(f'{value!r} is no deviation; write a positive number, or a share like "5%"')


def _allowances(value: object) -> dict[str, Allowance]:
    table = value if isinstance(value, dict) else {_EVERY_QUANTITY: value}
    return {name: _allowance(each) for name, each in table.items()}


Allowances: TypeAlias = Annotated[dict[str, Allowance], PlainValidator(_allowances)]
"""One for all quantities, or a table with one for each."""


def by_quantity(written: Allowances, quantities: list[str]) -> dict[str, Allowance]:
    if _EVERY_QUANTITY in written:
        return dict.fromkeys(quantities, written[_EVERY_QUANTITY])
    return {choose(name, quantities, "quantity"): each for name, each in written.items()}


class CheckSettings(Scheduled):
    """Without `every` or `cron`, it runs only when it is asked for."""

    kind: Literal["zero", "span", "standard", "background"]
    measurement: Words = ()
    material: str | None = None
    expected: dict[str, float] = Field({})
    tolerance: Allowances = Field({})
    renew: Words = ()
    renew_up_to: Allowances = Field({})

    @property
    def is_scheduled(self) -> bool:
        return self.every is not None or self.cron is not None

    @cached_property
    def period_s(self) -> float:
        return super().period_s if self.is_scheduled else math.inf

    @property
    def renewed_fields(self) -> list[str]:
        """The fields of `Corrections` that it sets."""
        return [_CORRECTIONS[word] for word in self.renew]

    def _needs_schedule(self) -> bool:
        return self.is_scheduled

    @field_validator("renew")
    @classmethod
    def _known_renewals(cls, words: Words) -> Words:
        return tuple(dict.fromkeys(choose(word, _CORRECTIONS, "renewal") for word in words))

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        unused = {
            "zero": {"material"},
            "span": {"material"},
            "standard": set(),
            "background": set(CheckSettings.model_fields) - set(Scheduled.model_fields) - {"kind"},
        }[self.kind] & self.model_fields_set
        if unused:
            raise InputError(f"a {self.kind} check takes no {min(unused)}; remove it")
        allowed = _RENEWALS.get(self.kind, ())
        if wrong := [word for word in self.renew if word not in allowed]:
            raise InputError(
                f"a {self.kind} check cannot renew the {wrong[0]}; it can: {', '.join(allowed)}"
            )
        if self.kind == "span" and len(self.renew) > 1:
            raise InputError("renew either the power or the top-standard; each undoes the change")
        if self.renew_up_to and not self.renew:
            raise InputError("renew_up_to has no effect without renew")
        return self
