"""Looks for distinct bands in the background, which a smooth curve would follow only loosely."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.methods.standard_addition.window import REACH, Noise, Window, remove
from spectrod_processing.numerics.least_squares import minimise
from spectrod_processing.spectrum import Bools, Floats

_MAX_BANDS = 4
_BINS_PER_BAND = 8
_DEGREE = 3
_MISFITS = (0.01, 0.03, 0.1)  # a shift in σ, or a tilt for each σ
_MIN_CHI2_FALL = 16.0  # fall in χ² that a band fitted to noise seldom reaches
# A band is its position and the logarithm of its width, both in σ, and its Lorentzian share.
_LOWEST = np.array([-REACH - 3, np.log(0.4), 0.0])
_HIGHEST = np.array([REACH + 3, np.log(6.0), 1.0])
_PRIOR_SD = np.array([4.0, 0.7, 0.5])
_SKEW_SD = 0.15  # by which the two half-widths of a fluorescence band differ from their mean
_STARTS = np.array(
    [
        (position, np.log(width), 0.1)
        for position in np.arange(-REACH - 1, REACH + 1.1, 0.5)
        for width in (0.6, 0.9, 1.3, 1.8, 2.5, 3.5)
    ]
)


@dataclass(frozen=True, eq=False)
class Interferents:
    """Pseudo-Voigt bands, with positions and widths in σ and heights in units of the additions.

    `curve` is their sum. `jacobian` has a column for each height and parameter: how the sum changes
    when that moves by as much as it is uncertain before any measurement.
    """

    positions: Floats
    widths: Floats
    heights: Floats
    curve: Floats
    jacobian: Floats

    @property
    def mimics(self) -> Bools:
        """The bands that lie under the analyte's, and are about as narrow or more so."""
        return (np.abs(self.positions) < 0.8) & (self.widths < 1.4)

    @property
    def adjoins(self) -> Bools:
        """The bands as narrow that merge with the analyte's, leaving no dip between them."""
        return (np.abs(self.positions) < 2) & (self.widths < 1.4)


def no_interferents(window: Window) -> Interferents:
    nothing, bins = np.empty(0), window.position.size
    return Interferents(nothing, nothing, nothing, np.zeros(bins), np.empty((bins, 0)))


def misfits(window: Window, amounts: Floats) -> Iterator[Interferents]:
    """Backgrounds in which the known interferents are shifted or tilted, by each of `_MISFITS`.

    The monochromators have drifted since they were recorded, and the matrix absorbs unevenly.
    """
    if not amounts.size:
        return
    weights = window.polynomials(0)[:, 0]
    known = amounts[:, None] * window.known / weights
    shifted = np.gradient(known, window.position, axis=1)
    tilted = known * window.position
    ways = np.vstack([shifted, tilted, tilted * window.position / REACH]) * weights
    for size in _MISFITS:
        yield replace(no_interferents(window), jacobian=size * ways.T)


def propose(window: Window, noise: Noise) -> Iterator[Interferents]:
    """Fit the background with one band, then two and so on, until only noise is left."""
    free = window.beyond(_DEGREE)
    mean, slope = window.lines.mean @ free, window.lines.slope @ free
    starts = _profiles(window, _STARTS).T @ free

    def solve(bands: Floats) -> tuple[Floats, Floats]:
        columns = np.column_stack([slope, free.T @ _profiles(window, bands.reshape(-1, 3))])
        amounts = np.asarray(np.linalg.lstsq(columns, mean, rcond=1e-12)[0], dtype=np.float64)
        return amounts, (mean - columns @ amounts) / np.sqrt(noise.left(amounts[0]))

    bands = np.empty((0, 3))
    room = (window.position.size - len(window.known)) // _BINS_PER_BAND
    for count in range(1, min(_MAX_BANDS, room) + 1):
        left = solve(bands)[1]
        if left @ left < 1.3 * (left.size - 4 * len(bands)):
            return
        known = np.column_stack([slope, free.T @ _tangents(window, bands)])
        novel = remove(known, starts)
        match = (novel @ left) / np.maximum(np.linalg.norm(novel, axis=1), 1e-9)
        tried = [_STARTS[match.argmax()], _STARTS[_second_best(match)]]
        bounds = np.tile(_LOWEST, count), np.tile(_HIGHEST, count)
        fits = [minimise(lambda x: solve(x)[1], np.append(bands, one), *bounds) for one in tried]
        best, chi2 = min(fits, key=lambda fit: fit[1])
        if left @ left - chi2 < _MIN_CHI2_FALL:
            return
        bands = best.reshape(-1, 3)
        heights = solve(bands)[0][1:]
        profiles = _profiles(window, bands)
        jacobian = _tangents(window, bands) * np.outer(heights, [1, *_PRIOR_SD]).ravel()
        sizes = np.abs(heights) * np.ptp(profiles, axis=0) / np.ptp(window.lines.slope)
        jacobian = np.hstack([jacobian, _SKEW_SD * _skews(window, bands) * heights])
        yield Interferents(bands[:, 0], np.exp(bands[:, 1]), sizes, profiles @ heights, jacobian)


def _second_best(match: Floats) -> int:
    """The best start that is not just a neighbour of the very best."""
    apart = np.abs(_STARTS[:, 0] - _STARTS[match.argmax(), 0]) > 1.2
    return int(np.where(apart, match, -np.inf).argmax())


def _profiles(window: Window, bands: Floats, skew: float = 0.0) -> Floats:
    """Bins × bands, differentiated as the spectra are. `skew` widens their upper side."""
    width, share = np.exp(bands[:, 1]), bands[:, 2]
    z = (window.fine[:, None] - bands[:, 0]) / width
    z = z / (1 + skew * z / np.hypot(1, z))
    k = 1 / (2 * np.log(2))  # gives both shapes the same width at half height
    gauss, lorentz = np.exp(-0.5 * z**2), 1 / (1 + k * z**2)
    if window.order == 1:
        gauss, lorentz = -z * gauss, -2 * k * z * lorentz**2
    elif window.order == 2:
        gauss, lorentz = (z**2 - 1) * gauss, 2 * k * (3 * k * z**2 - 1) * lorentz**3
    return np.asarray(window.binning @ ((1 - share) * gauss + share * lorentz))


def _skews(window: Window, bands: Floats) -> Floats:
    """The derivative of each band's profile by its skew."""
    return (_profiles(window, bands, 1e-4) - _profiles(window, bands, -1e-4)) / 2e-4


def _tangents(window: Window, bands: Floats) -> Floats:
    """For each band, its profile and that profile's derivative by each parameter."""
    steps = 1e-4 * np.eye(3)
    columns = [_profiles(window, bands)]
    columns += [(_profiles(window, bands + h) - _profiles(window, bands - h)) / 2e-4 for h in steps]
    return np.stack(columns, axis=2).reshape(window.position.size, -1)
