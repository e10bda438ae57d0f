"""What an update adds to a model: a correction of the spectrum, and one of each analyte's value."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from spectrod_processing.corrections import Corrections
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.drift import LIMITS, farthest_gain
from spectrod_processing.regression.domain import Novelty, worst_block
from spectrod_processing.result import Estimate
from spectrod_processing.spectrum import Floats

RANGE_FLAGS = ("above-range", "below-range")


@dataclass(frozen=True, eq=False)
class SpectralCorrection:
    """Makes a new instrument's spectra look like the standards'.

    `shift` is added to the axis and `gain` multiplies, on top of any other correction. `offset`
    is a constant signal on the model's axis that is taken off after preprocessing.
    """

    shift: float = 0.0
    gain: float = 1.0
    offset: Floats | None = None

    def corrections(self, given: Corrections) -> Corrections:
        """`given`, with this shift and gain added."""
        if (self.shift, self.gain) == (0, 1):
            return given
        shift, gain = (given.axis_shift or 0.0) + self.shift, given.gain
        return replace(given, axis_shift=shift, gain=self.gain * (1.0 if gain is None else gain))

    def corrected(self, prepared: Prepared) -> Prepared:
        """The prepared spectrum without the offset."""
        if self.offset is None:
            return prepared
        other = None if prepared.alternative is None else prepared.alternative - self.offset
        return replace(prepared, y=prepared.y - self.offset, alternative=other)


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Where the new samples lie, as seen from the standards of a regression.

    `centre` is their mean `Novelty.features`. They spread along the orthonormal rows of `axes`,
    each of which they determine to the share `certainty`. The limits come from leaving them out.
    """

    centre: Floats
    axes: Floats
    certainty: Floats
    leverage_limit: float = math.inf
    residual_limit: float = math.inf

    def place(self, novelty: Novelty) -> tuple[float, float]:
        """A spectrum's leverage and residual, given both the standards and the new samples."""
        offset = novelty.features - self.centre
        along = self.axes @ offset
        left = (offset - (self.certainty * along) @ self.axes)[-novelty.residual.size :]
        residual = worst_block(left[None] / novelty.scale * novelty.usable, novelty.added_noise)
        return float(offset @ offset - self.certainty @ along**2), float(residual[0])


@dataclass(frozen=True)
class UsualLight:
    """The common signal of the new samples, against which later spectra are judged.

    It had the strength `level`. `scatter`, and the limits `lowest` and `highest` outside which a
    result is `suspect`, are shares of that.
    """

    level: float
    scatter: float
    lowest: float
    highest: float

    def judge(self, strength: float, error: float) -> tuple[float, tuple[str, ...]]:
        """The change of light that an interval must allow for, as a factor, and its flags."""
        share, most = strength / self.level, LIMITS["divide"]
        gain = farthest_gain(share, max(error / self.level, self.scatter))
        raised = {"weak-signal": not share > self.lowest, "strong-signal": share > self.highest}
        return min(max(gain, 1 / most), most), tuple(flag for flag in raised if raised[flag])


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The update of one analyte.

    The value gains `bias`, `slope` times its distance from `level`, and `coefficients` times the
    spectrum's distance from the new samples. `half` is half the interval among those samples,
    where the model's own was `usual_half`, and at most `widest_half`. `amounts` are their lowest
    and highest, and `limits` the range of all samples seen. The model's flags in `replaced` give
    way to those made here and by `light`.
    """

    spectral: SpectralCorrection
    bias: float
    slope: float
    level: float
    half: float
    usual_half: float
    lod: float
    amounts: Sequence[float]
    limits: Sequence[float] | None = None
    replaced: Sequence[str] = ()
    neighbourhood: Neighbourhood | None = None
    usual_leverage: float = 0.0
    coefficients: Floats | None = None
    widest_half: float | None = None
    light: UsualLight | None = None

    def apply(self, estimate: Estimate, novelty: Novelty | None) -> Estimate:
        """Correct what the model made of the corrected spectrum."""
        if not math.isfinite(estimate.value):
            return estimate
        value = estimate.value + self.bias + self.slope * (estimate.value - self.level)
        own = (estimate.high - estimate.low) / 2
        widening = max(own / self.usual_half, 1.0)
        raised: dict[str, bool] = {}
        if (near := self.neighbourhood) and novelty:
            leverage, residual = near.place(novelty)
            raised["residual"] = residual > near.residual_limit
            raised["leverage"] = leverage > near.leverage_limit
            widening = max(widening, math.sqrt((1 + leverage) / (1 + self.usual_leverage)))
            if self.coefficients is not None:
                value += float(self.coefficients @ (novelty.features - near.centre))
        if self.widest_half and own > self.widest_half and "fit-only" not in estimate.flags:
            # A doubt that no new sample raised, as of a new background, keeps its full size.
            doubt = (1 + self.slope) * math.sqrt(own**2 - self.widest_half**2)
            widening = max(widening, math.hypot(1, doubt / self.half))
        # Away from the new amounts, what was taken for a bias may as well have been a factor.
        low, high = self.amounts
        # That is not so of blanks, and the doubt is never more than the distance itself.
        beyond, top = max(low - value, value - high, 0.0), max(abs(low), abs(high))
        factor = 0.0 if self.slope or top <= self.lod else min(abs(self.bias) / top, 1.0)
        half = math.hypot(self.half * widening, factor * beyond)
        if self.limits:
            raised["below-range"] = value < self.limits[0]
            raised["above-range"] = value > self.limits[1]
        replaced = {*self.replaced, *(RANGE_FLAGS if low <= value <= high else ())}
        flags = [flag for flag in estimate.flags if flag not in replaced]
        flags += [flag for flag in raised if raised[flag]]
        lod = max(estimate.lod * (1 + self.slope), self.lod)
        return Estimate(value, value - half, value + half, lod, tuple(flags), estimate.saw_bands)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Adjustment":
        """Rebuild one from the fields that a model file stores."""
        near = data["neighbourhood"] and Neighbourhood(**data["neighbourhood"])
        spectral = SpectralCorrection(**data["spectral"])
        light = UsualLight(**data["light"]) if data.get("light") else None
        return cls(**{**data, "spectral": spectral, "neighbourhood": near, "light": light})
