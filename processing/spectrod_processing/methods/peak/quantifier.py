"""A calibrated peak model at work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.methods.peak.consistency import Consistency, Verdict
from spectrod_processing.methods.peak.reading import Curves, Measure, Reader
from spectrod_processing.preprocess import Prepared, Recipe
from spectrod_processing.result import Estimate, Explanation
from spectrod_processing.validation.figures import LOD_FACTOR

_RANGE_MARGIN = 0.05
_MAX_POWER_RATIO = 20.0


@dataclass(frozen=True, eq=False)
class Line:
    """One analyte's chosen candidate: band / divisor = `intercept` + `slope` × amount.

    `number` is the divisor in the latest top standard, and `reference` at the calibration's power.
    An amount's SD is √(`floor`² + (`share` × amount)²), and `agreement` is how far the whole
    spectrum's reading may lie from the peak's.
    """

    band: Measure
    divisor: Measure
    by_batch: bool
    number: float
    reference: float
    intercept: float
    slope: float
    floor: float
    share: float
    coverage: float
    highest: float
    agreement: float


@dataclass(frozen=True, eq=False)
class PeakQuantifier:
    recipe: Recipe
    reader: Reader
    guard: Consistency  # the files' word
    lines: Sequence[Line]

    def estimate(self, prepared: Prepared, corrections: Corrections) -> list[Estimate]:
        curves, span = self.reader.curves(prepared), self.span(corrections)
        estimates = []
        for i, line in enumerate(self.lines):
            divisor = line.divisor.read(curves) if not line.by_batch else line.number
            if span and line.by_batch:
                divisor = line.divisor.read(span)
            if not divisor > line.number / _MAX_POWER_RATIO**2:
                raise UnusableSpectrumError("the band to divide by is missing", "flat")
            value = (line.band.read(curves) / divisor - line.intercept) / line.slope
            verdict = self.guard.judge(self.reader, curves, line.reference / divisor)
            # Less light magnifies whatever does not fade with it, also where the noise hides that.
            floor = line.floor * max(verdict.noisier, line.reference / divisor)
            half = line.coverage * math.hypot(floor, line.share * verdict.noisier * value)
            flags = _flags(line, curves, verdict, value, verdict.amounts[i], floor / line.floor)
            estimate = Estimate(value, value - half, value + half, LOD_FACTOR * floor, flags)
            if line.by_batch and not verdict.interferent:
                estimate = estimate.widened(value / max(verdict.power, 1 / _MAX_POWER_RATIO))
            estimates.append(estimate)
        return estimates

    @property
    def notices_lost_light(self) -> bool:
        """Whether the solvent shows the power, or every line is a ratio within the spectrum."""
        return self.guard.shows_power or not any(one.by_batch for one in self.lines)

    def span(self, corrections: Corrections) -> Curves | None:
        """A newer top standard, once it has shown itself to be one. It replaces any gain."""
        if corrections.span is None:
            return None
        try:
            span = self.reader.curves(self.recipe.prepare(corrections.span, corrections))
        except UnusableSpectrumError as error:
            raise UnusableSpectrumError(f"the top standard: {error}", "bad-span") from error
        for line in self.lines:
            if not line.by_batch:
                continue
            power = line.divisor.read(span) / line.reference
            if line.divisor.flaws(span):
                problem = "is saturated or has gaps"
            elif not 1 / _MAX_POWER_RATIO < power < _MAX_POWER_RATIO:
                problem = f"has {power:.2g} times the signal of the calibration's"
            elif span.too_far or self._is_unlike(span, power):
                problem = "is not of the calibration's composition"
            else:
                continue
            raise UnusableSpectrumError(f"the top standard {problem}", "bad-span")
        return span

    def _is_unlike(self, span: Curves, power: float) -> bool:
        # The limit holds at the calibration's power. A dimmer spectrum is judged as it is.
        if self.guard.judge(self.reader, span, min(1 / power, 1)).interferent:
            return True
        return self.guard.judge(self.reader, span, 1 / power).power_changed

    def explain(self, prepared: Prepared, corrections: Corrections) -> Explanation:
        curves, parts = self.reader.curves(prepared), {}
        if any(line.band.corrected for line in self.lines):
            parts["baseline"] = curves.raw - curves.net
        read = np.any(
            [line.band.weights > 0.01 * line.band.weights.max() for line in self.lines], 0
        )
        parts["peak"] = np.where(read, curves.raw, np.nan)
        return Explanation(prepared.x, np.where(prepared.usable, curves.raw, np.nan), None, parts)

    def to_data(self) -> dict[str, Any]:
        return asdict(self) | {"recipe": self.recipe.to_data()}


def restore(data: Mapping[str, Any]) -> PeakQuantifier:
    lines = [
        Line(**line | {key: Measure(**line[key]) for key in ("band", "divisor")})
        for line in data["lines"]
    ]
    recipe = Recipe.from_data(data["recipe"])
    return PeakQuantifier(recipe, Reader(**data["reader"]), Consistency(**data["guard"]), lines)


def _flags(
    line: Line, curves: Curves, verdict: Verdict, value: float, second: float, noisier: float
) -> tuple[str, ...]:
    lowest = -2 * LOD_FACTOR * line.floor * noisier - 0.01 * line.highest
    disagrees = abs(value - second) > line.agreement * noisier + 0.02 * abs(value)
    conditions = {
        "residual": verdict.interferent or disagrees,
        "power-changed": line.by_batch and verdict.power_changed and not verdict.interferent,
        "shift": curves.too_far,
        "above-range": value > (1 + _RANGE_MARGIN) * line.highest,
        "below-range": value < lowest,
    }
    flaws = line.band.flaws(curves) + (() if line.by_batch else line.divisor.flaws(curves))
    return (*flaws, *(flag for flag, holds in conditions.items() if holds))
