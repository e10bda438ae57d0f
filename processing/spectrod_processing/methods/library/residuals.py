"""Whether a fit leaves more than the spectrum's own noise and a library's usual flaws."""

import math
from functools import lru_cache

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.noise import trimmed_mean
from spectrod_processing.preprocess.despike import DEFAULT_SHARPNESS, despike
from spectrod_processing.spectrum import Bools, Floats


def misfit_flags(fit: Fit) -> tuple[str, ...]:
    """Return `unknown-compound` for a band that points up, and `residual` for any other misfit."""
    return _flags(fit, fit.sample.y - fit.bands)


def only_rays(fit: Fit) -> bool:
    """Say whether all the misfit is in a few features too sharp for this instrument's bands.

    Despiking has to spare the known bands, so it misses rays that are plain once those are gone.
    """
    # 15 % above the fraction by which the sharpest known band falls in one channel
    sharpness = max(DEFAULT_SHARPNESS, -1.15 * math.expm1(-0.5 / fit.templates.sigma**2))
    rest, marks = despike(fit.sample.y - fit.bands, sharpness=sharpness)
    rays = int(np.count_nonzero(marks[1:] & ~marks[:-1]))
    return 0 < rays <= tuning.MAX_RAYS and not _flags(fit, rest)


def _flags(fit: Fit, rest: Floats) -> tuple[str, ...]:
    found: tuple[str, ...] = ()
    for sigma, wider in ((fit.sigma, 0), (tuning.WIDE_BANDS * fit.sigma, 2)):
        kernel, window = _filters(round(max(sigma, 1.0), 1))
        reach = kernel.size // 2
        if wider and kernel.size > rest.size / 8:
            break  # At such a width, a band cannot be told from the baseline.
        left, noise = band_filter(rest, sigma), fit.noise(wider)
        if (left * left < tuning.MISFIT_SNR**2 * noise).all():
            continue
        # Correlated noise is harder to carry over from the finest level.
        finest = fit.variances.level_factors[:2]
        doubt = tuning.NOISE_DOUBT[bool(finest[-1] > 1.5 * finest[0])]
        noise = np.clip(_scatter(left, 8 * kernel.size), noise, doubt * noise)
        known = band_filter(fit.bands, sigma) ** 2
        beside = 3 * np.convolve(known, window)[reach:-reach]
        allowed = tuning.MISFIT_SNR**2 * noise + tuning.MISFIT_ANYWHERE**2 * known.max()
        allowed += (tuning.BASELINE_LEAK * np.ptp(rest)) ** 2
        allowed[near_gaps(fit, sigma)] = np.inf
        upright = left / np.sqrt(allowed + tuning.MISFIT_OF_MOVED_BAND**2 * beside)
        top = int(upright.argmax())
        around = left[max(top - reach, 0) : top + reach + 1]
        if upright[top] > 1 and left[top] > -tuning.RINGING[1] * around.min():
            return ("unknown-compound",)
        if (left * left > allowed + tuning.MISFIT_UNDER_BAND**2 * beside).any():
            found = ("residual",)
    return found


def near_gaps(fit: Fit, sigma: float) -> Bools:
    """Mark the channels at which a residual of this σ, in channels, proves nothing."""
    window = _filters(round(max(sigma, 1.0), 1))[1]
    reach, near = window.size // 2, np.zeros(fit.sample.y.size, np.bool_)
    if fit.sample.usable is not None:
        # Beside a saturated band, the detector is not linear either.
        near |= np.convolve(~fit.sample.usable, window)[reach:-reach] > tuning.NEAR_A_GAP
    # Where a stretch of the axis was excluded, the baseline jumps.
    for seam in fit.templates.seams:
        near[max(seam - reach, 0) : seam + reach + 2] = True
    return near


def _scatter(values: Floats, stretch: int) -> Floats:
    """Return a robust local variance."""
    count = max(values.size // stretch, 1)
    blocks = (values[: values.size // count * count] ** 2).reshape(count, -1)
    middles = (np.arange(count) + 0.5) * blocks.shape[1]
    return np.interp(np.arange(values.size), middles, trimmed_mean(blocks))


def band_filter(y: Floats, sigma: float) -> Floats:
    """Return what `y` holds of bands of one width, without its baseline.

    Parameters
    ----------
    y : ndarray, shape (..., channels)
    sigma : float
        The bands' σ, in channels. White noise keeps its size; 4 σ at each end become zero.
    """
    if y.ndim > 1:
        return np.array([band_filter(row, sigma) for row in y])
    kernel, out = _filters(round(max(sigma, 1.0), 1))[0], np.zeros(y.size)
    if y.size >= kernel.size:
        out[kernel.size // 2 : -(kernel.size // 2)] = np.correlate(y, kernel)
    return out


@lru_cache(maxsize=64)
def _filters(sigma: float) -> tuple[Floats, Floats]:
    """Return a Gaussian less its best parabola, of unit length, and a window of its reach."""
    t = np.arange(-math.ceil(4 * sigma), math.ceil(4 * sigma) + 1) / sigma
    band, window = np.exp(-0.5 * t**2), np.exp(-0.5 * (t / 2) ** 2)
    kernel = band - window * np.polyval(np.polyfit(t, band / window, 2, w=np.sqrt(window)), t)
    return kernel / np.linalg.norm(kernel), window / window.sum()
