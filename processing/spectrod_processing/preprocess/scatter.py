"""Finds Rayleigh and Raman scatter in an excitation-emission matrix.

Fluorescence is a sum of a few products of two profiles. Scatter runs along diagonals, which no
such sum can follow: it stays behind as a ridge in the residual of a low-rank fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrod_processing.matrix import Grid
from spectrod_processing.spectrum import Bools, Floats

WATER_CM1 = 3400.0
"""The Raman shift of water's O-H stretch."""
MASKED_WEIGHT = 1e-5
"""The weight of a masked cell's bridged value in a fit: it only keeps profiles from soaring."""

_MIN_WIDTH_NM = 10.0  # of the Rayleigh mask, to each side: the base of a line through 5 nm slits
_MAX_WIDTH_NM = 45.0  # the same for 20 nm slits
_MARGIN_NM = 3.0  # a Gaussian tail of 5 nm slits falls fiftyfold over this
_WATER_HALF_WIDTH_CM1 = 200.0
_SHIFTS_CM1 = np.arange(500.0, 4200.0, 50.0)  # where solvents have Raman lines, with their flanks
_MIN_SHARE = 0.08  # of the residual's sum of squares that a ridge explains; less would move no fit
_MIN_T = 6.0  # its standard errors, with room for noise that grows with the signal
_STRETCHES_CM1 = 2500.0  # C-H and O-H bands lie above this, clear of the Rayleigh line
_MAX_RANK = 4
_MAX_LINES = 6


@dataclass(frozen=True, eq=False)
class Scatter:
    """The scatter in one matrix.

    `mask` is true where a cell holds scatter, or lies below the excitation. `raman` marks
    the strong Raman bands alone, and `shifts_cm1` are the lines found besides water's, which is
    always masked. `offset` is the detector's reading where there is no light.
    """

    mask: Bools
    raman: Bools
    offset: float
    shifts_cm1: tuple[float, ...]


def raman_line(excitation: Floats, shift_cm1: float | Floats) -> Floats:
    """The emission wavelength in nm of a Raman line, for each excitation."""
    return np.asarray(1e7 / (1e7 / excitation - shift_cm1))


def water_band(grid: Grid, reach_nm: float) -> Bools:
    """The cells of water's Raman band."""
    centre = raman_line(grid.excitation[:, None], WATER_CM1)
    return abs(grid.emission - centre) <= reach_nm + 1e-7 * _WATER_HALF_WIDTH_CM1 * centre**2


def find_scatter(grid: Grid, known_cm1: Sequence[float] = ()) -> Scatter:
    """Mask both orders of Rayleigh and of water's Raman scatter, and any other Raman line.

    `known_cm1` are lines to mask whether or not they stand out in this matrix.
    """
    excitation, emission = grid.excitation[:, None], grid.emission
    stokes = emission - excitation
    width, offset = _rayleigh_line(grid)
    reach = max(0.5 * width, float(np.median(np.diff(emission))))
    mask = (stokes <= max(width, _rayleigh_foot(grid))) | water_band(grid, reach)
    for second_order in (excitation, raman_line(excitation, WATER_CM1)):
        mask |= abs(emission - 2 * second_order) <= 1.5 * width
    shifts = list(known_cm1)
    while True:
        for shift in shifts:
            mask |= abs(emission - raman_line(excitation, shift)) <= reach
        known = np.isfinite(grid.values) & ~mask
        if len(shifts) >= _MAX_LINES or (ridge := _highest_ridge(grid, known, reach)) is None:
            break
        shifts.append(ridge)
    raman = water_band(grid, reach)
    for shift in shifts:
        if shift > _STRETCHES_CM1:
            raman |= abs(emission - raman_line(excitation, shift)) <= reach
    return Scatter(mask | raman, raman, offset, tuple(shifts))


def _along(grid: Grid, emission: Floats) -> Floats:
    """Each scan at its own row of wavelengths; NaN outside it and beside a missing cell."""
    pairs = zip(emission, grid.values, strict=True)
    return np.array([np.interp(at, grid.emission, row, np.nan, np.nan) for at, row in pairs])


def _medians(rows: Floats) -> Floats:
    """The median of each column's numbers; NaN if it has under three."""
    enough = np.isfinite(rows).sum(axis=0) >= 3
    return np.where(enough, np.nanmedian(np.where(enough, rows, 0.0), axis=0), np.nan)


