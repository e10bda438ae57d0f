"""Cosmic-ray removal from a single spectrum.

Light reaches the detector through the slit, so a band is smooth over a few pixels. A cosmic ray
does not, so it has a corner however wide its track is. A point's *sharpness* is its height over its
two neighbours, as a share of its greatest height over any pair up to `REACH` pixels away. That is 1
for a lone pixel, 0.5 for a Gaussian 2 pixels wide at half height, and 0.16 for one of 4 pixels.
"""

from collections.abc import Sequence
from functools import lru_cache
from statistics import median

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.numerics import MAD_TO_SD
from spectrod_processing.spectrum import Bools, Floats

REACH = 5
WIDEST_TRACK = 16
DEFAULT_SHARPNESS = 0.38
HIGHEST_SHARPNESS = 0.8
_NOISE_BLOCK = 48
_BAND_MARGIN = 1.35
_MANY_FEATURES = 4
_LAGS = np.arange(1, REACH + 1)


def despike(
    y: Floats, threshold: float = 6.0, sharpness: float = DEFAULT_SHARPNESS
) -> tuple[Floats, Bools]:
    """The spectrum with its cosmic rays bridged, and the points that were replaced.

    A ray stands `threshold` standard deviations above its neighbours and is sharper than
    `sharpness`. That limit rises by itself in a spectrum whose bands are only a few pixels wide.
    """
    spikes = np.zeros(y.size, dtype=np.bool_)
    if y.size < 4 * REACH:
        return y, spikes
    corner, noise = _corners(y)
    tops, sharp = _sharp_points(y, corner, noise, threshold)
    if not (sharp > sharpness).any():
        return y, spikes
    limit = max(sharpness, _limit_above_bands(tops, sharp))
    for top in tops[sharp > limit]:
        first, last = _track(corner, noise, top)
        spikes[first : last + 1] = True
    if spikes.all():
        return y, ~spikes
    bridged = np.interp(np.arange(y.size), np.flatnonzero(~spikes), y[~spikes])
    spikes &= bridged < y
    return np.where(spikes, bridged, y), spikes


def sharpness_limit(standards: Sequence[Floats]) -> float:
    """The `sharpness` that spares the bands of these spectra, of which a few may hold a ray."""
    sharpest = [0.0]
    for y in standards:
        if y.size >= 4 * REACH:
            _, sharp = _sharp_points(y, *_corners(y), threshold=6.0)
            sharpest.append(sharp[sharp < HIGHEST_SHARPNESS].max(initial=0.0))
    wanted = _BAND_MARGIN * np.quantile(sharpest, 0.85, method="higher")
    return float(np.clip(wanted, DEFAULT_SHARPNESS, HIGHEST_SHARPNESS))


def _corners(y: Floats) -> tuple[Floats, Floats]:
    """Each point's height over the mean of its neighbours, and the local noise of that height."""
    corner = np.zeros(y.size)
    corner[1:-1] = y[1:-1] - (y[2:] + y[:-2]) / 2
    size = np.abs(corner)
    blocks, middles = _noise_blocks(y.size)
    medians = np.sort(size[blocks])[:, blocks.shape[1] // 2]
    # Where rounding leaves most neighbours equal, one digit is the noise.
    digit = size[size > 1e-9 * size.max()].min(initial=np.inf)
    floor = max(median(medians.tolist()) / 2, digit)
    local = np.interp(np.arange(y.size), middles, medians)
    return corner, MAD_TO_SD * np.maximum(local, floor)


@lru_cache(maxsize=16)
def _noise_blocks(points: int) -> tuple[NDArray[np.intp], Floats]:
    """The points of each block in which the noise is estimated, and the blocks' middles."""
    block = min(_NOISE_BLOCK, points)
    starts = np.linspace(0, points - block, -(-points // block)).astype(np.intp)
    return starts[:, None] + np.arange(block), starts.astype(np.float64) + block / 2


def _sharp_points(
    y: Floats, corner: Floats, noise: Floats, threshold: float
) -> tuple[NDArray[np.intp], Floats]:
    """The points that stand out of the noise, and the sharpness that each has for certain."""
    tops = np.flatnonzero(corner > threshold * noise)
    left = y[np.maximum(tops[:, None] - _LAGS, 0)]
    right = y[np.minimum(tops[:, None] + _LAGS, y.size - 1)]
    height = (y[tops, None] - (left + right) / 2).max(axis=1)
    # The shoulder of a step, or the rim of a dead pixel, is a corner but rises on one side only.
    rise = y[tops] - np.maximum(left[:, 1:].min(axis=1), right[:, 1:].min(axis=1))
    rim = np.minimum(corner[tops - 1], corner[tops + 1]) < -1.8 * corner[tops]
    peaked = (rise > 0.2 * corner[tops]) & ~rim
    return tops[peaked], ((corner[tops] - 2 * noise[tops]) / height)[peaked]


def _limit_above_bands(tops: NDArray[np.intp], sharp: Floats) -> float:
    """Rays are few. Many separate features of like sharpness are the instrument's own bands."""
    features = np.maximum.reduceat(sharp, np.flatnonzero(np.diff(tops, prepend=-99) > REACH))
    bands = features[features < HIGHEST_SHARPNESS]
    if bands.size < _MANY_FEATURES:
        return 0.0
    return min(2 * float(np.median(bands)), HIGHEST_SHARPNESS)


def _track(corner: Floats, noise: Floats, top: int) -> tuple[int, int]:
    """The first and last pixel of the ray at `top`: those between its outermost feet."""
    least = max(3 * noise[top], 0.02 * corner[top])
    ends = []
    for step in (-1, 1):
        feet, quiet, at = [], 0, top + step
        while 0 <= at < corner.size and quiet < 2 and abs(at - top) <= WIDEST_TRACK:
            quiet = 0 if abs(corner[at]) > least else quiet + 1
            if corner[at] < -least and _is_abrupt(corner, at, step):
                feet.append(at)
            at += step
        ends.append(feet[-1] - step if feet else top)
    return ends[0], ends[1]


def _is_abrupt(corner: Floats, at: int, step: int) -> bool:
    """Whether the curvature ends here, as at a ray's foot, and does not fade as on a band."""
    beyond = min(max(at + step, 0), corner.size - 1)
    return bool(abs(corner[beyond]) < 0.5 * abs(corner[at]))
