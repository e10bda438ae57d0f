"""From an array detector's raw pixels to linear counts on a Raman shift axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from spectrod_processing.numerics import robust_sd
from spectrod_processing.spectrum import Bools, Floats

PIXELS = 1044
ACTIVE = slice(10, 1034)
ELECTRIC_DARK = np.r_[0:4, 1040:1044]
"""Read-outs with no pixel behind them: the amplifier's offset alone."""
COVERED = np.r_[4:10, 1034:1040]
"""Pixels that get dark current but no light."""
FULL_SCALE = 200_000

_SATURATED = 0.98  # of full scale
_READ_VARIANCE = 25.0
_RAY_SIGMAS = 8.0
_RAY_SKIRT_SIGMAS = 3.0
_FLICKER = 0.05
_MAX_RAY_PIXELS = 24


@dataclass(frozen=True)
class Layout:
    """Which pixels of a frame see light, and the count at which they clip.

    `electric_dark` pixels give the amplifier's offset, and `covered` ones dark current as well.
    """

    active: slice
    full_scale: float
    electric_dark: tuple[int, ...] = ()
    covered: tuple[int, ...] = ()


QE_PRO = Layout(ACTIVE, FULL_SCALE, tuple(ELECTRIC_DARK), tuple(COVERED))


@dataclass(frozen=True)
class Average:
    """The mean of some exposures over the light-sensitive pixels.

    `unlit` is the level that is not due to light, and `fill` the highest count over full scale.
    """

    counts: Floats
    saturated: Bools
    rays: int
    unlit: float
    fill: float


def wavelengths_nm(coefficients: Sequence[float]) -> Floats:
    """Evaluate the wavelength polynomial at the light-sensitive pixels.

    The polynomial counts all pixels, the dummies too.
    """
    return np.asarray(polyval(np.arange(PIXELS), coefficients)[ACTIVE], dtype=np.float64)


def raman_shift_cm1(wavelength_nm: Floats, laser_nm: float) -> Floats:
    """Convert wavelengths to Stokes shifts from the laser line."""
    return 1e7 / laser_nm - 1e7 / wavelength_nm


def average(raw: Floats, nonlinearity: Sequence[float], layout: Layout = QE_PRO) -> Average:
    """Subtract the offset, linearise, and average without cosmic rays.

    `raw` has the shape (exposures, pixels).
    """
    active, counts = layout.active, raw.astype(np.float64)
    if layout.electric_dark:
        counts -= raw[:, layout.electric_dark].mean(axis=1, keepdims=True)
    counts /= polyval(counts, nonlinearity)
    kept = ~cosmic_rays(counts[:, active])
    highest = np.where(kept, raw[:, active], 0).max(axis=0)
    mean = counts[:, active].mean(axis=0, where=kept)
    # Without covered pixels, an offset or dark current would pass for a background of light.
    unlit = np.median(counts[:, layout.covered]) if layout.covered else _levels(mean).min()
    return Average(
        counts=mean,
        saturated=highest >= _SATURATED * layout.full_scale,
        rays=int(_run_starts(~kept).sum()),
        unlit=float(unlit),
        fill=float(highest.max() / layout.full_scale),
    )


def cosmic_rays(counts: Floats) -> Bools:
    """Flag the few pixels in which one exposure stands far above the others.

    `counts` and the result have the shape (exposures, pixels).

    A sample that changes between exposures lifts many pixels, and is left alone.
    """
    if len(counts) < 2:
        return np.zeros(counts.shape, dtype=np.bool_)
    # The lower median is a value that was measured, and with two exposures the one without a ray.
    median = np.sort(counts, axis=0)[(len(counts) - 1) // 2]
    level = np.maximum(median, 0)
    spread = np.sqrt(level + _READ_VARIANCE)
    # The gain is not known, so the scale of the noise comes from differences between exposures.
    spread *= robust_sd(np.diff(counts, axis=0) / spread)
    excess = counts - median - _FLICKER * level
    hit: Bools = excess > _RAY_SIGMAS * spread
    skirt = excess > _RAY_SKIRT_SIGMAS * spread
    for _ in range(2):
        hit[:, 1:] |= hit[:, :-1] & skirt[:, 1:]
        hit[:, :-1] |= hit[:, 1:] & skirt[:, :-1]
    # Rays fall at random; a band that has grown shows in the same pixel more than once.
    hit[:, hit.sum(axis=0) > 1] = False
    hit[hit.sum(axis=1) > _MAX_RAY_PIXELS] = False
    return hit


def shows_light(counts: Floats) -> bool:
    """Tell whether dark-free counts hold a background or bands, as even a blank's do.

    A dead laser would otherwise read as a clean sample. A cosmic ray is too narrow to count.
    """
    noise = robust_sd(np.diff(counts)) / np.sqrt(2)
    background = _levels(counts).max()
    return bool(background > 2 * noise or np.quantile(counts, 0.98) > 6 * noise)


def _levels(counts: Floats) -> Floats:
    """Take the median of each sixteenth of a spectrum."""
    return np.array([np.median(part) for part in np.array_split(counts, 16)])


def _run_starts(mask: Bools) -> Bools:
    """Flag the first pixel of each run of flagged pixels."""
    return np.diff(mask.astype(np.int8), axis=1, prepend=0) > 0
