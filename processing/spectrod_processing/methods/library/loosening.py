"""A second fit, in which each compound has a small shift and width of its own.

Entries that were measured on different days lie on slightly different axes, and mixing moves
the bands of each compound in its own way.
"""

from dataclasses import replace

import numpy as np

from spectrod_processing.methods.library.fit import DISTORTIONS, Fit
from spectrod_processing.methods.library.fitter import Fitter
from spectrod_processing.methods.library.weights import Weigher
from spectrod_processing.methods.library.widths import move

LEAST_JITTER = 0.05
"""Bands that lie closer than this share of their σ to the library's have nothing to gain."""
_ROUNDS = 5
_SHIFT_SD = 0.5
_BLUR_SD = 0.2
_MOST_SHIFT = 1.5
_MOST_BLUR = 0.4
_LEAST_T = 4.0


def loosen(fitter: Fitter, fit: Fit) -> Fit:
    """The fit with a view in which the compounds that are clearly present have been moved."""
    shapes, rigid, sample = fit.shapes, fit.view.curves, fit.sample
    loose = np.flatnonzero(fit.amounts > _LEAST_T * fit.blank_sd)
    if loose.size < 2:
        return fit
    given, sigma = fit, fit.sigma
    priors = np.repeat([_SHIFT_SD * sigma, _BLUR_SD * sigma**2], loose.size) ** -2.0
    weigher = Weigher(shapes, sample.coefficients)
    shifts = blurs = np.zeros(loose.size)
    for _ in range(_ROUNDS):
        weigher.start(sample.coefficients[: shapes.first] - fit.shares @ fit.view.fine)
        changes = (fit.shares[:, None] * fit.view.changes)[loose]
        slopes, bends = changes.reshape(loose.size, DISTORTIONS, -1).swapaxes(0, 1)[::2]
        away = np.r_[shifts, blurs]
        fit, steps = fitter.step(fit, weigher, 0.0, np.vstack([slopes, bends]), priors, -away)
        shifts, blurs = (away + steps).reshape(2, -1)
        shifts = np.clip(shifts, -_MOST_SHIFT * sigma, _MOST_SHIFT * sigma)
        blurs = np.clip(blurs, -_MOST_BLUR * sigma**2, _MOST_BLUR * sigma**2)
        if not away.any() and np.abs(np.r_[shifts, blurs / sigma]).max() < LEAST_JITTER * sigma:
            return given
        curves = rigid.copy()
        for row, shift, variance in zip(loose, shifts, blurs, strict=True):
            curves[:, row] = move(shapes.axis, rigid[:, row], shift * shapes.spacing)
            curves[0, row] += variance * curves[2, row]
        fit = replace(fit, view=shapes.view_of(curves, sample.usable))
        if np.abs(steps[: loose.size]).max() < LEAST_JITTER * sigma:
            break
    # The amounts, and the residual by which the fit is judged, are those of the moved rows.
    nothing = np.empty(0)
    for _ in range(2):
        fit = fitter.step(fit, weigher, 0.0, fit.view.raw[:0], nothing, nothing)[0]
    return fit
