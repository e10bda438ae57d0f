"""The state of one library fit, and what follows from it in the units of the spectrum."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.selection import Solution
from spectrod_processing.methods.library.templates import (
    DISTORTIONS,
    Design,
    GridPoint,
    Templates,
    bridged,
)
from spectrod_processing.methods.library.variances import Variances
from spectrod_processing.spectrum import Bools, Floats


class Sample(NamedTuple):
    """A spectrum as it is fitted. `coefficients` are those of `y`, divided by `scale`."""

    y: Floats
    usable: Bools | None
    coefficients: Floats
    scale: float


@dataclass(frozen=True, eq=False)
class Fit:
    """A fit after any number of rounds. Amounts have an entry for each row of the library.

    Attributes
    ----------
    solution : Solution
        The scaled amounts, then the distortions from the grid `point`.
    weights : ndarray, shape (fitted coefficients,)
        Those that gave the solution.
    unknown_variance : ndarray, shape (rows,), or 0
        What an unknown compound adds to the variance of each amount.
    """

    sample: Sample
    templates: Templates
    point: GridPoint
    design: Design
    solution: Solution
    variances: Variances
    weights: Floats | float = 1.0
    converged: bool = False
    unknown_variance: Floats | float = 0.0

    @property
    def _unit(self) -> Floats:
        return np.asarray(self.sample.scale / self.templates.size)

    @cached_property
    def amounts(self) -> Floats:
        """The multiples of the library's spectra in the sample."""
        return np.asarray(self.solution.values[:-DISTORTIONS] * self._unit)

    @cached_property
    def sd(self) -> Floats:
        """The standard deviations of the amounts."""
        own = self.solution.sd[:-DISTORTIONS] * self._unit
        return np.asarray(np.hypot(own, np.sqrt(self.unknown_variance)))

    @property
    def covariance(self) -> Floats:
        """That of the amounts, shape (rows, rows). Rows that are not active are independent."""
        count = self.amounts.size
        inverse = self.solution.inverse[:count, :count] * np.outer(self.active, self.active)
        own = self.solution.sd[:count] * self._unit / np.sqrt(np.abs(inverse.diagonal()) + 1e-300)
        covariance = (inverse + inverse.T) / 2 * (own * self.active) * own[:, None]
        np.fill_diagonal(covariance, self.sd**2)
        return np.asarray(covariance)

    @property
    def active(self) -> Bools:
        """The rows that were selected. The amount of another is what it would get if added."""
        return self.solution.active[:-DISTORTIONS]

    @property
    def shift(self) -> float:
        """How far the sample's bands lie above the library's, in channels."""
        return self.templates.shift_at(self.point) + float(self.solution.values[-DISTORTIONS])

    @property
    def sigma(self) -> float:
        """The σ of a typical band, in channels."""
        return self.templates.sigma_at(self.point)

    @property
    def scaled_amounts(self) -> Floats:
        """The multiples of the design's rows that make up the sample's coefficients."""
        return self.solution.values[:-DISTORTIONS] * self.active

    @property
    def target(self) -> Floats:
        """The sample's coefficients that are fitted."""
        return self.sample.coefficients[self.templates.first :]

    @cached_property
    def blank_sd(self) -> Floats:
        """What each `sd` would be without the errors that grow with that compound itself."""
        energy, floor = self.design.denoised**2, self.variances.floor
        own = self.scaled_amounts[:, None] ** 2 * energy
        others = 1 - own / (own.sum(axis=0) + 1e-300)
        blank = floor + np.maximum(1 / self.weights - floor, 0) * others
        ratio = (energy * self.weights).sum(axis=1) / ((energy / blank).sum(axis=1) + 1e-300)
        return np.asarray(self.sd * np.sqrt(np.minimum(ratio, 1)))

    @property
    def curves(self) -> Floats:
        """What each row adds to the sample, shape (rows, channels)."""
        return np.asarray(self.design.curves[0] * self.scaled_amounts[:, None] * self.sample.scale)

    @cached_property
    def bands(self) -> Floats:
        """What the library explains of the sample. The rest is baseline, noise and misfit."""
        whole, by_shift, by_blur = (self.scaled_amounts * self.sample.scale) @ self.design.curves
        shift, stretch, variance = self.solution.values[-DISTORTIONS:]
        shifts = shift + stretch * self.templates.ramp
        return bridged(whole + shifts * by_shift + variance * by_blur, self.sample.usable)

    def restart_variances(self) -> None:
        """Tell the variances that the design is new."""
        fine = self.sample.coefficients[: self.templates.first]
        self.variances.restart(fine - self.scaled_amounts @ self.design.fine)

    def has_jitter(self, sigmas: float) -> bool:
        """Say whether the bands are clearly out of place by more than this many σ."""
        least = max((sigmas * self.sigma) ** 2, 2 * self.variances.jitter_noise)
        return self.variances.jitter > least

    def is_better_than(self, other: "Fit", more_terms: int = 0) -> bool:
        """Say whether this fit, with `more_terms` than the other, leaves clearly less.

        Only the scale of the bands counts, and by a logarithm, so that unknown bands count little.
        """
        ours, theirs = self.variances, other.variances
        ratio = (other.sample.scale / self.sample.scale) ** 2
        floor = 4 * np.minimum(ours.floor, theirs.floor * ratio)  # (2 SD)² is still noise
        costs = np.log((floor + ours.squares) / (floor + theirs.squares * ratio))
        in_bands = np.abs(self.templates.level - self.templates.band_level(self.point)) <= 1
        return bool(costs @ in_bands < -tuning.CLEARLY_BETTER - more_terms)

    def noise(self, wider: int = 0) -> Floats:
        """Return each channel's noise variance at a band's scale, or `wider` levels above it."""
        level = self.templates.band_level(self.point)
        return self.variances.channel_noise(level, wider) * self.sample.scale**2
