"""A second fit for bands so broad that the wavelet fit takes most of them for baseline.

That fit then goes by the fine shape of the bands, which is what mixing alters most. Plain least
squares goes by their whole area, but only holds while there is no baseline. So the spectrum is
fitted with and without a polynomial, and plain least squares counts as far as the polynomial is
not needed.
"""

from dataclasses import replace

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.selection import Solution, select
from spectrod_processing.methods.library.templates import DISTORTIONS
from spectrod_processing.numerics import band_sigmas, blur, noise_sd, shift_rows
from spectrod_processing.spectrum import Floats


def is_broad(spectra: Floats) -> bool:
    """Say whether the typical band of `spectra` (compounds × channels) spans much of the axis."""
    return bool(spectra.shape[1] < tuning.BROAD_AXIS * np.median(band_sigmas(spectra)))


def fit_broad(fit: Fit, signed: int) -> Fit:
    """Return the fit with its amounts drawn towards those of plain least squares.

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
    polynomial = np.polynomial.legendre.legvander(np.linspace(-1, 1, y.size), 3).T.astype(float)
    # A misfit is as broad as the bands, so the channels of one band count as one observation.
    variance = 2 * sigma * (tuning.BROAD_MISFIT * np.ptp(y[usable])) ** 2 + tuning.VARIANCE_FLOOR

    def solve(baseline: Floats) -> tuple[Solution, float]:
        columns = np.vstack([rows, changes, baseline]) * usable
        priors = np.repeat([1e-9, 1, 1e-9], [count, len(changes), len(baseline)])
        gram = columns @ columns.T / variance + np.diag(priors)
        limits = np.where(np.arange(len(columns)) < count - signed, 0, -np.inf)
        found = select(gram, columns @ y / variance, np.ones(len(columns), np.bool_), limits)
        values = found.values * found.active
        residual = blur(y * usable - values @ columns, sigma**2 / 4)
        return found, float(residual @ residual + variance * priors @ values**2)

    (plain, left), left_by_shapes = solve(polynomial[:0]), solve(polynomial)[1]
    noise = usable.sum() * noise_sd(y, usable) ** 2 / (np.sqrt(np.pi) * sigma)
    misfit = tuning.BASELINE_NEEDED * max(left_by_shapes - tuning.BROAD_NOISE * noise, 0)
    if not misfit:
        return fit
    weight = 1 / (1 + (left / misfit) ** 4)

    # The errors follow from the residual, and from the baseline that may be there after all.
    freedom = max(usable.sum() / (2 * sigma) - plain.active[:count].sum(), 1)
    own = plain.sd[:count] ** 2 * left / freedom / variance
    active, values, sd, inverse = fit.solution
    change = plain.values[:count] - values[:count]
    own += (change / 2) ** 2
    values = values + weight * np.r_[change, np.zeros(DISTORTIONS)]
    sd = np.r_[np.sqrt(weight * own + (1 - weight) * sd[:count] ** 2), sd[count:]]
    if weight > 0.5:
        active, inverse = np.r_[plain.active[:count], active[count:]], plain.inverse
    return replace(fit, solution=Solution(active, values, sd, inverse))
