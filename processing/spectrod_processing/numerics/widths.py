"""How wide bands are: the sharpest, which shifts and noise act on, or those that dominate."""

import math

import numpy as np

from spectrod_processing.spectrum import Floats

_WIDTH_STEP = 1.08  # ratio of neighbouring widths tried


def band_sigmas(rows: Floats) -> Floats:
    """Estimate the width of each row's sharper bands.

    Smoothed by a Gaussian of width s, a Gaussian band's curvature has an energy proportional to
    (σ² + s²)^-2.5. Times s^1.5, that peaks at s = σ √(3/7), where noise and baseline count little.

    Parameters
    ----------
    rows : ndarray, shape (spectra, channels)

    Returns
    -------
    ndarray, shape (spectra,)
        The bands' standard deviation σ, in channels.
    """
    size = rows.shape[1]
    widths = 0.3 * _WIDTH_STEP ** np.arange(math.log(max(size / 6, 4), _WIDTH_STEP))
    falling = 2 - 2 * np.cos(np.pi * np.arange(size + 1) / size)
    response = falling[:, None] ** 2 * np.exp(-np.outer(falling, widths**2)) * widths**1.5
    power = np.abs(np.fft.rfft(np.hstack([rows, rows[:, ::-1]]))) ** 2
    # In the upper half of the frequencies there is little but noise, unless lines are unresolved.
    noise = np.median(power[:, size // 2 :], axis=1, keepdims=True) / math.log(2)
    noise = np.minimum(
        noise, 20 * size * np.median(np.abs(np.diff(rows)), axis=1, keepdims=True) ** 2
    )
    best = ((power - 6 * noise) @ response).argmax(axis=1)
    return np.asarray(widths[best] * math.sqrt(7 / 3))


def dominant_sigma(rows: Floats) -> float:
    """Estimate the width of the bands that dominate a series of spectra.

    For Gaussian bands, σ³ times the energy of the curvature peaks at √1.5 times their own σ.
    A background peaks later. Noise and cosmic rays drop out, as only products of different
    spectra are summed.

    Parameters
    ----------
    rows : ndarray, shape (spectra, channels)

    Returns
    -------
    float
        The bands' standard deviation σ, in channels.
    """
    count, size = rows.shape
    transforms = np.fft.rfft(np.diff(rows, 2) * np.hanning(size - 2) ** 0.25)
    total = np.abs(transforms.sum(axis=0)) ** 2
    own = np.sum(np.abs(transforms) ** 2, axis=0) * (count > 1)
    sigmas = 1.15 ** np.arange(max(3, int(np.log(size / 8) / np.log(1.15))))
    frequencies = 2 * np.pi * np.fft.rfftfreq(size - 2)
    gains = sigmas[:, None] ** 3 * np.exp(-(np.outer(sigmas, frequencies) ** 2))
    energy = gains @ (total - own)
    peaks = (np.diff(energy, append=-np.inf) <= 0) & (energy > 0.25 * gains @ own)
    return float(sigmas[peaks.argmax() if peaks.any() else energy.argmax()] / 1.5**0.5)
