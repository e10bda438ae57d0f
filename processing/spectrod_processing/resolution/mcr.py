"""Multivariate curve resolution by alternating least squares, both factors non-negative."""

import numpy as np

from spectrod_processing.resolution.purity import Factors
from spectrod_processing.spectrum import Floats

_MOST_ROUNDS = 200
_SETTLED = 1e-4
_SWEEPS = 10


def mcr_als(data: Floats, start: Factors) -> Factors:
    """Refine `start` until Δ changes by less than 0.01 %. The data must be free of background."""
    factors = Factors(np.maximum(start.contributions, 0), np.maximum(start.spectra, 0))
    misfit = factors.misfit(data)
    for _ in range(_MOST_ROUNDS):
        spectra = nonnegative_fit(factors.contributions, data, factors.spectra)
        factors = Factors(nonnegative_fit(spectra.T, data.T, factors.contributions.T).T, spectra)
        previous, misfit = misfit, factors.misfit(data)
        if previous - misfit <= _SETTLED * previous:
            break
    return factors


def nonnegative_fit(design: Floats, targets: Floats, start: Floats) -> Floats:
    """X ≥ 0 closer to minimising ‖design·X − targets‖, by coordinate descent on all columns."""
    gram, moments, solution = design.T @ design, design.T @ targets, start.copy()
    for _ in range(_SWEEPS):
        for j in np.flatnonzero(gram.diagonal()):
            row = np.maximum(solution[j] + (moments[j] - gram[j] @ solution) / gram[j, j], 0)
            # A component set to zero everywhere could never come back.
            if row.any():
                solution[j] = row
    return solution
