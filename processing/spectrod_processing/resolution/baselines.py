"""Whittaker baselines: z minimises Σ κ·(y − z)² + Σ λ·(Δ²z)² (Eilers, Anal. Chem. 75, 3631).

pybaselines has neither a λ that varies along the axis nor a fit of several curves with shared
weights, and importing it would bring scipy.signal into a station.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solveh_banded

from spectrod_processing.resolution.filters import smooth
from spectrod_processing.spectrum import Floats

JOIN_CM1 = 380.0
BELOW_JOIN = (0.1, 1e2)
ABOVE_JOIN = (1e-4, 1e5)
"""Moreau and Rinnert's p and λ. They state no point spacing; 1 cm⁻¹ is assumed."""
_MOST_ROUNDS = 50
_STIFFEST = 1e10  # beyond this, rounding breaks the banded solver


@dataclass(frozen=True, eq=False)
class Whittaker:
    """The penalty matrix, as its three lower diagonals."""

    diagonals: Floats

    @classmethod
    def with_stiffness(cls, lam: Floats) -> "Whittaker":
        """`lam` has one λ for each channel."""
        taps, inner = (1, -2, 1), np.minimum(lam[1:-1], _STIFFEST)
        diagonals = np.zeros((3, lam.size))
        for i, j in combinations_with_replacement(range(3), 2):
            diagonals[j - i, i : i + inner.size] += taps[i] * taps[j] * inner
        return cls(diagonals)

    @classmethod
    def following(cls, channels: int, scale: float) -> "Whittaker":
        """A baseline that follows what is broader than about `scale` channels."""
        return cls.with_stiffness(np.full(channels, scale**4))

    def fit(self, rows: Floats, weights: Floats) -> Floats:
        system = self.diagonals.copy()
        system[0] += np.maximum(weights, 1e-14 * system[0].max())
        return np.asarray(
            solveh_banded(system, (rows * weights).T, lower=True, check_finite=False).T
        )

    def asymmetric_weights(self, y: Floats, p: Floats | float, margin: float = 0.0) -> Floats:
        """Weights of p for points more than `margin` above the baseline, and 1 − p for the rest."""
        weights = np.ones(y.size)
        for _ in range(_MOST_ROUNDS):
            previous, weights = weights, np.where(y > self.fit(y, weights) + margin, p, 1 - p)
            if np.array_equal(previous, weights):
                break
        return weights


def two_region_baseline(x: Floats, y: Floats) -> Floats:
    """The paper's baseline: supple below 380 cm⁻¹, for the laser line's wing, and stiff above.

    Both regions are one system of equations, so no step is left where they join. λ is scaled by
    the fourth power of the point spacing, which keeps the stiffness the same in cm⁻¹.
    """
    p, lam = np.where(x[:, None] < JOIN_CM1, BELOW_JOIN, ABOVE_JOIN).T
    smoother = Whittaker.with_stiffness(lam / np.gradient(x) ** 4)
    return smoother.fit(y, smoother.asymmetric_weights(y, p))


def background_scale(channels: int, sigma: float) -> float:
    """The width, in channels, that divides a background from bands of width `sigma`."""
    return max(channels / 40, 4 * sigma)


def floor_under(y: Floats, smoother: Whittaker, sigma: float) -> Floats:
    """The baseline under bands of width `sigma`, through the middle of the noise between them."""
    calm = smooth(y, max(sigma / 2, 0.7))
    noise = 1.48 * float(np.median(np.abs(y - calm))) / np.sqrt(max(sigma, 1.4))
    return smoother.fit(calm, smoother.asymmetric_weights(calm, 1e-3, margin=2 * noise))
