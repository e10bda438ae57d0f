"""Weighted Gauss-Newton for a gas spectrum: y = A(parameters) + baseline + error.

The several-level fit and the line fit differ only in A. The baseline is piecewise linear. The
variance of a channel is its noise, plus a fraction of the absorbance beside it, plus what A says it
does not know there. Once that has converged the local residual is added, so that whatever the model
lacks loses its say.
"""

from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spectrod_processing.numerics import MAD_TO_SD
from spectrod_processing.preprocess.resample import GAP_STEPS
from spectrod_processing.spectrum import Bools, Floats

RELATIVE_ERROR = 0.015
"""Of the absorbance. Measured levels differ from what their neighbours predict by about this."""
_KNOT_CM1 = 60.0  # follows a drifting source, but not a band of ethanol
_MIN_KNOT_CHANNELS = 40
_MIN_NOISE = 1e-5  # absorbance; below any instrument's, so that computed spectra have weights
_MIN_NOISE_CHANNELS = 8
_LOCAL_CHANNELS = 9  # a line with its flanks
_MAX_STEPS = 30
_FINE = 0.004  # a step of this fraction of an amount, plus its SD, ends the robust rounds
_SETTLED = 0.1  # neither ends while a parameter of the instrument moves by this much
_COARSE = 10.0  # and one this many times as large ends the plain rounds


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's absorbance at some parameters.

    Attributes
    ----------
    absorbance, variance : ndarray, shape (channels,)
        `variance` is how uncertain the model itself is there.
    jacobian : ndarray, shape (parameters, channels)
        The first rows are the gases'.
    parts : ndarray, shape (gases, channels)
        Each gas's own absorbance.
    prior_sd : ndarray, shape (parameters,)
        How far each parameter is expected to lie from zero; infinite for an amount.
    """

    absorbance: Floats
    variance: Floats
    jacobian: Floats
    parts: Floats
    prior_sd: Floats


class Absorber(Protocol):
    """Gases in a cell, seen through an instrument.

    The parameters are each gas's amount, one for each gas's shape, and then the instrument's.
    """

    @property
    def size(self) -> int:
        """The number of parameters."""

    def predict(self, parameters: Floats) -> Prediction:
        """Compute the absorbance and its derivatives."""

    def limit(self, old: Floats, new: Floats) -> Floats:
        """Shorten a step that goes further than the derivatives hold."""


@dataclass(frozen=True, eq=False)
class GasFit:
    """The solution for one spectrum. The arrays but `parameters` and `sd` are (channels,).

    `noise` and `model_sd` are the two errors that the residual would hold if the model lacked
    nothing. `weights` are those of the last step: zero where a channel was not used.
    """

    parameters: Floats
    sd: Floats
    prediction: Prediction
    baseline: Floats
    residual: Floats
    noise: Floats
    model_sd: Floats
    weights: Floats
    converged: bool


class Baseline:
    """Straight lines between knots on an axis in cm⁻¹. It may jump across a hole in the axis."""

    def __init__(self, axis: Floats) -> None:
        spacing = float(np.median(np.diff(axis)))
        length = max(round(_KNOT_CM1 / spacing), _MIN_KNOT_CHANNELS)
        holes = np.flatnonzero(np.diff(axis) > GAP_STEPS * spacing) + 1
        starts: list[int] = []
        knots: list[int] = []
        for hole, run in enumerate(np.split(np.arange(axis.size), holes)):
            for part in np.array_split(run, max(1, round(run.size / length))):
                knots.append(len(knots) + hole)
                starts.append(part[0])
        self._left, self.size = np.array(knots), knots[-1] + 2
        self._starts = np.array(starts)
        self._lengths = np.diff(self._starts, append=axis.size)
        self._rise = np.concatenate([np.arange(n) / n for n in self._lengths])

    def values(self, heights: Floats) -> Floats:
        """Return the baseline (channels,) through the heights at the knots."""
        left, right = (self.spread(heights[self._left + k]) for k in (0, 1))
        return np.asarray(left + self._rise * (right - left))

    def spread(self, values: Floats) -> Floats:
        """Give each channel the value of its segment."""
        return np.repeat(values, self._lengths)

    def quantiles(self, y: Floats, *shares: float) -> Floats:
        """Return quantiles (shares, segments) of `y`'s numbers; NaN where a segment has too few."""
        offsets = np.arange(self._lengths.max())
        table = y[np.minimum(self._starts[:, None] + offsets, y.size - 1)]
        table = np.sort(np.where(offsets < self._lengths[:, None], table, np.nan))
        counts = np.isfinite(table).sum(axis=1)
        found = table[np.arange(len(table)), np.outer(shares, counts).astype(int)]
        return np.where(counts >= _MIN_NOISE_CHANNELS, found, np.nan)

    def project(self, rows: Floats) -> Floats:
        """Return the products (rows, knots) of some rows with each knot's triangle."""
        rising = rows * self._rise.astype(rows.dtype, copy=False)
        whole, right = (np.add.reduceat(one, self._starts, axis=1) for one in (rows, rising))
        products = np.zeros((len(rows), self.size))
        products[:, self._left] = whole - right
        products[:, self._left + 1] += right
        return products

    def gram(self, weights: Floats) -> Floats:
        """Return the weighted products (knots, knots) of the triangles with each other."""
        total = self.project(weights[None])[0]
        beside = np.zeros(self.size - 1)
        beside[self._left] = np.add.reduceat(weights * self._rise * (1 - self._rise), self._starts)
        # Tying neighbours by a trace carries the baseline across an opaque stretch.
        tie = 1e-7 * total.mean()
        between = np.diag(beside - tie, 1)
        between += between.T
        return np.asarray(between + np.diag(total - between.sum(axis=0)))


