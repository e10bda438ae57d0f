"""How many things vary in a series of spectra, and along which directions."""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.numerics import smooth
from spectrod_processing.resolution.filters import sharp_part
from spectrod_processing.spectrum import Floats

MAX_COMPONENTS = 20
_ABOVE_NOISE = 1.3
_MIN_FRACTION = 2e-3
"""Of the strongest variation. No instrument is linear enough to show compounds below this."""


@dataclass(frozen=True, eq=False)
class Variation:
    """The singular vectors and values of the spectra's bands, each channel weighed by its noise.

    Attributes
    ----------
    directions : ndarray, shape (spectra, directions)
        Strongest first.
    strengths : ndarray, shape (directions,)
    significant : int
        How many exceed the noise.
    """

    directions: Floats
    strengths: Floats
    significant: int


def bands_of(rows: Floats, sigma: float, background: float | None) -> Floats:
    """Remove fine noise and the background, and taper the ends.

    Parameters
    ----------
    rows : ndarray, shape (spectra, channels)
    sigma : float
        The bands' standard deviation, in channels.
    background : float or None
        The width, in channels, beyond which a feature is baseline; None if there is none.
    """
    bands = smooth(rows, max(sigma / 2, 0.5), "line")
    if background:
        bands = sharp_part(bands, background)
    # The ends are smoothed from one side only, and a shifted spectrum has no data there.
    from_end = np.minimum(np.arange(rows.shape[1]), np.arange(rows.shape[1])[::-1]) + 0.5
    return np.asarray(bands * np.minimum(from_end / min(3 * sigma, rows.shape[1] / 20), 1) ** 2)


def variation(bands: Floats, sigma: float) -> Variation:
    """Decompose a series, and count the directions that exceed its noise.

    Parameters
    ----------
    bands : ndarray, shape (spectra, channels)
        From `bands_of`.
    sigma : float
        The bands' standard deviation, in channels.
    """
    found = _decompose(bands)
    for _ in range(2):
        strong = found.directions[:, : min(found.significant, len(bands) // 2)]
        found = _decompose(bands / _noise_profile(bands, strong, sigma))
    return found


def _decompose(bands: Floats) -> Variation:
    directions, strengths, shapes = np.linalg.svd(bands, full_matrices=False)
    return Variation(directions, strengths, _count(strengths, shapes, len(bands)))


def _noise_profile(bands: Floats, strong: Floats, sigma: float) -> Floats:
    """The size of what the strong directions leave, along the axis: shot noise is uneven."""
    squares = np.mean((bands - strong @ (strong.T @ bands)) ** 2, axis=0)
    profile = smooth(squares, max(3 * sigma, bands.shape[1] / 200))
    return np.asarray(np.sqrt(profile + 0.3 * profile.mean() + 1e-24 * np.mean(bands**2) + 1e-300))


def _count(strengths: Floats, shapes: Floats, spectra: int) -> int:
    """The last direction stronger than noise of the size of all the weaker ones could make it.

    Noise in n spectra of m independent points has no singular value above √n + √m times its
    standard deviation (Marchenko and Pastur). Smoothing leaves fewer points than channels.
    """
    power = strengths[:, None] ** 2 * np.abs(np.fft.rfft(shapes)) ** 2
    for count in range(min(MAX_COMPONENTS, len(strengths) - 1), 0, -1):
        if strengths[count - 1] < _MIN_FRACTION * strengths[0]:
            continue
        spectrum = smooth(power[count:].sum(axis=0), 3.0)
        points = 2 * spectrum.sum() ** 2 / max(np.sum(spectrum**2), 1e-300)
        typical = np.sqrt(np.sum(strengths[count:] ** 2) / (spectra - count))
        edge = typical * (1 + np.sqrt((spectra - count + 1) / max(points, 1.0)))
        if strengths[count - 1] > _ABOVE_NOISE * edge:
            return count
    return 0
