"""A second fit for bands so broad that the wavelet fit takes most of them for baseline.

That fit then goes by the fine shape of the bands, which is what mixing alters most. Plain least
squares goes by their whole area, but only holds if its baseline is right, and a baseline with more
freedom than it needs takes from the bands. So the spectrum is fitted with ever stiffer baselines,
down to none, and each fit takes over from the last as far as its residual allows.
"""

from dataclasses import replace

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.selection import Solution, select
from spectrod_processing.numerics import band_sigmas, blur, noise_sd, shift_rows
from spectrod_processing.spectrum import Floats


def is_broad(spectra: Floats) -> bool:
    """Say whether the typical band of `spectra` (compounds × channels) spans much of the axis."""
    return bool(spectra.shape[1] < tuning.BROAD_AXIS * np.median(band_sigmas(spectra)))


def fit_broad(fit: Fit, signed: int) -> Fit:
    """Return the fit with its amounts drawn towards those of least squares on the channels.

    Parameters
    ----------
    fit : Fit
        The wavelet fit, which gives the shift.
    signed : int
        How many of the last rows may have amounts of either sign.
    """
    templates, (y, usable, _, scale) = fit.templates, fit.sample
    usable = np.ones(y.size, np.bool_) if usable is None else usable
    y, sigma, count = y / scale, templates.typical_sigma, fit.amounts.size
    rows = shift_rows(templates.axis, templates.spectra, fit.shift * templates.spacing)
    slopes = np.gradient(rows, axis=1) * sigma * fit.scaled_amounts[:, None]
    changes = tuning.BROAD_CHANGE * np.vstack([slopes, np.gradient(slopes, axis=1) * sigma])
    # A misfit is as broad as the bands, so the channels of one band count as one observation.
    variance = 2 * sigma * (tuning.BROAD_MISFIT * np.ptp(y[usable])) ** 2 + tuning.VARIANCE_FLOOR

    def solve(terms: int) -> tuple[Solution, float]:
        baseline = np.cos(np.outer(np.arange(terms), np.arccos(np.linspace(-1, 1, y.size))))
        columns = np.vstack([rows, changes, baseline]) * usable
        priors = np.repeat([1e-9, 1, 1e-9], [count, len(changes), terms])
        gram = columns @ columns.T / variance + np.diag(priors)
        limits = np.where(np.arange(len(columns)) < count - signed, 0, -np.inf)
        found = select(gram, columns @ y / variance, np.ones(len(columns), np.bool_), limits)
        values = found.values * found.active
        residual = blur(y * usable - values @ columns, sigma**2 / 4)
        return found, float(residual @ residual + variance * priors @ values**2)

    noise = usable.sum() * noise_sd(y, usable) ** 2 / (np.sqrt(np.pi) * sigma)
    active, values, sd, inverse = fit.solution
    amounts, squares = values[:count], sd[:count] ** 2
    bearable = tuning.POLYNOMIAL_SUFFICES * noise
    for terms in tuning.BASELINE_TERMS:
        found, left = solve(terms)
        weight = bearable**4 / (bearable**4 + left**4 + 1e-300)
        # The errors follow from the residual, and from the baseline that may be there after all.
        freedom = max(usable.sum() / (2 * sigma) - found.active[:count].sum() - terms, 1)
        change = found.values[:count] - amounts
        own = found.sd[:count] ** 2 * left / freedom / variance + (change / 2) ** 2
        amounts, squares = amounts + weight * change, squares + weight * (own - squares)
        if weight > 0.5:
            active, inverse = np.r_[found.active[:count], active[count:]], found.inverse
        altered = max(left - tuning.BROAD_NOISE * noise, 0)
        bearable = tuning.BROAD_NOISE * left + tuning.BASELINE_NEEDED * altered
    values, sd = np.r_[amounts, values[count:]], np.r_[np.sqrt(squares), sd[count:]]
    return replace(fit, solution=Solution(active, values, sd, inverse))