def solve(absorber: Absorber, baseline: Baseline, y: Floats, usable: Bools) -> GasFit:
    """Fit a spectrum, starting from no gas and an unchanged instrument.

    Parameters
    ----------
    absorber : Absorber
    baseline : Baseline
    y : ndarray, shape (channels,)
        The absorbance in the cell, finite everywhere.
    usable : ndarray of bool, shape (channels,)
    """
    size = absorber.size
    parameters = change = np.zeros(size)
    floor = baseline.spread(np.nan_to_num(baseline.quantiles(y, 0.0)[0]))
    noise, bands = _noise(baseline, y, usable, 3), y - floor
    robust = converged = False
    for _ in range(_MAX_STEPS):
        prediction = absorber.predict(parameters)
        residual = y - prediction.absorbance
        bands = prediction.absorbance if robust else bands
        dimmed = noise * np.exp(np.log(10) * np.clip(bands, 0, 2))  # less light, more noise
        doubt = (RELATIVE_ERROR * envelope(bands)) ** 2 + prediction.variance
        misfit = local_mean((residual - floor) ** 2 * usable, _LOCAL_CHANNELS) if robust else 0.0
        weights = usable / (dimmed**2 + doubt + misfit)
        gases, prior = len(prediction.parts), prediction.prior_sd**-2.0
        # At first the shapes are held, since a change of one could stand in for a wrong amount.
        free = slice(None) if robust else np.r_[:gases, 2 * gases : size]
        step, sd = np.zeros(size), np.ones(size)
        step[free], sd[free], heights = _step(
            prediction.jacobian[free], baseline, residual, weights, prior[free], parameters[free]
        )
        # Halving a step that undoes the last one stops a fit from circling between two points.
        circling = (step * change / sd**2).sum() < -0.5 * (change**2 / sd**2).sum()
        moved = absorber.limit(parameters, parameters + step / (2 if circling else 1))
        change, parameters, floor = moved - parameters, moved, baseline.values(heights)
        residual -= floor + change.astype(prediction.jacobian.dtype) @ prediction.jacobian
        tolerance = _FINE * np.abs(parameters) + sd
        small = np.abs(step) <= (1 if robust else _COARSE) * tolerance
        if small[:gases].all() and np.abs(change[2 * gases :]).max() < _SETTLED:
            # Misfit passes for noise, so the fit goes on for as long as that falls.
            before, noise = noise, _noise(baseline, residual * noise / dimmed, usable, 10)
            if converged := robust and bool(np.mean(before > 2 * noise) < 0.1):
                break
            robust = True
    return GasFit(
        parameters, sd, prediction, floor, residual, dimmed, np.sqrt(doubt), weights, converged
    )


def _step(
    jacobian: Floats,
    baseline: Baseline,
    residual: Floats,
    weights: Floats,
    prior: Floats,
    now: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Solve the normal equations for the step, the parameters' SD, and the knots' heights."""
    # Single precision halves the time. It can slow the steps, but not move where they end.
    rows = jacobian.astype(np.float32, copy=False)
    weighted = rows * weights.astype(np.float32)
    cross = baseline.project(cast(Floats, weighted))
    own = weighted @ rows.T + np.diag(prior + 1e-30)
    normal = np.block([[own, cross], [cross.T, baseline.gram(weights)]])
    along = weighted @ residual.astype(np.float32) - prior * now
    pull = along, baseline.project((weights * residual)[None])[0]
    scale = normal.diagonal() ** -0.5
    inverse = np.linalg.inv(normal * np.outer(scale, scale) + 1e-9 * np.eye(scale.size))
    step = scale * (inverse @ (scale * np.concatenate(pull)))
    sd = scale * np.sqrt(np.abs(inverse.diagonal()))
    return step[: now.size], sd[: now.size], step[now.size :]


def _noise(baseline: Baseline, y: Floats, usable: Bools, cap: float) -> Floats:
    """Estimate the noise by segment, up to `cap` times that of the quiet ones.

    A forest of lines looks like noise. Points three channels apart are compared, since apodisation
    ties nearer ones together.
    """
    known = np.where(usable, y, np.nan)
    (step,) = baseline.quantiles(np.abs(known - np.roll(known, 3)), 0.5)
    low, high = baseline.quantiles(known, 0.05, 0.3)
    # Lines point up, and leave the lower values alone; noise spreads those by 1.12 SD.
    own = np.nan_to_num(np.minimum(MAD_TO_SD * step / 2**0.5, 2 * (high - low)), nan=np.inf)
    quiet = np.sort(own)[np.isfinite(own).sum() // 5] if np.isfinite(own).any() else 0.0
    own = np.maximum(np.clip(own, quiet, cap * quiet), _MIN_NOISE)
    # An unknown gas's lines fill a few segments; a source or a detector fades over many.
    around = np.median(sliding_window_view(np.pad(own, 3, "edge"), 7), axis=1)
    own = np.minimum(own, 1.5 * around)
    if own.size > 2:  # towards a detector's cut-off, the noise goes on rising within a segment
        own[[0, -1]] *= np.sqrt(np.maximum(own[[0, -1]] / own[[1, -2]], 1))
    return baseline.spread(own)


def envelope(y: Floats) -> Floats:
    """Return the largest magnitude of each channel (channels,) and its two neighbours."""
    size = np.abs(y)
    top = size.copy()
    np.maximum(top[1:], size[:-1], out=top[1:])
    np.maximum(top[:-1], size[1:], out=top[:-1])
    return top


def local_mean(y: Floats, channels: int) -> Floats:
    """Return the running mean of `y` (channels,) over an odd number of channels."""
    return np.convolve(y, np.full(channels, 1 / channels))[channels // 2 :][: y.size]
