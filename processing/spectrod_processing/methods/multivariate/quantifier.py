"""A fitted regression at work: the value, its interval, and the reasons to doubt it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.preprocess import Prepared, Recipe
from spectrod_processing.preprocess.common_signal import SpectralModel, without_standards
from spectrod_processing.preprocess.drift import Drift
from spectrod_processing.regression.domain import Domain, Novelty, Placement
from spectrod_processing.regression.pls import Predictor
from spectrod_processing.result import Estimate, Explanation
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import LOD_FACTOR

NOTICEABLE_LOSS = 0.005
MAX_MISSING = 0.5
MAX_LOST = 0.9
_MAX_LOD_RATIO = 4.0  # as for a library


@dataclass(frozen=True)
class Uncertainty:
    """The error of one analyte's regression.

    Half an interval is `factor` times the root of `variance` plus the models' own variance.
    """

    variance: float
    factor: float
    lod: float

    def half_width(self, spread: Floats, placed: Placement, domain: Domain) -> Floats:
        distance = (1 + placed.leverage) / (1 + domain.usual_leverage)
        # What the standards do not explain cannot have been validated either.
        novelty = np.maximum(placed.residual / domain.residual_limit, 1.0)
        variance: Floats = self.variance * np.maximum(distance, novelty**2) + spread**2
        return self.factor * np.sqrt(variance)


@dataclass(frozen=True, eq=False)
class Regression:
    """One analyte. `watched` marks the channels that `domain` covers, a superset of those that
    the predictor uses; `reliance` is each one's share in the value."""

    predictor: Predictor
    watched: Bools
    domain: Domain
    reliance: Floats
    uncertainty: Uncertainty
    lowest: float
    highest: float

    def estimate(self, row: Floats, usable: Bools, saturated: Bools) -> Estimate:
        usable, saturated = usable[self.watched], saturated[self.watched]
        clipped = float(self.reliance[saturated].sum())
        missing = float(self.reliance[~usable & ~saturated].sum())
        tests = {"saturated": clipped, "missing-channels": missing}
        flags = [flag for flag, loss in tests.items() if loss > NOTICEABLE_LOSS]
        if missing > MAX_MISSING or clipped + missing > MAX_LOST:
            return Estimate(math.nan, math.nan, math.nan, math.nan, ("too-few-channels", *flags))

        placed = self.domain.place(row[None, self.watched], usable)
        filled = row[None].copy()
        filled[:, self.watched] = placed.rows
        values, spread = self.predictor.predict_with_spread(filled)
        value = float(values[0])
        half = float(self.uncertainty.half_width(spread, placed, self.domain)[0])
        noise = math.sqrt(placed.added_noise[0] @ self.predictor.coefficients[self.watched] ** 2)
        half = math.hypot(half, self.uncertainty.factor * noise)
        lod = math.hypot(self.uncertainty.lod, LOD_FACTOR * noise)
        checks = {
            "insensitive": lod > max(_MAX_LOD_RATIO * self.uncertainty.lod, value / 3),
            "residual": placed.residual[0] > self.domain.residual_limit,
            "leverage": placed.leverage[0] > self.domain.leverage_limit,
            "above-range": value > self.highest + 2 * noise,
            "below-range": value < self.lowest - 2 * noise,
        }
        flags += [flag for flag, failed in checks.items() if failed]
        return Estimate(value, value - half, value + half, lod, tuple(flags))


@dataclass(frozen=True, eq=False)
class RegressionQuantifier:
    """A regression for each analyte.

    `channels` marks the part of the model's axis that was usable in every standard.
    """

    channels: Bools
    regressions: Sequence[Regression]

    def estimate(self, prepared: Prepared, corrections: Corrections) -> list[Estimate]:
        row, usable = prepared.y[self.channels], prepared.usable[self.channels]
        saturated = (prepared.saturated | prepared.opaque)[self.channels]
        # An absurd spectrum may overflow; the model turns a value that is not finite into invalid.
        with np.errstate(all="ignore"):
            return [one.estimate(row, usable, saturated) for one in self.regressions]

    def novelty(self, prepared: Prepared, analyte: int) -> Novelty:
        """Where a spectrum lies among one analyte's standards."""
        one = self.regressions[analyte]
        where = np.flatnonzero(self.channels)[one.watched]
        return one.domain.novelty(prepared.y[where], prepared.usable[where])

    def explain(self, prepared: Prepared, corrections: Corrections) -> Explanation:
        """The fit is the nearest spectrum that the standards' components can make."""
        fit = np.full(prepared.x.size, np.nan)
        for one in self.regressions:
            where = np.flatnonzero(self.channels)[one.watched]
            fit[where] = one.domain.place(prepared.y[None, where], prepared.usable[where]).fitted[0]
        return Explanation(prepared.x, np.where(prepared.usable, prepared.y, np.nan), fit)

    def upgraded(self, recipe: Recipe) -> Recipe:
        """A recipe of model format 1, with a watch on the light that leaves the values as they are.

        The standards are gone, but their mean and principal components are in the domain.
        """
        widest = max(self.regressions, key=lambda one: int(one.watched.sum()))
        domain, where = widest.domain, np.flatnonzero(self.channels)[widest.watched]
        filtered = len(recipe.unfiltered().steps) < len(recipe.steps)
        if filtered or recipe.is_gas or not recipe.emits(domain.centre):
            return recipe
        mean, noise = (
            np.zeros(recipe.axis.size),
            np.full(recipe.axis.size, 1e9 * domain.noise.max()),
        )
        variation = np.zeros((len(domain.basis), recipe.axis.size))
        mean[where], noise[where] = domain.centre, domain.noise
        variation[:, where] = domain.basis * domain.lengths[:, None] / math.sqrt(domain.count)
        model = SpectralModel(recipe.axis, mean, noise, variation, 0, 4, variation[:0])
        signal = without_standards(model, domain.count)
        return recipe.replace(drift=signal and Drift(model, signal, domain.residual_limit))

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(
        cls, data: Mapping[str, Any], predictor: Callable[..., Predictor]
    ) -> "RegressionQuantifier":
        """`predictor` rebuilds one from its fields, given as keywords."""
        regressions = []
        for fields in data["regressions"]:
            parts = {
                "predictor": predictor(**fields["predictor"]),
                "domain": Domain(**fields["domain"]),
                "uncertainty": Uncertainty(**fields["uncertainty"]),
            }
            regressions.append(Regression(**(fields | parts)))
        return cls(data["channels"], regressions)
