"""Second fits for known bands that are altered: blurred in transmittance, or moved singly."""

from dataclasses import replace

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.fitter import Fitter
from spectrod_processing.methods.library.variances import Variances
from spectrod_processing.numerics import blur, shift_rows
from spectrod_processing.spectrum import Bools, Floats


def fit_absorbance(fitter: Fitter, y: Floats, usable: Bools | None, scale: float) -> Fit:
    """Fit an absorbance spectrum, restoring what a coarser instrument took from narrow lines.

    An instrument blurs transmittance, not absorbance, so lines that it cannot resolve read low.
    Where the library is the sharper, it tells by how much.

    Parameters
    ----------
    fitter : Fitter
    y : ndarray, shape (channels,)
        `scale` times the absorbance in the cell.
    usable : ndarray of bool, shape (channels,), or None
    scale : float
    """
    plain = fit = fitter.fit(y, usable)
    templates, restored, darkest = fitter.templates, np.zeros(y.size), tuning.MAX_ABSORBANCE
    for _ in range(tuning.ABSORBANCE_PASSES):
        if fit.point.width <= 0:
            break
        sharp = (fit.scaled_amounts * fit.sample.scale / scale) @ templates.spectra
        sharp = np.clip(shift_rows(templates.axis, sharp, fit.shift * templates.spacing), -1, None)
        variance = templates.blur_at(fit.point) + float(fit.solution.values[-1])
        passed = blur(10 ** -np.minimum(sharp, darkest), variance)
        lost = scale * (blur(sharp, variance) + np.log10(np.maximum(passed, 10**-darkest)))
        change = (lost - restored) * (1 if usable is None else usable)
        if np.linalg.norm(change) <= tuning.ABSORBANCE_TOLERANCE * np.linalg.norm(fit.bands):
            break
        restored = lost
        fit = fitter.fit(y + restored, usable, like=fit)
    # A spectrum that was smoothed as absorbance has lost nothing.
    return plain if plain.is_better_than(fit) else fit


def realign(fitter: Fitter, fit: Fit) -> Fit:
    """Fit again, giving each compound that is clearly present a small shift and blur of its own.

    Entries that were measured on different days lie on slightly different axes, and mixing moves
    the bands of each compound in its own way.
    """
    templates, rigid, sigma = fit.templates, fit.design.curves, fit.sigma
    present = np.flatnonzero(fit.amounts > tuning.REALIGN_T * fit.blank_sd)
    if present.size < 2:
        return fit
    priors = np.repeat(np.multiply(tuning.REALIGN_PRIOR, (sigma, sigma**2)), present.size) ** -2.0
    fit = replace(fit, variances=Variances(templates, fit.sample.coefficients))
    moves = np.zeros(2 * present.size)
    for _ in range(tuning.REALIGN_ROUNDS):
        fit.restart_variances()
        terms = (fit.scaled_amounts[:, None] * fit.design.derivatives[::2])[:, present]
        fit, steps = fitter.step(fit, terms, priors, -moves)
        moves, curves = moves + steps, rigid.copy()
        for row, shift, variance in zip(present, *moves.reshape(2, -1), strict=True):
            curves[:, row] = shift_rows(templates.axis, rigid[:, row], shift * templates.spacing)
            curves[0, row] += variance * curves[2, row]
        fit = replace(fit, design=templates.design_of(curves, fit.sample.usable))
        if np.abs(steps[: present.size]).max() < tuning.REALIGN_TOLERANCE * sigma:
            break
    # The amounts, and the residual by which the fit is judged, are those of the moved rows.
    return fitter.step(fitter.step(fit)[0])[0]
