"""Whether a resolved component is a compound at all, and whether to trust it."""

import numpy as np

from spectrod_processing.numerics import smooth
from spectrod_processing.resolution.filters import curvature, unit_rows
from spectrod_processing.resolution.purity import Factors
from spectrod_processing.spectrum import Floats

# Shares of a sum of squares: 0.01 is a tenth in amplitude.
_MAX_NOISE = 0.03
_MAX_NEGATIVE = 0.01
_MAX_SIMILARITY = 0.6
_MAX_CORRELATION = 0.9
_MIN_APART = 0.02


def negative_fraction(values: Floats) -> float:
    """Return the fraction of a vector's sum of squares that lies below zero."""
    return float(np.sum(np.minimum(values, 0) ** 2) / (values @ values + 1e-300))


def is_compound(contributions: Floats, spectrum: Floats, sigma: float) -> bool:
    """Tell a compound from a flaw of the instrument or a cosmic ray.

    A flaw comes with either sign. A cosmic ray is one band in one spectrum.

    Parameters
    ----------
    contributions : ndarray, shape (spectra,)
    spectrum : ndarray, shape (channels,)
    sigma : float
        The bands' standard deviation, in channels.
    """
    bends = curvature(spectrum, sigma / 2) ** 2
    at, reach = int(bends.argmax()), max(8, round(4 * sigma))
    one_band = bends[max(at - reach, 0) : at + reach + 1].sum() > 0.7 * bends.sum()
    swings = np.sort((contributions - np.median(contributions)) ** 2)
    one_spectrum = swings.size > 4 and swings[-1] > 0.7 * swings.sum()
    return negative_fraction(contributions) < 0.1 and not (one_band and one_spectrum)


def doubts_about(
    data: Floats, factors: Factors, sigma: float, *, by_pure_channels: bool, by_absences: bool
) -> tuple[tuple[str, ...], ...]:
    """List, for each component, the reasons to think it poorly resolved.

    Parameters
    ----------
    data : ndarray, shape (spectra, channels)
        Aligned, and free of background.
    factors : Factors
    sigma : float
        The bands' standard deviation, in channels.
    by_pure_channels : bool
        The result rests on pure channels, so overlap matters most.
    by_absences : bool
        It rests on samples that lack each compound, so overlap does not matter.
    """
    contributions, width = factors.contributions, max(sigma / 2, 0.5)
    spectra = smooth(factors.spectra, width, "line")
    residual = smooth(data - contributions @ factors.spectra, width, "line")
    variance = np.sum(residual**2) / max(len(data) - len(spectra), 1)
    noise = variance * np.linalg.pinv(contributions.T @ contributions).diagonal()
    bends = unit_rows(curvature(spectra, width))
    energy = smooth(bends**2, sigma)
    swings = unit_rows(contributions.T - contributions.mean(axis=0)[:, None])

    doubts = []
    for j, spectrum in enumerate(spectra):
        others = np.arange(len(spectra)) != j
        overlaps = np.abs(bends[others] @ bends[j]).max(initial=0) > _MAX_SIMILARITY
        if by_pure_channels:
            overlaps |= energy[j, energy[others].sum(axis=0) < 0.05 * energy[j]].sum() < _MIN_APART
        reasons = {
            "it is weak beside the noise and misfit": noise[j] > _MAX_NOISE * spectrum @ spectrum,
            "its spectrum has negative bands": negative_fraction(spectrum) > _MAX_NEGATIVE,
            "its contributions go negative": negative_fraction(contributions[:, j]) > _MAX_NEGATIVE,
            "its bands overlap those of the others": overlaps and not by_absences,
            "it rises and falls with another": (swings[others] @ swings[j]).max(initial=0)
            > _MAX_CORRELATION,
        }
        doubts.append(tuple(reason for reason, holds in reasons.items() if holds))
    return tuple(doubts)
