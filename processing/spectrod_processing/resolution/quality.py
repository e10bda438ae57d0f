"""Whether a resolved component is a compound at all, and whether to trust it."""

import numpy as np

from spectrod_processing.resolution.filters import curvature, local_mean, smooth, unit_rows
from spectrod_processing.resolution.purity import Factors
from spectrod_processing.spectrum import Floats

# Shares of a sum of squares: 0.01 is a tenth in amplitude.
_MOST_NOISE = 0.03
_MOST_NEGATIVE = 0.01
_MOST_LIKENESS = 0.6
_MOST_CORRELATION = 0.9
_LEAST_APART = 0.02


def negative_share(values: Floats) -> float:
    """The share of the sum of squares that lies below zero."""
    return float(np.sum(np.minimum(values, 0) ** 2) / (values @ values + 1e-300))


def is_compound(contributions: Floats, spectrum: Floats, sigma: float) -> bool:
    """A flaw of the instrument comes with either sign. A cosmic ray is one band in one spectrum."""
    bends = curvature(spectrum, sigma / 2) ** 2
    at, reach = int(bends.argmax()), max(8, round(4 * sigma))
    one_band = bends[max(at - reach, 0) : at + reach + 1].sum() > 0.7 * bends.sum()
    swings = np.sort((contributions - np.median(contributions)) ** 2)
    one_spectrum = swings.size > 4 and swings[-1] > 0.7 * swings.sum()
    return negative_share(contributions) < 0.1 and not (one_band and one_spectrum)


def doubts_about(
    data: Floats, factors: Factors, sigma: float, *, by_pure_channels: bool, by_absences: bool
) -> tuple[tuple[str, ...], ...]:
    """For each component, the reasons to think it poorly resolved.

    Overlap matters most to a result that rests on pure channels, and not at all to one that rests
    on samples which lack each compound.
    """
    contributions, width = factors.contributions, max(sigma / 2, 0.5)
    spectra = smooth(factors.spectra, width)
    residual = smooth(data - contributions @ factors.spectra, width)
    variance = np.sum(residual**2) / max(len(data) - len(spectra), 1)
    noise = variance * np.linalg.pinv(contributions.T @ contributions).diagonal()
    bends = unit_rows(curvature(spectra, width))
    energy = local_mean(bends**2, sigma)
    swings = unit_rows(contributions.T - contributions.mean(axis=0)[:, None])

    doubts = []
    for j, spectrum in enumerate(spectra):
        others = np.arange(len(spectra)) != j
        overlaps = np.abs(bends[others] @ bends[j]).max(initial=0) > _MOST_LIKENESS
        if by_pure_channels:
            overlaps |= (
                energy[j, energy[others].sum(axis=0) < 0.05 * energy[j]].sum() < _LEAST_APART
            )
        reasons = {
            "it is weak beside the noise and misfit": noise[j] > _MOST_NOISE * spectrum @ spectrum,
            "its spectrum has negative bands": negative_share(spectrum) > _MOST_NEGATIVE,
            "its contributions go negative": negative_share(contributions[:, j]) > _MOST_NEGATIVE,
            "its bands overlap those of the others": overlaps and not by_absences,
            "it rises and falls with another": (swings[others] @ swings[j]).max(initial=0)
            > _MOST_CORRELATION,
        }
        doubts.append(tuple(reason for reason, holds in reasons.items() if holds))
    return tuple(doubts)
