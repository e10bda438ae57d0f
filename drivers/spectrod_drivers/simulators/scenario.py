"""What happens in front of a simulated instrument: a station's [simulate.<instrument>] table."""

from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from typing import Self, TypeAlias

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from spectrod_drivers.base import Settings
from spectrod_drivers.durations import Duration, PositiveDuration
from spectrod_processing.errors import InputError

Amounts: TypeAlias = dict[str, NonNegativeFloat]


class Change(Settings):
    """A step or ramp: from `at` on, what it names moves to new values in the time `over`."""

    at: Duration
    over: Duration = 0.0
    sample: Amounts = Field(default_factory=dict)
    options: dict[str, float] = Field(default_factory=dict)


class Scenario(Settings):
    """The course of a simulation. Times count from its start; `speed` does not shorten them.

    An empty `sample` means the simulator's own. `streams` are the valve positions that hold
    something else. A pump adds `stock` to `volume_ml` of sample. `speed` is how much faster than
    a real one the instrument works, and `options` are the simulator's own numbers.
    """

    seed: int = Field(default=0, ge=0)
    speed: float = Field(default=1.0, gt=0, le=1e6)
    sample: Amounts = Field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    repeat: PositiveDuration | None = None
    streams: dict[PositiveInt, Amounts] = Field(default_factory=dict)
    stock: Amounts = Field(default_factory=dict)
    volume_ml: float = Field(default=2.0, gt=0)
    options: dict[str, float] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _changes_happen(self) -> Self:
        if self.repeat is not None and any(change.at >= self.repeat for change in self.changes):
            raise InputError("a change comes after `repeat` and would never happen; move it")
        return self

    def sample_at(self, seconds: float, default: Mapping[str, float]) -> dict[str, float]:
        return self._follow(self.sample or default, lambda change: change.sample, seconds)

    def options_at(self, seconds: float, defaults: Mapping[str, float]) -> dict[str, float]:
        return self._follow({**defaults, **self.options}, lambda change: change.options, seconds)

    def compound_names(self) -> set[str]:
        changed = (change.sample for change in self.changes)
        return set().union(self.sample, self.stock, *self.streams.values(), *changed)

    def option_names(self) -> set[str]:
        return set().union(self.options, *(change.options for change in self.changes))

    def _follow(
        self,
        start: Mapping[str, float],
        targets: Callable[[Change], Mapping[str, float]],
        seconds: float,
    ) -> dict[str, float]:
        if self.repeat:
            seconds %= self.repeat
        begun = sorted((c for c in self.changes if c.at <= seconds), key=lambda c: c.at)
        values = dict(start)
        for index, change in enumerate(begun):
            for name, target in targets(change).items():
                # A later change takes over from wherever this one has got to.
                until = next((c.at for c in begun[index + 1 :] if name in targets(c)), seconds)
                done = min((until - change.at) / change.over, 1.0) if change.over else 1.0
                values[name] = (1 - done) * values.get(name, 0.0) + done * target
        return values


def check_names(kind: str, used: Collection[str], known: Collection[str]) -> None:
    """Refuse a name that the simulator would otherwise ignore."""
    for name in sorted(set(used) - set(known)):
        nearest = get_close_matches(name, known, 1)
        choices = ", ".join(sorted(known)) or "none"
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"it has {choices}"
        raise InputError(f"the simulator has no {kind} {name!r}; {hint}")
