"""Band-shift correction for a series of mixtures whose composition changes.

Aligning each spectrum with the mean would pull benzene's band towards toluene's. Aligned
mixtures instead have the lowest rank, so the shifts are those that minimise the log-determinant
of the spectra's Gram matrix. This needs neither a reference nor the number of components.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from spectrod_processing.numerics import band_sigmas, shift_rows
from spectrod_processing.resolution.filters import curvature, unit_rows
from spectrod_processing.resolution.rank import bands_of, variation
from spectrod_processing.spectrum import Floats

# Variation below this share of the largest counts as noise: much at first, so that wide shifts
# are seen as a whole, then ever less. Each stage also has its own smoothing, in band widths.
_STAGES = ((3e-2, 2.0), (1e-2, 1.5), (1e-3, 1.0), (1e-4, 1.0))
_MAX_STEPS = 8


def find_shifts(
    x: Floats, rows: Floats, sigma: float, background: float | None, min_rank: int = 1
) -> Floats:
    """Find the shifts that align a series of mixtures with each other.

    The last stage is least squares at the rank found. There, whatever the data leave open returns
    to zero, such as the shift between two pure compounds that no mixture links.

    Parameters
    ----------
    x : ndarray, shape (channels,)
        The rising axis.
    rows : ndarray, shape (spectra, channels)
    sigma : float
        The bands' standard deviation, in channels.
    background : float or None
        The width, in channels, beyond which a feature is baseline; None if there is none.
    min_rank : int
        The fewest components that the series holds.

    Returns
    -------
    ndarray, shape (spectra,)
        What to add to each row's axis, in its unit, with median zero.
    """
    shifts = np.zeros(len(rows))
    if min_rank >= len(rows):
        return shifts
    for floor, smoothing in _STAGES:
        bands = curvature(rows, smoothing * sigma)
        shifts = _descend(x, bands, shifts, sigma, partial(_rank_weights, floor=floor))
    found = variation(bands_of(shift_rows(x, rows, shifts, "quintic"), sigma, background), sigma)
    rank, points = max(found.significant, min_rank), x.size / (3 * sigma)
    return _descend(x, bands, shifts, sigma, partial(_residual_weights, rank=rank, points=points))


def _descend(
    x: Floats, bands: Floats, shifts: Floats, sigma: float, weigh: Callable[[Floats], Floats]
) -> Floats:
    """Gauss-Newton steps on tr(DᵀWD), where W comes from the Gram matrix as it stands."""
    width = sigma * float(np.median(np.diff(x)))
    prior = 0.1 / width**2
    for _ in range(_MAX_STEPS):
        aligned = shift_rows(x, bands, shifts, "quintic")
        slopes = -np.gradient(aligned, x, axis=1)
        weights = weigh(aligned @ aligned.T)
        hessian = weights * (slopes @ slopes.T) + prior * np.eye(len(bands))
        gradient = np.einsum("ij,ij->i", weights @ aligned, slopes) + prior * shifts
        step = -np.linalg.solve(hessian, gradient)
        shifts = shifts + np.clip(step, -width, width)
        shifts -= np.median(shifts)
        if np.abs(step - step.mean()).max() < 0.01 * width:
            break
    return shifts


def _rank_weights(gram: Floats, floor: float) -> Floats:
    """The slope of the log-determinant, with variation below the noise or the floor levelled."""
    strengths, vectors = np.linalg.eigh(gram)
    level = max(floor * strengths[-1], 2 * strengths[len(strengths) // 4]) + 1e-300
    return np.asarray(10 * (vectors / (strengths + level)) @ vectors.T)


def _residual_weights(gram: Floats, rank: int, points: float) -> Floats:
    """The projection onto what the components leave, over its variance at one independent point."""
    strengths, vectors = np.linalg.eigh(gram)
    variance = max(strengths[:-rank].mean(), 1e-8 * strengths[-1], 1e-300) / points
    return np.asarray(vectors[:, :-rank] @ vectors[:, :-rank].T / variance)


def shifts_to(x: Floats, rows: Floats, amounts: Floats, pure: Floats, sigma: float) -> Floats:
    """Find the shifts that align mixtures with their known compounds. Other bands count little.

    Parameters
    ----------
    x : ndarray, shape (channels,)
        The rising axis.
    rows : ndarray, shape (spectra, channels)
    amounts : ndarray, shape (spectra, compounds)
    pure : ndarray, shape (compounds, channels)
    sigma : float
        The bands' standard deviation, in channels.

    Returns
    -------
    ndarray, shape (spectra,)
        What to add to each row's axis, in its unit.
    """
    grid = np.linspace(-3, 3, 49) * sigma * float(np.median(np.diff(x)))
    data, shapes = curvature(rows, sigma), curvature(pure, sigma)
    sizes = 0.1 * np.abs(data).max(axis=1, keepdims=True) + 1e-300
    costs = np.array(
        [
            np.log1p(((data - amounts @ shift_rows(x, shapes, -one, "quintic")) / sizes) ** 2).sum(
                axis=1
            )
            for one in grid
        ]
    )
    best = np.clip(costs.argmin(axis=0), 1, grid.size - 2)
    left, middle, right = (costs[best + k, np.arange(len(rows))] for k in (-1, 0, 1))
    bend = left + right - 2 * middle
    between = np.clip((left - right) / (2 * np.where(bend > 0, bend, np.inf)), -1, 1)
    return np.where(np.ptp(costs, axis=0) > 0, grid[best] + between * (grid[1] - grid[0]), 0.0)


def align_library(x: Floats, mixtures: Floats, pure: Floats) -> Floats:
    """Move each pure spectrum to where aligned mixtures have its bands.

    A library's entries were measured at different times, each with the axis of its day. A few
    tenths of a channel between two of them trade one overlapping compound for the other.

    Parameters
    ----------
    x : ndarray, shape (channels,)
        The rising axis.
    mixtures : ndarray, shape (spectra, channels)
    pure : ndarray, shape (compounds, channels)

    Returns
    -------
    ndarray, shape (compounds, channels)
    """
    sigma = band_sigmas(mixtures, dominant=True).item()
    width = sigma * float(np.median(np.diff(x)))
    data, shapes = curvature(mixtures, sigma), unit_rows(curvature(pure, sigma))

    def explained(shift: float) -> float:
        basis = np.linalg.qr(shift_rows(x, shapes, shift, "quintic").T)[0]
        return float(np.sum((data @ basis) ** 2))

    common = max(np.linspace(-3, 3, 13) * width, key=explained)
    shifts = np.full(len(pure), common)
    for _ in range(_MAX_STEPS):
        aligned = shift_rows(x, shapes, shifts, "quintic")
        inverse, slopes = np.linalg.pinv(aligned), -np.gradient(aligned, x, axis=1)
        amounts, slopes = data @ inverse, slopes - slopes @ inverse @ aligned
        residual = data - amounts @ aligned
        # The prior holds an entry that is hardly in the mixtures with the others.
        prior = np.sum(residual**2) * 3 * sigma / (x.size * width**2) + 1e-300
        hessian = (amounts.T @ amounts) * (slopes @ slopes.T) + prior * np.eye(len(pure))
        pull = np.einsum("ij,ij->i", amounts.T @ residual, slopes)
        step = np.linalg.solve(hessian, pull - prior * (shifts - np.median(shifts)))
        shifts += np.clip(step, -width / 2, width / 2)
    return shift_rows(x, pure, shifts, "quintic")
