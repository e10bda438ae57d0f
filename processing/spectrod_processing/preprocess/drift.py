"""What a model does about lost light, a moved axis and a changed background."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from spectrod_processing.numerics import noise_sd
from spectrod_processing.preprocess.common_signal import CommonSignal, Decomposition, SpectralModel
from spectrod_processing.spectrum import Bools, Floats

Response: TypeAlias = Literal["widen", "correct", "divide", "flag"]

LIMITS: Mapping[Response, float] = {"widen": 4 / 3, "correct": 5 / 3, "divide": 3.0, "flag": 3.0}
"""The factor by which the common signal may fall or rise before a result is `suspect`. A model that
undoes the change can bear more; at a third, the cell may as well be dry."""
_SIGNIFICANT = 2.0  # standard deviations within which a change is left alone
_MAX_SHIFT_CHANNELS, _MAX_SHIFT_SHARE = 4.0, 0.004
_ALIGNMENT_STEPS = 6
_MAX_BAND_LOST = 0.02


class Compensated(NamedTuple):
    """A spectrum as the model should read it, and `alternative` as it might be instead.

    `usable` gains the channels that only a shift of the axis had left uncovered. `light` is the
    strength of the common signal and its standard deviation, if the standards have one.
    """

    y: Floats
    alternative: Floats | None
    flags: tuple[str, ...]
    usable: Bools
    light: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Drift:
    """Compares each spectrum with the standards, before any filter or normalisation.

    Attributes
    ----------
    model : SpectralModel
    signal : CommonSignal or None
        None if the standards have none.
    misfit : float
        The usual residual of `model`.
    response : {"widen", "correct", "divide", "flag"}
        To a change of the common signal within its limits: widen the interval by its effect; undo
        as much of it as is significant; always divide by it, as by an internal standard; or
        nothing, for a method that divides by something of its own.
    ignored : int
        So many smooth terms of the background are replaced by the mean standard's.
    aligns : bool
        Whether a shift and a stretch of the axis are undone.
    """

    model: SpectralModel
    signal: CommonSignal | None
    misfit: float
    response: Response = "widen"
    ignored: int = 0
    aligns: bool = False

    def apply(
        self,
        y: Floats,
        usable: Bools,
        sample_at: Callable[[Floats], Floats],
        span: Floats | None = None,
    ) -> Compensated:
        """Judge a spectrum on the model's axis, and undo what this model undoes.

        `sample_at` gives it at other axis values, and NaN where it has none. A newer top standard,
        `span`, sets the light to expect.
        """
        if span is not None and self.signal and self.response != "divide":
            level = float(np.clip(self.signal.weights @ span, 0.01, 100))
            _, other, raised, _, light = self.apply(y / level, usable, sample_at)
            return Compensated(y, None if other is None else other * level, raised, usable, light)
        fit, flags = self.model.decompose(y, usable), list[str]()
        if self.aligns:
            y, usable, fit, flags = self._align(y, usable, fit, sample_at)
        if self.ignored:
            y = np.where(usable, y, fit.cleaned)
        if self.signal is None:
            return Compensated(self.levelled(y), None, tuple(flags), usable)

        strength, error = self.signal.strength(y, fit, max(fit.misfit / self.misfit, 1.0))
        limit = LIMITS[self.response]
        if not strength > min(1 / limit, 0.9 * self.signal.lowest):
            flags.append("weak-signal")
        elif strength > max(limit, 1.1 * self.signal.highest):
            flags.append("strong-signal")
        shares = self.signal.weights**2
        if self.signal.is_band and shares[~usable].sum() > _MAX_BAND_LOST * shares.sum():
            flags.append("missing-channels")
        gain = strength if self.response == "divide" else 1 + _significant(strength - 1, error)
        if self.response == "widen":
            gain = farthest_gain(strength, error)
        # Dividing by next to nothing would turn the noise of an empty cell into an alarm.
        gain = float(np.clip(gain, 1 / LIMITS["divide"], LIMITS["divide"]))
        read = self.levelled(y / gain if self.response in ("correct", "divide") else y)
        alternative = None
        if self.response == "correct" and gain != 1:
            alternative = self.levelled(y / (gain + min(error, abs(gain - 1), gain / 2)))
        elif self.response in ("widen", "divide"):
            stray = self.model.new_background(fit, gain)
            size, usual = float(np.linalg.norm(stray / self.model.noise)), self.signal.background
            share = 1.0 if self.response == "widen" and gain != 1 else 0.0
            if not share and usual and size > usual:
                share = 1 - (usual / size) ** 2
            alternative = self.levelled(y / gain - share * stray) if share else None
        return Compensated(read, alternative, tuple(flags), usable, (strength, error))

    @cached_property
    def _ignored_shapes(self) -> Floats:
        whole = self.ignored >= self.model.terms
        return self.model.backgrounds(self.ignored, self.model.shapes[0 if whole else 1 :])

    def levelled(self, y: Floats) -> Floats:
        """One spectrum or rows of them, with the mean standard's background in place of theirs."""
        if not self.ignored:
            return y
        shapes, noise = self._ignored_shapes, self.model.noise
        return np.asarray(y - (y - self.model.mean) / noise @ shapes.T @ shapes * noise)

    def _align(
        self, y: Floats, usable: Bools, fit: Decomposition, sample_at: Callable[[Floats], Floats]
    ) -> tuple[Floats, Bools, Decomposition, list[str]]:
        """Gauss-Newton on a shift and a stretch. Kept only if it explains the excess residual."""
        axis = self.model.axis
        ramps = np.array([np.ones(axis.size), np.interp(axis, axis[[0, -1]], [-1, 1])])
        steps = np.gradient(axis)
        reach = max(_MAX_SHIFT_CHANNELS, _MAX_SHIFT_SHARE * axis.size) * float(np.median(steps))
        moved, there, new, amounts = y, usable, fit, np.zeros(2)
        for done in range(_ALIGNMENT_STEPS):
            slope = np.gradient(new.bands + new.background, axis)
            effects = self.model.unexplained(ramps * slope) * there
            # The prior keeps a spectrum without bands, or with one band and no stretch, in place.
            normal = effects @ effects.T + np.eye(2) * (new.misfit / reach) ** 2 + 1e-300
            step = -np.linalg.lstsq(normal, effects @ new.residual, rcond=None)[0]
            if step @ normal @ step < (3 if done else 5) ** 2 * max(new.misfit, self.misfit) ** 2:
                break
            amounts += step
            moved = sample_at(axis + amounts @ ramps)
            there = np.isfinite(moved)
            if there.mean() < usable.mean() / 2:
                return y, usable, fit, []
            new = self.model.decompose(np.nan_to_num(moved), there)
            moved = np.where(there, moved, new.cleaned)
        floor = max(self.misfit, noise_sd(new.residual)) ** 2
        if new is fit or new.misfit**2 - floor > (fit.misfit**2 - floor) / 2 > 0.1 * floor:
            return y, usable, fit, []
        if np.abs(amounts).sum() > reach:
            return y, usable, fit, ["shift"]
        return moved, usable | there, new, []

    def with_compound(self, y: Floats) -> "Drift":
        """The same, but blind to any amount of one more compound, whose spectrum is `y`."""
        old, signal = self.model, self.signal
        variation = np.insert(old.variation, old.analytes, y / old.noise, axis=0)
        model = replace(old, variation=variation, analytes=old.analytes + 1)
        if signal:
            signal = replace(signal, leak=np.append(signal.leak, 0.0))
        if signal and not signal.is_band:
            weights = model.stiff_weights() * (signal.weights @ old.mean)
            lost = np.linalg.norm(weights * old.noise) / np.linalg.norm(signal.weights * old.noise)
            signal = replace(signal, weights=weights, scatter=signal.scatter * max(float(lost), 1))
        return replace(self, model=model, signal=signal)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Drift":
        signal = data["signal"] and CommonSignal(**data["signal"])
        return cls(**{**data, "model": SpectralModel(**data["model"]), "signal": signal})


def farthest_gain(strength: float, error: float) -> float:
    """The far end of what a strength may be, for an interval to allow for. 1 within the noise."""
    change = _significant(strength - 1, error)
    return 1 + change + float(np.clip(change, -_SIGNIFICANT * error, _SIGNIFICANT * error))


def _significant(change: float, error: float) -> float:
    """Nothing of a change within the noise, and nearly all of a large one (Breiman's garrote)."""
    threshold = _SIGNIFICANT * error
    return change - threshold**2 / change if abs(change) > threshold else 0.0
