"""Multivariate curve resolution by alternating least squares, both factors non-negative."""

import numpy as np

from spectrod_processing.resolution.purity import Factors
from spectrod_processing.spectrum import Floats

_MAX_ROUNDS = 200
_CONVERGED = 1e-4
_SWEEPS = 10


def mcr_als(data: Floats, start: Factors) -> Factors:
    """Refine a resolution until its misfit Δ changes by less than 0.01 %.

    Parameters
    ----------
    data : ndarray, shape (spectra, channels)
        Aligned, and free of background.
    start : Factors
    """
    factors = Factors(np.maximum(start.contributions, 0), np.maximum(start.spectra, 0))
    misfit = factors.misfit(data)
    for _ in range(_MAX_ROUNDS):
        spectra = nonnegative_fit(factors.contributions, data, factors.spectra)
        factors = Factors(nonnegative_fit(spectra.T, data.T, factors.contributions.T).T, spectra)
        previous, misfit = misfit, factors.misfit(data)
        if previous - misfit <= _CONVERGED * previous:
            break
    return factors


def nonnegative_fit(design: Floats, targets: Floats, start: Floats) -> Floats:
    """Improve X ≥ 0 towards the least ‖design·X − targets‖, by coordinate descent.

    Parameters
    ----------
    design : ndarray, shape (n, k)
    targets : ndarray, shape (n, m)
    start : ndarray, shape (k, m)
        The present X.
    """
    gram, moments, solution = design.T @ design, design.T @ targets, start.copy()
    for _ in range(_SWEEPS):
        for j in np.flatnonzero(gram.diagonal()):
            row = np.maximum(solution[j] + (moments[j] - gram[j] @ solution) / gram[j, j], 0)
            # A component set to zero everywhere could never come back.
            if row.any():
                solution[j] = row
    return solution
