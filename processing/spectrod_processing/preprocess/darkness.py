"""Whether a frame of counts is only a detector's noise on its offset, as when the laser is dead."""

import math

import numpy as np

from spectrod_processing.numerics import noise_sd
from spectrod_processing.preprocess.despike import despike
from spectrod_processing.spectrum import Floats

_MIN_SNR = 6.0
_SHARED_BY = 8
"""Smoothing and resampling spread a channel's noise over no more neighbours than this."""
_MIN_BLOCKS = 24
_LOPSIDED = 2.5
"""Noise reaches as far down as up. Crowded bands, which pass for noise otherwise, do not."""
_CLIP = 2.6
"""No channel counts for more than this, so that a ray or a hot pixel cannot pass for a band."""


def is_dark(counts: Floats) -> bool:
    """No stretch of any width stands out of the noise: there is no band and no background.

    The level says nothing, since the detector's offset is unknown. Nor does a swell that is lower
    than one channel's noise, since dark current has those.
    """
    y = counts[np.isfinite(counts)]
    block = min(max(y.size // _MIN_BLOCKS, 1), _SHARED_BY)
    ordered = np.sort(y)
    # Rounded counts can hide a noise of less than one digit.
    steps = np.diff(ordered)
    digit = steps[steps > 0].min(initial=np.ptp(y))
    noise = max(noise_sd(y, quantile=0.8), digit / 2)
    long_run = max(noise, noise_sd(_means(y, block), quantile=0.8) * math.sqrt(block))
    low, middle, high = ordered[[y.size // 10, y.size // 2, -1 - y.size // 10]]
    if high - low > _MIN_SNR * long_run or high - middle > _LOPSIDED * max(middle - low, digit):
        return False  # Most frames end here, and are spared the despiking.
    y = despike(y)[0] - middle
    sums = np.cumsum(np.r_[0, np.clip(y, -_CLIP * long_run, _CLIP * long_run)])
    width = 6
    while 2 * width <= y.size:
        highest = np.abs(sums[width:] - sums[:-width]).max() / width
        if highest > max(_MIN_SNR * long_run / math.sqrt(width), noise):
            return False
        width *= 2
    return True


def _means(y: Floats, width: int) -> Floats:
    return np.asarray(y[: y.size // width * width].reshape(-1, width).mean(axis=1))
