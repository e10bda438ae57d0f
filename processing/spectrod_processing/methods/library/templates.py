"""A library's spectra as the fit needs them: shifted, widened and wavelet-transformed."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.noise import noise_factors, noise_model_for, running_mean
from spectrod_processing.methods.library.wavelets import transform_for
from spectrod_processing.numerics import band_sigmas, blur, shift_rows
from spectrod_processing.preprocess.resample import GAP_STEPS
from spectrod_processing.spectrum import Bools, Floats

DISTORTIONS = 3
"""The amounts are followed by a shift, a stretch (a shift that grows along the axis) and a blur."""


class GridPoint(NamedTuple):
    """A point of the grid of shifts and widths. Between points, a Taylor term is enough."""

    shift: int = 0
    width: int = 0


class Design(NamedTuple):
    """The library at one grid point.

    Attributes
    ----------
    curves : ndarray, shape (3, rows, channels)
        The spectra, and their derivatives by shift and by blur.
    fine, raw : ndarray, shape (rows, coefficients)
        The wavelet coefficients that only measure the noise, and those that are fitted.
    denoised : ndarray, shaped as `raw`
    derivatives : ndarray, shape (DISTORTIONS, rows, fitted coefficients)
        What is added by a shift and a stretch of one channel, and by a blur of one channel².
    """

    curves: Floats
    fine: Floats
    raw: Floats
    denoised: Floats
    derivatives: Floats


class Templates:
    """The library on a grid of shifts and widths. Shifts are in channels of the median spacing.

    Parameters
    ----------
    axis : ndarray, shape (channels,)
    spectra : ndarray, shape (rows, channels)
        They are kept divided by `size`, each row's largest coefficient.

    Attributes
    ----------
    sigma, typical_sigma : float
        The σ of the sharper rows' bands and of the median row's, in channels.
    first : int
        The first coefficient that is fitted. The finer ones hold too little of any compound.
    level : ndarray
        The level of each fitted coefficient.
    seams : list of int
        The channels after which a stretch of the axis was excluded.
    ramp : ndarray, shape (channels,)
        How far a stretch of one channel moves each channel.
    """

    def __init__(self, axis: Floats, spectra: Floats) -> None:
        self.axis, channels = axis, axis.size
        self.transform, self.noise = transform_for(channels), noise_model_for(channels)
        self.spacing = float(np.median(np.diff(axis)))
        self.seams: list[int] = np.flatnonzero(np.diff(axis) > GAP_STEPS * self.spacing).tolist()
        self.ramp = np.linspace(-1, 1, channels)
        raw = self.transform(spectra)
        self.size = np.maximum(np.abs(raw).max(axis=1), 1e-300)
        self.spectra = spectra / self.size[:, None]
        self.sigma, self.typical_sigma = np.quantile(band_sigmas(self.spectra), [0.2, 0.5]).tolist()
        usual, short, shortest = tuning.MAX_SHIFT
        self.max_shift = max(usual * channels, min(short, shortest * channels))
        least, part, sigmas, broad_part = tuning.MAX_BLUR
        widest = max(least, channels / part, min(sigmas * self.sigma, channels / broad_part))
        self.max_blur = widest**2

        squares = (raw / self.size[:, None]) ** 2
        self._threshold = tuning.DENOISING * np.array([self._noise_in(row) for row in squares])
        self.first = self._first_fitted(np.maximum(squares - self._threshold, 0))
        self.level = self.transform.level[self.first :]
        self.frequency_squared = 0.25**self.level
        self.cache_size = max(3, tuning.CACHE_BYTES // (9 * spectra.nbytes))
        self._curves = lru_cache(self.cache_size)(self._build_curves)
        self._design = lru_cache(self.cache_size)(self._build_design)

    def _noise_in(self, squares: Floats) -> Floats:
        profile = self.noise.profile(squares)[self.noise.block_of]
        factors = noise_factors(self.noise.factors(squares / profile), band_level=1)
        return np.asarray(profile * factors[self.transform.level] + tuning.VARIANCE_FLOOR)

    def _first_fitted(self, energy: Floats) -> int:
        level, top = self.transform.level, self.band_level(GridPoint())
        negligible = tuning.NEGLIGIBLE_ENERGY * energy[:, level <= top + 1].sum(axis=1)
        for finest in range(top, 0, -1):
            dropped = level < finest
            is_small = energy[:, dropped].sum(axis=1) <= negligible
            if is_small.all() and (~dropped).sum() >= tuning.MIN_FITTED:
                return int(dropped.sum())
        return 0

    def blur_at(self, point: GridPoint) -> float:
        """Return the variance added, in channels². If negative, it is added to the sample."""
        added = self.sigma**2 * (tuning.WIDTH_STEP ** abs(point.width) - 1)
        return math.copysign(added, point.width)

    def shift_at(self, point: GridPoint) -> float:
        """Return the shift, in channels."""
        step = tuning.SHIFT_STEP * self.sigma * tuning.WIDTH_STEP ** (max(point.width, 0) / 2)
        return float(point.shift * step)

    def sigma_at(self, point: GridPoint) -> float:
        """Return the σ of a typical band, in channels."""
        return math.sqrt(self.typical_sigma**2 + max(self.blur_at(point), 0))

    def band_level(self, point: GridPoint) -> int:
        """Return the level in which a typical band is strongest, or the one below."""
        level = round(math.log2(self.sigma_at(point)) + 0.5)
        return min(max(0, level), int(self.transform.level[-1]))

    def nearest_width(self, variance: float) -> int:
        """Return the grid's width for an added variance in channels²."""
        steps = math.log(1 + min(abs(variance), self.max_blur) / self.sigma**2, tuning.WIDTH_STEP)
        return int(math.copysign(round(steps), variance))

    def nearest(self, shift: float, width: int) -> GridPoint:
        """Return the grid point for a shift in channels, up to twice the largest allowed."""
        shift = min(max(shift, -2 * self.max_shift), 2 * self.max_shift)
        return GridPoint(round(shift / self.shift_at(GridPoint(1, width))), width)

    def design(self, point: GridPoint, usable: Bools | None) -> Design:
        """Return the library at a grid point, bridged where channels are not `usable`."""
        point = GridPoint(point.shift, max(point.width, 0))
        return self._design(point, None if usable is None else usable.tobytes())

    def _build_curves(self, point: GridPoint) -> Floats:
        curves = shift_rows(self.axis, self.spectra, self.shift_at(point) * self.spacing)
        curves = blur(curves, self.blur_at(point))
        ahead, behind = (shift_rows(self.axis, curves, by * self.spacing) for by in (0.1, -0.1))
        by_blur = np.pad(np.diff(curves, 2) / 2, ((0, 0), (1, 1)), "edge")
        return np.array([curves, (ahead - behind) / 0.2, by_blur])

    def _build_design(self, point: GridPoint, mask: bytes | None) -> Design:
        usable = None if mask is None else np.frombuffer(mask, dtype=np.bool_)
        return self.design_of(self._curves(point), usable)

    def design_of(self, curves: Floats, usable: Bools | None) -> Design:
        """Transform and denoise `curves`, which are shaped as `Design.curves`."""
        whole, first = self.transform(bridged(curves, usable)), self.first
        raw, by_shift, by_blur = whole[..., first:]
        energy = np.array([running_mean(row) for row in raw**2])
        gain = np.maximum(1 - self._threshold[:, first:] / (energy + 1e-300), 1e-6)
        lever = 2 * self.transform.place[first:] / self.axis.size - 1
        derivatives = np.array([by_shift, by_shift * lever, by_blur]) * gain**2
        return Design(curves, whole[0, :, :first].copy(), raw.copy(), raw * gain, derivatives)


def bridged(rows: Floats, usable: Bools | None) -> Floats:
    """Draw straight lines across the channels of `rows` (..., channels) that are not `usable`.

    Done to sample and library alike, this biases nothing.
    """
    if usable is None:
        return rows
    known, gaps = np.flatnonzero(usable), np.flatnonzero(~usable)
    place = np.interp(gaps, known, np.arange(known.size))
    before = place.astype(np.intp)
    fraction, after = place - before, np.minimum(before + 1, known.size - 1)
    out = rows.copy()
    out[..., gaps] = rows[..., known[before]] * (1 - fraction) + rows[..., known[after]] * fraction
    return out
