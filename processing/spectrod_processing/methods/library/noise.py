"""How far each wavelet coefficient of a spectrum can be trusted, judged from its own residual."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spectrod_processing.methods.library.scales import Indices, scales_for
from spectrod_processing.spectrum import Bools, Floats

PRECISION = 1e-14
"""The least variance, for coefficients of at most 1, so that a perfect fit has finite weights."""
_BLOCK = 64
_MOST_BLOCKS = 24
_SAMPLE = 64
# The square of a normal variable has this mean over its lower three quarters.
_TRIMMED_MEAN = 0.3685
_NEARBY = np.array([1, 2, 3, 2, 1]) / 9
_STILL_SMOOTH = 3.0
_WHITE_GROWTH = 1.2


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Variance as a profile along the axis times a factor for each level.

    The profile takes up shot noise and the edges of a source's range. The factors take up noise
    that neighbours share and, in the coarse levels, the baseline.
    """

    level: Indices
    blocks: Indices
    block_of: Indices
    block_of_channel: Indices
    samples: Indices
    parts: tuple[slice, ...]

    def profile(self, squares: Floats) -> Floats:
        """The variance of the finest level, for each block."""
        blocks = trimmed_mean(squares[self.blocks])
        return np.asarray(blocks + (0.1 * blocks.sum() / blocks.size + PRECISION))

    def factors(self, ratios: Floats) -> Floats:
        """The factor of each level, from the squares over the profile."""
        # Nothing makes a coarse level quieter than a fine one, but a fit of few coefficients can.
        return np.maximum.accumulate(trimmed_mean(ratios[self.samples]))

    def stand_ins(self, alive: Bools) -> Indices:
        """For each coefficient itself or, if it shows no noise, a live one of its level."""
        index = np.arange(alive.size)
        for level in range(self.level[-1] + 1):
            here = self.level == level
            live, dead = np.flatnonzero(here & alive), np.flatnonzero(here & ~alive)
            if live.size:
                index[dead] = live[np.linspace(0, live.size - 1, dead.size).astype(int)]
        return index


def noise_factors(factors: Floats, band_level: int) -> Floats:
    """The part of each level's factor that is noise.

    Smoothing or zero-filling makes noise grow from level to level, but only until it is white
    and never beyond the width of a band. Any further growth is signal.
    """
    own = factors.tolist()
    allowed = math.inf
    for i in range(1, len(own)):
        if i > max(band_level, 1):
            allowed = min(allowed, 1.5)
        growth = min(max(own[i] / (own[i - 1] + 1e-300), 1), allowed)
        own[i] = own[i - 1] * growth
        allowed = math.inf if growth > _STILL_SMOOTH else max(growth**0.7, _WHITE_GROWTH)
    return np.array(own)


def nearby(values: Floats) -> Floats:
    """A running mean over five coefficients."""
    return np.correlate(values, _NEARBY, "same")


def trimmed_mean(squares: Floats) -> Floats:
    """The variance behind each row of squares, of which a quarter may be outliers. Sorts them."""
    squares.sort()
    return squares @ _trim_weights(squares.shape[-1])


@lru_cache(maxsize=128)
def _trim_weights(size: int) -> Floats:
    kept = max(3 * size // 4, 1)
    return (np.arange(size) < kept) / (kept * _TRIMMED_MEAN)


@lru_cache(maxsize=16)
def noise_model_for(channels: int) -> NoiseModel:
    scales = scales_for(channels)
    members = [np.flatnonzero(scales.level == level) for level in range(scales.level[-1] + 1)]

    def spread(indices: Indices, count: int) -> Indices:
        return np.take(indices, ((np.arange(count) + 0.5) * indices.size / count).astype(np.intp))

    block = int(np.clip(members[0].size // 4, _BLOCK // 4, _BLOCK))
    count = int(np.clip(members[0].size // block, 1, _MOST_BLOCKS))
    return NoiseModel(
        scales.level,
        np.array([spread(part, block) for part in np.array_split(members[0], count)]),
        (scales.place * count / channels).astype(np.intp),
        np.arange(channels) * count // channels,
        np.array([spread(own, _SAMPLE) for own in members]),
        tuple(slice(own[0], own[-1] + 1) for own in members),
    )