def _rayleigh_line(grid: Grid) -> tuple[float, float]:
    """The Rayleigh line's half-width and the offset, from the side that has no fluorescence."""
    distances = np.arange(0.0, _MAX_WIDTH_NM)
    flank = _medians(_along(grid, grid.excitation[:, None] - distances))
    if np.isnan(flank[:12]).any():
        return _MIN_WIDTH_NM, 0.0
    flank -= np.nanmin(flank)
    # A line that is weak beside the fluorescence ends where it no longer matters.
    fallen = flank <= 0.01 * max(flank[:4].max(), np.nanmax(grid.values) / 4)
    width = max(float(distances[fallen.argmax()]), _MIN_WIDTH_NM)
    unlit = grid.values[grid.emission < grid.excitation[:, None] - 1.5 * width]
    unlit = unlit[np.isfinite(unlit)]
    return width, float(np.median(unlit)) if unlit.size >= 20 else 0.0


def _rayleigh_foot(grid: Grid) -> float:
    """How far above the excitation most scans stop falling steeply, plus a margin."""
    distances = np.arange(_MIN_WIDTH_NM - _MARGIN_NM, _MAX_WIDTH_NM)
    profile = _along(grid, grid.excitation[:, None] + distances)
    # Fluorescence falls by under 3 % in a nanometre in most scans, and scatter by far more.
    falls = _medians(profile[:, :-1] - profile[:, 1:] - 0.03 * abs(profile[:, 1:]))
    stopped = np.flatnonzero(falls <= 0)
    return float(distances[stopped[0]]) + _MARGIN_NM if stopped.size else _MIN_WIDTH_NM


def _highest_ridge(grid: Grid, known: Bools, reach_nm: float) -> float | None:
    """The Raman shift of the highest ridge among the known cells, if there is one."""
    if known.sum() < 50:
        return None
    centres = raman_line(grid.excitation[:, None], _SHIFTS_CM1[:, None, None])
    ridges = np.exp(-2 * np.minimum(abs(grid.emission - centres) / reach_nm, 3) ** 2) * known
    shares = np.zeros(_SHIFTS_CM1.size)
    # A strong ridge shows best beside a low rank, since further components follow it in part.
    for rank in range(1, int(np.clip(min(known.shape) // 4, 1, _MAX_RANK)) + 1):
        left, right = low_rank(grid.values, known, rank)
        residual = np.where(known, grid.values - left @ right.T, 0.0)
        right = np.linalg.qr(right)[0]
        net = ridges - left @ (left.T @ ridges)
        net = (net - (net @ right) @ right.T).reshape(len(ridges), -1)
        overlap = np.maximum(ridges.reshape(net.shape) @ residual.ravel(), 0)
        sizes = np.maximum((net**2).sum(axis=1), 1.0) * ((residual**2).sum() + 1e-300)
        shares = np.maximum(shares, overlap**2 / sizes)
    needed = max(_MIN_SHARE, _MIN_T**2 / known.sum())
    return float(_SHIFTS_CM1[shares.argmax()]) if shares.max() > needed else None


def bridge_scans(values: Floats, known: Bools) -> Floats:
    """Fill each scan's gaps with straight lines, and a scan without any value with zeros."""
    index = np.arange(values.shape[1])
    pairs = zip(values, known, strict=True)
    return np.array(
        [np.interp(index, index[k], y[k]) if k.any() else 0.0 * index for y, k in pairs]
    )


def low_rank(values: Floats, known: Bools, rank: int) -> tuple[Floats, Floats]:
    """Fit the known cells as `left @ right.T`; the columns of `left` are orthonormal."""
    data, weights = bridge_scans(values, known), np.maximum(known, MASKED_WEIGHT)
    right = np.linalg.svd(data, full_matrices=False)[2][:rank].T
    for _ in range(8):
        left = np.linalg.qr(_solve_rows(data, weights, np.linalg.qr(right)[0]))[0]
        right = _solve_rows(data.T, weights.T, left)
    return left, right


def _solve_rows(data: Floats, weights: Floats, basis: Floats) -> Floats:
    gram = (weights[:, None, :] * basis.T) @ basis
    return np.asarray(np.linalg.solve(gram, ((weights * data) @ basis)[..., None])[..., 0])
