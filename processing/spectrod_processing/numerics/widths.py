"""How wide a spectrum's bands are."""

import math

import numpy as np

from spectrod_processing.spectrum import Floats


def band_sigmas(rows: Floats, *, dominant: bool = False) -> Floats:
    """Estimate the width of bands, from the smoothing at which their curvature stands out most.

    Smoothed by a Gaussian of width s, a Gaussian band's curvature has an energy proportional to
    (σ² + s²)^-2.5. Times s^p, that peaks at s = σ √(p / (5 − p)).

    Parameters
    ----------
    rows : ndarray, shape (spectra, channels)
    dominant : bool
        False finds each row's sharper bands, which shifts and noise act on (p = 1.5). True finds
        one width for the bands that dominate the whole series (p = 3); a background peaks later.

    Returns
    -------
    ndarray, shape (spectra,), or (1,) if `dominant`
        The bands' standard deviation σ, in channels.
    """
    count, size = rows.shape
    p = 3 if dominant else 1.5
    if dominant:
        widths = 1.15 ** np.arange(max(3, int(math.log(size / 8, 1.15))))
        squares = (2 * np.pi * np.fft.rfftfreq(size - 2)) ** 2
        transforms = np.fft.rfft(np.diff(rows, 2) * np.hanning(size - 2) ** 0.25)
        # Noise and cosmic rays drop out, as only products of different spectra are kept.
        power = np.abs(transforms.sum(axis=0, keepdims=True)) ** 2
        noise = np.sum(np.abs(transforms) ** 2, axis=0) * (count > 1)
    else:
        widths = 0.3 * 1.08 ** np.arange(math.log(max(size / 6, 4), 1.08))
        squares = 2 - 2 * np.cos(np.pi * np.arange(size + 1) / size)
        power = np.abs(np.fft.rfft(np.hstack([rows, rows[:, ::-1]]))) ** 2
        # The upper half of the frequencies holds little but noise, unless lines are unresolved.
        noise = np.median(power[:, size // 2 :], axis=1, keepdims=True) / math.log(2)
        most = 20 * size * np.median(np.abs(np.diff(rows)), axis=1, keepdims=True) ** 2
        power, noise = power * squares**2, 6 * np.minimum(noise, most) * squares**2
    response = np.exp(-np.outer(squares, widths**2)) * widths**p
    energy = (power - noise) @ response
    first = dominant & (np.diff(energy, append=-np.inf) <= 0) & (energy > noise @ response / 4)
    best = first.argmax(axis=1) if first.any() else energy.argmax(axis=1)
    return np.asarray(widths[best] * math.sqrt((5 - p) / p))
