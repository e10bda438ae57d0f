"""Whether a fit leaves more than the spectrum's own noise and a library's usual flaws."""

import math
from functools import lru_cache

import numpy as np

from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.noise import trimmed_mean
from spectrod_processing.preprocess.despike import DEFAULT_SHARPNESS, despike
from spectrod_processing.spectrum import Floats

LEAST_SNR = 6.0
UNDER_A_BAND = 0.15
"""The share of a known band that may be left over where it lies: mixing alters bands that much."""
FOREIGN = 0.6
"""A known band that has moved leaves less than this share."""
ANYWHERE = 0.003
"""The share of the highest known band that may be left over anywhere: no standard is purer."""
_WIDE = 3.0
_MOST_RAYS = 2
_BASELINE_LEAK = 5e-4
_NOISE_DOUBT = 1.2, 3.0
_NEAR_A_GAP = 0.03


def judge(fit: Fit) -> tuple[str, ...]:
    """`unknown-compound` for a band that stands upright, `residual` for any other misfit."""
    return _judge(fit, fit.sample.y - fit.bands)


def only_rays(fit: Fit) -> bool:
    """Whether all the misfit is in a few features too sharp for this instrument's bands.

    Despiking has to spare the known bands, so it misses rays that are plain once those are gone.
    """
    sharpness = max(DEFAULT_SHARPNESS, -1.15 * math.expm1(-0.5 / fit.shapes.sigma**2))
    rest, marks = despike(fit.sample.y - fit.bands, sharpness=sharpness)
    rays = int(np.count_nonzero(marks[1:] & ~marks[:-1]))
    return 0 < rays <= _MOST_RAYS and not _judge(fit, rest)


def _judge(fit: Fit, rest: Floats) -> tuple[str, ...]:
    found: tuple[str, ...] = ()
    for sigma, wider in ((fit.sigma, 0), (_WIDE * fit.sigma, 2)):
        kernel, window = _filters(round(max(sigma, 1.0), 1))
        reach = kernel.size // 2
        if wider and kernel.size > rest.size / 8:
            break  # At such a width, a band cannot be told from the baseline.
        left, noise = _filtered(rest, kernel), fit.noise(wider)
        if (left * left < LEAST_SNR**2 * noise).all():
            continue
        # Noise that neighbours share is harder to carry over from the finest level.
        finest, second = np.resize(fit.weigher.whole_factors, 2)
        doubt = _NOISE_DOUBT[bool(second > 1.5 * finest)]
        noise = np.clip(_scatter(left, 8 * kernel.size), noise, doubt * noise)
        known = _filtered(fit.bands, kernel) ** 2
        beside = 3 * np.convolve(known, window)[reach:-reach]
        least = (
            LEAST_SNR**2 * noise + ANYWHERE**2 * known.max() + (_BASELINE_LEAK * np.ptp(rest)) ** 2
        )
        if fit.sample.usable is not None:
            # Beside a saturated band, the detector is not linear either.
            least[np.convolve(~fit.sample.usable, window)[reach:-reach] > _NEAR_A_GAP] = np.inf
        for seam in fit.shapes.seams:
            least[max(seam - reach, 0) : seam + reach + 2] = np.inf
        foreign = left / np.sqrt(least + FOREIGN**2 * beside)
        top = int(foreign.argmax())
        around = left[max(top - reach, 0) : top + reach + 1]
        if foreign[top] > 1 and left[top] > -1.1 * around.min():
            return ("unknown-compound",)
        if (left * left > least + UNDER_A_BAND**2 * beside).any():
            found = ("residual",)
    return found


def _scatter(values: Floats, stretch: int) -> Floats:
    """A robust local variance."""
    count = max(values.size // stretch, 1)
    blocks = (values[: values.size // count * count] ** 2).reshape(count, -1)
    middles = (np.arange(count) + 0.5) * blocks.shape[1]
    return np.interp(np.arange(values.size), middles, trimmed_mean(blocks))


def band_filter(y: Floats, sigma: float) -> Floats:
    """What `y` holds of bands of this σ, without its baseline. White noise keeps its size."""
    return _filtered(y, _filters(round(max(sigma, 1.0), 1))[0])


def _filtered(y: Floats, kernel: Floats) -> Floats:
    reach = kernel.size // 2
    out = np.zeros(y.size)
    if y.size >= kernel.size:
        out[reach:-reach] = np.correlate(y, kernel)
    return out


@lru_cache(maxsize=64)
def _filters(sigma: float) -> tuple[Floats, Floats]:
    """A Gaussian band less its best parabola, of unit length, and a window of the same reach."""
    t = np.arange(-math.ceil(4 * sigma), math.ceil(4 * sigma) + 1) / sigma
    band, window = np.exp(-0.5 * t**2), np.exp(-0.5 * (t / 2) ** 2)
    kernel = band - window * np.polyval(np.polyfit(t, band / window, 2, w=np.sqrt(window)), t)
    return kernel / np.linalg.norm(kernel), window / window.sum()
