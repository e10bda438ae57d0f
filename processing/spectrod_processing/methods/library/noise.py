"""How far each wavelet coefficient of a spectrum can be trusted, judged from its own residual."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spectrod_processing.methods.library.scales import Indices, scales_for
from spectrod_processing.spectrum import Bools, Floats

_BLOCK = 64
_MOST_BLOCKS = 24
_SAMPLE = 128
# The square of a normal variable has this mean over its lower three quarters.
_TRIMMED_MEAN = 0.3685
_NEARBY = np.array([1, 2, 3, 2, 1]) / 9
PRECISION = 1e-14
"""The least variance, for coefficients of at most 1, so that a perfect fit has finite weights."""


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Variance as a profile along the axis times a factor for each level.

    The profile takes up shot noise and the edges of a source's range. The factors take up noise
    that neighbours share and, in the coarse levels, the baseline.
    """

    level: Indices
    blocks: Indices
    block_of: Indices
    samples: Indices
    at_channel: Indices

    def parts(self, squares: Floats) -> tuple[Floats, Floats]:
        """The profile, for each coefficient, and the factor of each level."""
        blocks = _trimmed(squares[self.blocks])
        profile = (blocks + (0.1 * blocks.sum() / blocks.size + PRECISION))[self.block_of]
        return profile, _trimmed((squares / profile)[self.samples])

    def floor(self, squares: Floats) -> tuple[Floats, Floats, Floats]:
        profile, factors = self.parts(squares)
        # Nothing makes a coarse level quieter than a fine one, but a fit of few coefficients can.
        factors = np.maximum.accumulate(factors)
        return profile * factors[self.level] + PRECISION, profile, factors

    def excess(self, squares: Floats, floor: Floats) -> Floats:
        """The variance to add where a stretch stands out of its level: a foreign band or a ray."""
        return 2 * np.maximum(nearby(squares) - 2 * floor, 0)

    def noise(self, profile: Floats, factors: Floats, band_level: int) -> Floats:
        """The variance of the noise alone.

        Smoothing or zero-filling makes noise grow from level to level, but only until it is white
        and never beyond the width of a band. Any further growth is signal.
        """
        own = factors.tolist()
        white = False
        for i in range(1, len(own)):
            white = white or i > band_level or own[i] < 2.5 * own[i - 1]
            if white:
                own[i] = min(own[i], (2.5 if i <= band_level else 1.5) * own[i - 1])
        return profile * np.array(own)[self.level] + PRECISION

    def on_channels(self, variances: Floats, level: int) -> Floats:
        """For each channel, the variance of the coefficient of this level that lies over it."""
        return np.asarray(variances[self.at_channel[min(level, len(self.at_channel) - 1)]])

    def stand_ins(self, alive: Bools) -> Indices:
        """For each coefficient itself or, if it shows no noise, a live one of its level."""
        index = np.arange(alive.size)
        for level in range(self.level[-1] + 1):
            here = self.level == level
            live, dead = np.flatnonzero(here & alive), np.flatnonzero(here & ~alive)
            if live.size:
                index[dead] = live[np.linspace(0, live.size - 1, dead.size).astype(int)]
        return index


def nearby(values: Floats) -> Floats:
    """A running mean over five coefficients."""
    return np.correlate(values, _NEARBY, "full")[2:-2]


def _trimmed(rows: Floats) -> Floats:
    """Sorts its argument."""
    rows.sort()
    return rows @ _trim_weights(rows.shape[1])


@lru_cache(maxsize=4)
def _trim_weights(size: int) -> Floats:
    kept = 3 * size // 4
    return (np.arange(size) < kept) / (kept * _TRIMMED_MEAN)


@lru_cache(maxsize=16)
def noise_model_for(channels: int) -> NoiseModel:
    scales = scales_for(channels)
    members = [np.flatnonzero(scales.level == level) for level in range(scales.level[-1] + 1)]

    def spread(indices: Indices, count: int) -> Indices:
        return indices[((np.arange(count) + 0.5) * indices.size / count).astype(int)]

    def at_places(level: int, places: Indices) -> Indices:
        order = members[level][np.argsort(scales.place[members[level]], kind="stable")]
        return order[np.clip(places * order.size / channels, 0, order.size - 1).astype(int)]

    count = int(np.clip(members[0].size // _BLOCK, 1, _MOST_BLOCKS))
    blocks = np.array([spread(part, _BLOCK) for part in np.array_split(members[0], count)])
    block_of = (scales.place * count / channels).astype(np.intp)
    at_channel = np.array([at_places(level, np.arange(channels)) for level in range(len(members))])
    samples = np.array([spread(own, _SAMPLE) for own in members])
    return NoiseModel(scales.level, blocks, block_of, samples, at_channel)
