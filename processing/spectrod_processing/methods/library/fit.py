"""The outcome of one library fit, in the units of the spectrum and of the amounts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectrod_processing.methods.library.noise import PRECISION, noise_factors
from spectrod_processing.methods.library.selection import Solution
from spectrod_processing.methods.library.shapes import Node, Shapes, View, bridged
from spectrod_processing.methods.library.weights import Weigher
from spectrod_processing.spectrum import Bools, Floats

DISTORTIONS = 3
"""The amounts are followed by a shift, a shift that grows along the axis, and a blur."""
_CLEARLY_BETTER = 6.0


@dataclass(frozen=True, eq=False)
class Sample:
    """A spectrum as it is fitted. `coefficients` are those of `y`, divided by `scale`."""

    y: Floats
    usable: Bools | None
    coefficients: Floats
    scale: float


@dataclass(frozen=True, eq=False)
class Fit:
    """`amounts` and their standard deviations `sd` have an entry for each row of the library."""

    amounts: Floats
    sd: Floats
    sample: Sample
    shapes: Shapes
    node: Node
    view: View
    solution: Solution
    weigher: Weigher
    weights: Floats
    is_settled: bool

    @property
    def active(self) -> Bools:
        """The rows that earned a place. The amount of another is what it would get if it had."""
        return self.solution.active[:-DISTORTIONS]

    @property
    def shift(self) -> float:
        """How far the sample's bands lie above the library's, in channels."""
        return self.shapes.shift_at(self.node) + float(self.solution.values[-DISTORTIONS])

    @property
    def sigma(self) -> float:
        """The σ of a typical band, in channels."""
        return self.shapes.sigma_at(self.node)

    @cached_property
    def shares(self) -> Floats:
        """The multiples of the view's rows that make up the sample's coefficients."""
        return self.solution.values[:-DISTORTIONS] * self.active

    @cached_property
    def blank_sd(self) -> Floats:
        """What each `sd` would be without the errors that grow with that compound itself."""
        energy, floor = self.view.clean**2, self.weigher.floor
        own = self.shares[:, None] ** 2 * energy
        others = 1 - own / (own.sum(axis=0) + 1e-300)
        blank = floor + np.maximum(1 / self.weights - floor, 0) * others
        ratio = (energy @ self.weights) / ((energy / blank).sum(axis=1) + 1e-300)
        return np.asarray(self.sd * np.sqrt(np.minimum(ratio, 1)))

    @property
    def curves(self) -> Floats:
        """What each row adds to the sample, over the channels."""
        return np.asarray(self.view.curves[0] * (self.shares[:, None] * self.sample.scale))

    @cached_property
    def bands(self) -> Floats:
        """What the library explains of the sample. The rest is baseline, noise and misfit."""
        whole, slope, bend = (self.shares * self.sample.scale) @ self.view.curves
        shift, stretch, variance = self.solution.values[-DISTORTIONS:]
        moves = np.linspace(shift - stretch, shift + stretch, whole.size)
        return bridged(whole + moves * slope + variance * bend, self.sample.usable)

    def is_jittery(self, share: float) -> bool:
        """Whether the bands are clearly out of place by more than this share of their σ."""
        return self.weigher.jitter > max((share * self.sigma) ** 2, 2 * self.weigher.jitter_noise)

    def is_better_than(self, other: "Fit", more_terms: int = 0) -> bool:
        """Whether it leaves clearly less at the scale of its bands. Foreign ones count little."""
        ratio = (other.sample.scale / self.sample.scale) ** 2
        floor = 4 * np.minimum(self.weigher.floor, other.weigher.floor * ratio)
        costs = np.log((floor + self.weigher.squares) / (floor + other.weigher.squares * ratio))
        in_bands = np.abs(self.shapes.level - self.shapes.band_level(self.node)) <= 1
        return bool(costs @ in_bands < -_CLEARLY_BETTER - more_terms)

    def noise(self, wider: int = 0) -> Floats:
        """For each channel, the variance of the noise at a band's scale, or `wider` levels up."""
        level = self.shapes.band_level(self.node)
        factors = noise_factors(self.weigher.whole_factors, level)
        # Noise can step up within a block, as at a filter's edge, and climb towards an end.
        own = self.weigher.profile
        ends = own[[0, -1]] ** 2 / own[[min(1, own.size - 1), max(own.size - 2, 0)]]
        padded = np.concatenate((ends[:1], own, ends[1:]))
        blocks = np.maximum(own, np.maximum(padded[2:], padded[:-2]))
        variances = blocks * factors[min(level + wider, factors.size - 1)] + PRECISION
        return np.asarray(variances[self.shapes.noise.block_of_channel] * self.sample.scale**2)
