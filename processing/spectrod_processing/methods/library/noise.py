"""The variance of a spectrum's wavelet coefficients, estimated robustly from its residual."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.wavelets import Indices, transform_for
from spectrod_processing.spectrum import Bools, Floats

_TRIMMED_MEAN = 0.3685  # of a squared standard normal variable, over its lower three quarters
_TRIANGLE = np.array([1, 2, 3, 2, 1]) / 9


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Variance as a profile along the axis times a factor for each level.

    The profile takes up shot noise and the edges of a source's range. The factors take up
    correlated noise and, in the coarse levels, the baseline.

    Attributes
    ----------
    levels : list of ndarray
        The indices of each level's coefficients.
    blocks, samples : ndarray, shape (blocks or levels, size)
        The coefficients from which each block's variance, and each level's factor, is estimated.
    block_of : ndarray, shape (coefficients,)
        The block in which each coefficient lies.
    """

    levels: list[Indices]
    blocks: Indices
    samples: Indices
    block_of: Indices

    def profile(self, squares: Floats) -> Floats:
        """Return the variance of the finest level in each block, from all squared coefficients."""
        blocks = trimmed_mean(squares[self.blocks])
        floor = tuning.PROFILE_FLOOR * blocks.sum() / blocks.size + tuning.VARIANCE_FLOOR
        return np.asarray(blocks + floor)

    def factors(self, ratios: Floats) -> Floats:
        """Return the factor of each level, from the squared coefficients over the profile."""
        # Nothing makes a coarse level quieter than a fine one, but a fit of few coefficients can.
        return np.maximum.accumulate(trimmed_mean(ratios[self.samples]))

    def substitutes(self, noisy: Bools) -> Indices:
        """Return each coefficient's own index or, if it is not `noisy`, another of its level."""
        index = np.arange(noisy.size)
        for level in self.levels:
            live, dead = level[noisy[level]], level[~noisy[level]]
            if live.size:
                index[dead] = live[np.linspace(0, live.size - 1, dead.size).astype(int)]
        return index


def noise_factors(factors: Floats, band_level: int) -> Floats:
    """Return the part of each level's factor that is noise.

    Smoothing or zero-filling makes noise grow from level to level, but only until it is white
    and never beyond `band_level`, the width of a band. Any further growth is signal.
    """
    own, allowed = factors.tolist(), math.inf
    for i in range(1, len(own)):
        if i > max(band_level, 1):
            allowed = min(allowed, tuning.GROWTH_ABOVE_BANDS)
        growth = min(max(own[i] / (own[i - 1] + 1e-300), 1), allowed)
        own[i] = own[i - 1] * growth
        decayed = max(growth**tuning.GROWTH_DECAY, tuning.WHITE_GROWTH)
        allowed = math.inf if growth > tuning.SMOOTHED_GROWTH else decayed
    return np.array(own)


def running_mean(values: Floats) -> Floats:
    """Return the triangular mean over five neighbours."""
    return np.correlate(values, _TRIANGLE, "same")


def trimmed_mean(squares: Floats) -> Floats:
    """Return the variance behind each row of squares, a quarter of them outliers. Sorts them."""
    squares.sort()
    return squares @ _trim_weights(squares.shape[-1])


@lru_cache(maxsize=128)
def _trim_weights(size: int) -> Floats:
    kept = max(3 * size // 4, 1)
    return (np.arange(size) < kept) / (kept * _TRIMMED_MEAN)


@lru_cache(maxsize=16)
def noise_model_for(channels: int) -> NoiseModel:
    """Lay out the blocks and levels for spectra of this many channels."""
    transform = transform_for(channels)
    levels = [np.flatnonzero(transform.level == one) for one in range(transform.level[-1] + 1)]

    def spread(indices: Indices, count: int) -> Indices:
        return np.take(indices, ((np.arange(count) + 0.5) * indices.size / count).astype(np.intp))

    block = int(np.clip(levels[0].size // 4, tuning.BLOCK // 4, tuning.BLOCK))
    count = int(np.clip(levels[0].size // block, 1, tuning.MAX_BLOCKS))
    blocks = np.array([spread(part, block) for part in np.array_split(levels[0], count)])
    samples = np.array([spread(level, tuning.BLOCK) for level in levels])
    return NoiseModel(levels, blocks, samples, (transform.place * count / channels).astype(np.intp))
