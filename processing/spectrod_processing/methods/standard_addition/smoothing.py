"""Derivatives against the true axis, whose steps need not be even."""

from math import factorial

import numpy as np

from spectrod_processing.spectrum import Floats

_DEGREE = 6
_REACH = 4.5
_BLOCK = 2048


def bin_means(x: Floats, curves: Floats, width: float) -> tuple[Floats, Floats, Floats]:
    """The mean position, mean values and number of points of each bin that holds any."""
    # The offset keeps the points of an even axis off the edges, where rounding would decide.
    bins = np.floor((x - x[0]) / width + 0.0123)
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    counts = np.diff(starts, append=x.size).astype(np.float64)
    means = np.add.reduceat(curves, starts, axis=-1) / counts
    return np.add.reduceat(x, starts) / counts, means, counts


def differentiate(x: Floats, curves: Floats, at: Floats, width: float, order: int) -> Floats:
    """The derivative of that order of each row of `curves`, at the positions `at`.

    This is Savitzky and Golay's filter for any axis: around each position a polynomial of degree
    six is fitted, with Gaussian weights of standard deviation `width`, or wider where the points
    are too sparse for that. Every row gets the same filter, so sums and ratios are kept.
    """
    counts = np.ones(x.size)
    if width > 0:
        binned = bin_means(x, curves, width / 8)
        if binned[0].size > 2 * _DEGREE:
            x, curves, counts = binned
    blocks = [
        _fit(x, curves, counts, at[start : start + _BLOCK], width, order)
        for start in range(0, at.size, _BLOCK)
    ]
    return np.concatenate(blocks, axis=1)


def _fit(x: Floats, curves: Floats, counts: Floats, at: Floats, width: float, order: int) -> Floats:
    nearest = np.searchsorted(x, at)
    within = np.searchsorted(x, [at - _REACH * width, at + _REACH * width])
    half = max(int(np.abs(within - nearest).max()), 2 * _DEGREE)
    size = min(2 * half, x.size)
    index = np.clip(nearest - half, 0, x.size - size)[:, None] + np.arange(size)
    offsets = x[index] - at[:, None]
    enough = np.partition(np.abs(offsets), _DEGREE + 1, axis=1)[:, _DEGREE + 1]
    widths = np.maximum(width, enough / _REACH)[:, None]

    u = np.clip(offsets / widths, -10, 10)
    weights = counts[index] * np.exp(-0.5 * u**2)
    powers = np.vander(u.ravel(), _DEGREE + 1, increasing=True).reshape(*u.shape, -1)
    normal = (powers * weights[..., None]).swapaxes(1, 2) @ powers
    normal += 1e-11 * np.eye(_DEGREE + 1)
    wanted = np.linalg.solve(normal, np.eye(_DEGREE + 1)[:, [order]])
    taps = (powers @ wanted)[..., 0] * weights * factorial(order) / widths**order
    return np.array([(row[index] * taps).sum(axis=1) for row in curves])
