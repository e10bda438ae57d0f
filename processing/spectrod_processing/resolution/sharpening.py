"""Taking the other compounds out of each resolved spectrum where no channel is quite pure.

SIMPLISMA trusts one channel for each compound, and any overlap there spreads into every spectrum.
Here all channels vote. A pure spectrum lies on its baseline wherever it has no band, never below
it, and has little curvature there; a mixed one shows its neighbours' bands, upright or inverted.
The unmixing matrix T maximises the likelihood of both, Σ ρ(T·V) − log|det T|, one row at a time
by iterative projection (Ono, IEEE WASPAA 2011).
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.numerics import smooth
from spectrod_processing.resolution.baselines import Whittaker
from spectrod_processing.resolution.filters import curvature, sharp_part
from spectrod_processing.resolution.purity import PureVariables, pure_variables
from spectrod_processing.spectrum import Floats

# How far above the baseline a point still counts as on it, in units of the spectrum's RMS.
_TOLERANCES = np.geomspace(0.3, 0.03, 14)
_FLOOR_WEIGHT = 0.3  # of the evidence from heights, beside that from curvature
_QUIET = 1e-3  # curvature energy, over its mean, below which a channel counts as flat


def first_guesses(
    rows: Floats,
    directions: Floats,
    sigma: float,
    background: float | None,
    offset: float,
    second_derivative_only: bool = False,
) -> tuple[list[Floats], PureVariables]:
    """Find SIMPLISMA's contributions three ways, as each can miss what another finds.

    It runs on the second derivative, on the heights, and across the heights to find the purest
    spectra.

    Parameters
    ----------
    rows : ndarray, shape (spectra, channels)
    directions : ndarray, shape (spectra, k)
        The significant directions of `variation`.
    sigma : float
        The bands' standard deviation, in channels.
    background : float or None
        The width, in channels, beyond which a feature is baseline; None if there is none.
    offset : float
        α, in % of the largest mean. More keeps noisy channels from being chosen.
    second_derivative_only : bool

    Returns
    -------
    starts : list of ndarray, shape (spectra, k)
    pure : PureVariables
        Those of the second derivative.
    """
    count, scores = directions.shape[1], directions.T @ rows
    bends = directions @ curvature(scores, sigma / 2)
    pure = pure_variables(np.maximum(bends, 0), count, offset)
    starts = [bends[:, list(pure.channels)]]
    if not second_derivative_only:
        smoothed = smooth(scores, max(0.4 * sigma, 0.5), "line")
        heights = directions @ (sharp_part(smoothed, background) if background else smoothed)
        above = np.maximum(heights, 0)
        with suppress(InputError):
            starts.append(heights[:, list(pure_variables(above, count, offset).channels)])
            purest = heights[list(pure_variables(above.T, count, offset).channels)]
            starts.append(heights @ np.linalg.pinv(purest))
    return starts, pure


@dataclass(frozen=True, eq=False)
class Unmixing:
    """The data along a few directions, ready to be sharpened.

    Attributes
    ----------
    directions : ndarray, shape (spectra, k)
    heights, bends : ndarray, shape (k + known, channels)
        The smoothed data and their curvature. Known spectra follow as further rows, and may be
        blended into the others.
    height_noise, bend_noise : ndarray, shape (channels,)
        Their variances.
    active : ndarray, shape (channels,)
        1 where anything exceeds the noise.
    """

    directions: Floats
    heights: Floats
    height_noise: Floats
    bends: Floats
    bend_noise: Floats
    active: Floats
    sigma: float
    smoother: Whittaker | None

    @classmethod
    def of(
        cls,
        rows: Floats,
        directions: Floats,
        sigma: float,
        background: float | None,
        known: Floats | None = None,
    ) -> "Unmixing":
        """Project a series on its directions, and take the noise from what is left.

        Parameters
        ----------
        rows : ndarray, shape (spectra, channels)
        directions : ndarray, shape (spectra, k)
            The significant directions of `variation`.
        sigma : float
            The bands' standard deviation, in channels.
        background : float or None
            The width, in channels, beyond which a feature is baseline; None if there is none.
        known : ndarray, shape (known, channels), optional
        """
        count, channels = directions.shape[1], rows.shape[1]
        spare, width = max(len(rows) - count, 1), max(0.35 * sigma, 0.5)
        scores = directions.T @ rows
        rest = rows - directions @ scores
        bend_noise = smooth(np.sum(curvature(rest, 0.4 * sigma) ** 2, axis=0), 2 * sigma) / spare
        rest = smooth(rest, width, "line")
        rest -= smooth(rest, max(channels / 100, sigma), "line")
        height_noise = smooth(np.sum(rest**2, axis=0), channels / 50) / spare
        if known is not None:
            scores = np.vstack([scores, known])
        heights, bends = smooth(scores, width, "line"), curvature(scores, 0.4 * sigma)
        # Channels of noise alone would pull the contributions towards being uncorrelated.
        energy = smooth(np.sum(bends**2, axis=0), sigma) + 1e-300
        active = np.clip(1 - 2 * count * bend_noise / energy, 1e-9, 1)
        smoother = Whittaker.following(channels, background / 2) if background else None
        return cls(directions, heights, height_noise, bends, bend_noise, active, sigma, smoother)

    def best_of(self, starts: Sequence[Floats]) -> Floats:
        """Sharpen each start, and return the likeliest contributions. All are (spectra, k)."""
        return self._contributions(self.best_unmixing(starts))

    def best_unmixing(self, starts: Sequence[Floats]) -> Floats:
        """As `best_of`, but return the matrix whose first k rows blend the data into spectra."""
        return min(map(self._sharpen, starts), key=self._cost)

    def cost(self, contributions: Floats) -> float:
        """Return the negative log-likelihood per channel of contributions (spectra, k)."""
        return self._cost(self._unmixing(contributions))

    def _cost(self, unmixing: Floats) -> float:
        count = self.directions.shape[1]
        total = -2 * (1 + _FLOOR_WEIGHT) * np.linalg.slogdet(unmixing)[1]
        for row in unmixing[:count]:
            net = self._net(row @ self.heights, self._first_weights(row))
            tolerance = self._tolerance(net, _TOLERANCES[-1])
            heights = np.log(tolerance + np.maximum(net, 0) ** 2)
            heights += np.log1p(np.mean(np.minimum(net, 0) ** 2 / tolerance))
            costs = _FLOOR_WEIGHT * heights + np.log(self._bend_variance(row))
            total += np.average(costs, weights=self.active)
        return float(total / (1 + _FLOOR_WEIGHT))

    def _sharpen(self, start: Floats) -> Floats:
        count, unmixing = self.directions.shape[1], self._unmixing(start)
        identity = np.eye(len(unmixing))
        on_floor = np.array([self._first_weights(row) for row in unmixing[:count]])
        for share in _TOLERANCES:
            for j, row in enumerate(unmixing[:count]):
                contributions = self._contributions(unmixing)[:, j]
                if contributions @ np.abs(contributions) < -0.5 * contributions @ contributions:
                    row *= -1
                    on_floor[j] = self._first_weights(row)
                net = self._net(row @ self.heights, on_floor[j])
                tolerance = self._tolerance(net, share)
                on_floor[j] = 1 / (1 + np.maximum(net, 0) ** 2 / tolerance)
                floor = (self._net(self.heights, on_floor[j]) * on_floor[j]) @ self.heights.T
                quiet = smooth(self.active / self._bend_variance(row), self.sigma / 2)
                scatter = _FLOOR_WEIGHT * floor / tolerance.mean()
                scatter += (self.bends * quiet) @ self.bends.T
                scatter += np.diag(1e-12 * scatter.diagonal() + 1e-16 * np.trace(scatter))
                row[:] = np.linalg.solve(unmixing @ scatter, identity[j])
                row /= np.linalg.norm(row[:count])
        return unmixing

    def _contributions(self, unmixing: Floats) -> Floats:
        count = self.directions.shape[1]
        return np.asarray(self.directions @ np.linalg.inv(unmixing[:count, :count]))

    def _unmixing(self, contributions: Floats) -> Floats:
        mixing = self.directions.T @ contributions
        rows = np.linalg.inv(mixing / np.linalg.norm(mixing, axis=0) + 1e-12 * np.eye(len(mixing)))
        unmixing = np.eye(len(self.heights))
        unmixing[: len(rows), : len(rows)] = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return unmixing

    def _net(self, rows: Floats, weights: Floats) -> Floats:
        return rows - self.smoother.fit(rows, weights) if self.smoother else rows

    def _first_weights(self, row: Floats) -> Floats:
        if self.smoother is None:
            return np.ones(self.active.size)
        return self.smoother.asymmetric_weights(row @ self.heights, 0.01)

    def _tolerance(self, net: Floats, share: float) -> Floats:
        return np.asarray(self.height_noise + share**2 * np.mean(net**2) + 1e-300)

    def _bend_variance(self, row: Floats) -> Floats:
        energy = smooth((row @ self.bends) ** 2, self.sigma / 2)
        return np.asarray(energy + _QUIET * energy.mean() + self.bend_noise + 1e-300)
