"""The weight of each fitted coefficient, from what a fit leaves over."""

from functools import cached_property

import numpy as np

from spectrod_processing.methods.library.noise import PRECISION, nearby, trimmed_mean
from spectrod_processing.methods.library.scales import Indices
from spectrod_processing.methods.library.shapes import Shapes
from spectrod_processing.spectrum import Floats

HEIGHT_ERROR = 0.005
"""No band is trusted to keep its height to better than this share."""
PLACE_ERROR = 0.045
"""Nor its place, to better than this share of its σ."""
_STEEPEST = 32


class Weigher:
    """The variance of a coefficient is the sum of four parts.

    `floor` is the noise and baseline of its level. Mixing moves and widens each band a little in
    its own way, which is `jitter`, in channels squared, times the steepness of the bands. Then
    comes a share of the bands' height, and last whatever still stands out: a foreign band or a ray.
    """

    profile: Floats
    factors: Floats
    floor: Floats
    jitter: float
    jitter_noise: float
    _spread: Floats
    _steepest: Indices | None

    def __init__(self, shapes: Shapes, coefficients: Floats) -> None:
        self._shapes = shapes
        self._all = np.empty(coefficients.size)
        self.squares = self._all[shapes.first :]
        # A stretch that was bridged, padded or clipped shows no noise, and must not vouch for any.
        alive = np.abs(coefficients) > 1e-10
        self._stand_ins = None if alive.all() else shapes.noise.stand_ins(alive)

    def start(self, fine_residual: Floats) -> None:
        """Begin at a new node, with the residual of the coefficients that are not fitted."""
        np.square(fine_residual, out=self._all[: fine_residual.size])
        self._steepest = None

    @cached_property
    def whole_factors(self) -> Floats:
        """The last `factors`, but from every coefficient of each level."""
        ratios = self._all / self._spread
        ratios = ratios if self._stand_ins is None else ratios[self._stand_ins]
        return np.array([trimmed_mean(ratios[part]) for part in self._shapes.noise.parts])

    def weigh(self, heights: Floats, slopes: Floats) -> Floats:
        """The weights for the present `squares`, given the coefficients of the fitted bands."""
        shapes, noise, squares = self._shapes, self._shapes.noise, self.squares
        live = self._stand_ins
        if self._steepest is None or not shapes.first:
            self.profile = noise.profile(self._all if live is None else self._all[live])
            self._spread = self.profile[noise.block_of]
        ratios = self._all / self._spread
        self.factors = noise.factors(ratios if live is None else ratios[live])
        self.floor = floor = self._spread[shapes.first :] * self.factors[shapes.level] + PRECISION

        heights = heights * heights
        steepness = nearby(heights * shapes.frequency_squared + slopes * slopes) + 1e-100
        if self._steepest is None:
            count = min(_STEEPEST, squares.size // 4)
            self._steepest = (floor / steepness).argpartition(count)[:count]
        top = self._steepest
        over = 1 / steepness[top]
        self.jitter_noise = float(floor[top] @ over) / top.size
        jitter = float(trimmed_mean(squares[top] * over)) - self.jitter_noise
        self.jitter = min(max(jitter, 0.0), shapes.most_shift**2)

        variance = (2 * self.jitter + (PLACE_ERROR * shapes.sigma) ** 2) * steepness
        variance += floor
        variance += HEIGHT_ERROR**2 * heights
        return np.asarray(1 / np.maximum(variance, 1.5 * (nearby(squares) - variance)))
