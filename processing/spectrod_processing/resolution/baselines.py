"""Whittaker baselines: z minimises Σ κ·(y − z)² + Σ λ·(Δ²z)² (Eilers, Anal. Chem. 75, 3631).

pybaselines has neither a λ that varies along the axis nor a fit of several curves with shared
weights, and importing it would bring scipy.signal into a station.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solveh_banded

from spectrod_processing.numerics import robust_sd, smooth
from spectrod_processing.spectrum import Floats

JOIN_CM1 = 380.0
BELOW_JOIN = (0.1, 1e2)
ABOVE_JOIN = (1e-4, 1e5)
"""Moreau and Rinnert's p and λ. They state no point spacing; 1 cm⁻¹ is assumed."""
_MAX_ROUNDS = 50
_STIFFEST = 1e10  # beyond this, rounding breaks the banded solver


@dataclass(frozen=True, eq=False)
class Whittaker:
    """A Whittaker smoother with a second-difference penalty.

    Attributes
    ----------
    diagonals : ndarray, shape (3, channels)
        The lower diagonals of the penalty matrix.
    """

    diagonals: Floats

    @classmethod
    def with_stiffness(cls, lam: Floats) -> "Whittaker":
        """Make a smoother from `lam`, one λ for each channel. A larger λ is stiffer."""
        taps, inner = (1, -2, 1), np.minimum(lam[1:-1], _STIFFEST)
        diagonals = np.zeros((3, lam.size))
        for i, j in combinations_with_replacement(range(3), 2):
            diagonals[j - i, i : i + inner.size] += taps[i] * taps[j] * inner
        return cls(diagonals)

    @classmethod
    def following(cls, channels: int, scale: float) -> "Whittaker":
        """Make a smoother that follows what is broader than about `scale` channels."""
        return cls.with_stiffness(np.full(channels, scale**4))

    def fit(self, rows: Floats, weights: Floats) -> Floats:
        """Smooth rows (..., channels), all with the same weights κ (channels,)."""
        system = self.diagonals.copy()
        system[0] += np.maximum(weights, 1e-14 * system[0].max())
        return np.asarray(
            solveh_banded(system, (rows * weights).T, lower=True, check_finite=False).T
        )

    def asymmetric_weights(self, y: Floats, p: Floats | float, margin: float = 0.0) -> Floats:
        """Iterate the weights of an asymmetric least squares baseline.

        Parameters
        ----------
        y : ndarray, shape (channels,)
        p : float or ndarray, shape (channels,)
            The weight of points above the baseline; the rest get 1 − p.
        margin : float
            How far above, in the unit of `y`, a point still counts as on it.
        """
        weights = np.ones(y.size)
        for _ in range(_MAX_ROUNDS):
            previous, weights = weights, np.where(y > self.fit(y, weights) + margin, p, 1 - p)
            if np.array_equal(previous, weights):
                break
        return weights


def two_region_baseline(x: Floats, y: Floats) -> Floats:
    """Fit the paper's baseline: supple below 380 cm⁻¹, for the laser line's wing, stiff above.

    Both regions are one system of equations, so no step is left where they join. λ is scaled by
    the fourth power of the point spacing, which keeps the stiffness the same in cm⁻¹.

    Parameters
    ----------
    x, y : ndarray, shape (channels,)
        The Raman shift in cm⁻¹, and the spectrum.
    """
    p, lam = np.where(x[:, None] < JOIN_CM1, BELOW_JOIN, ABOVE_JOIN).T
    smoother = Whittaker.with_stiffness(lam / np.gradient(x) ** 4)
    return smoother.fit(y, smoother.asymmetric_weights(y, p))


def background_scale(channels: int, sigma: float) -> float:
    """Return the width that divides a background from bands of width `sigma`, all in channels."""
    return max(channels / 40, 4 * sigma)


def floor_under(y: Floats, smoother: Whittaker, sigma: float) -> Floats:
    """Fit the baseline that runs through the middle of the noise between the bands.

    Parameters
    ----------
    y : ndarray, shape (channels,)
    smoother : Whittaker
        Sets the stiffness.
    sigma : float
        The bands' standard deviation, in channels.
    """
    smoothed = smooth(y, max(sigma / 2, 0.7), "line")
    noise = robust_sd(y - smoothed) / np.sqrt(max(sigma, 1.4))
    return smoother.fit(smoothed, smoother.asymmetric_weights(smoothed, 1e-3, margin=2 * noise))
