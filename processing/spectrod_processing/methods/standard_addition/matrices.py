"""Standard addition on excitation-emission matrices.

What grows with the additions gives the analyte's two profiles in this very sample. PARAFAC then
reads them in the unspiked matrix, beside whatever else fluoresces there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.flags import status_of
from spectrod_processing.matrix import Grid
from spectrod_processing.methods.parafac.decomposition import decompose
from spectrod_processing.methods.parafac.unmixing import MAX_MISFIT, Profiles, Unmixed, unmix
from spectrod_processing.methods.standard_addition import extrapolation
from spectrod_processing.methods.standard_addition.band import no_response
from spectrod_processing.methods.standard_addition.extrapolation import Measure
from spectrod_processing.methods.standard_addition.series import check_series
from spectrod_processing.numerics.statistics import student_t
from spectrod_processing.options import Options
from spectrod_processing.preprocess.matrix_recipe import MatrixRecipe
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Floats, Spectrum

_LAMP_SD = 0.005  # of the whole signal between matrices: a xenon arc wanders that much in an hour


@dataclass(frozen=True, eq=False)
class MatrixEvaluation:
    """The amount in the sample's unit, and what led to it.

    `line` is in the unit of `added`, which is sorted; `blanks` is their number.
    `sample` is the matrix with the least added, and `analyte` has the profiles at one unit
    added. `fit` is the fit of the first with the second.
    """

    value: float
    low: float
    high: float
    lod: float
    loq: float
    flags: tuple[str, ...]
    added: Floats
    line: Measure
    blanks: int
    sample: Grid
    analyte: Profiles
    fit: Unmixed

    def result(self, analyte: str, unit: str) -> Result:
        """The amount as a `Result` with this name and unit."""
        status = status_of(self.flags)
        return Result(analyte, self.value, unit, self.low, self.high, self.lod, status, self.flags)


def evaluate_matrices(
    matrices: Sequence[Spectrum],
    added: Sequence[float],
    stock: float | None = None,
    factor: float = 1.0,
    blanks: Sequence[Spectrum] = (),
) -> MatrixEvaluation:
    """Find the amount in a sample from one matrix for each entry of `added`.

    `stock` and `factor` are as in `Procedure`. `blanks` are matrices for the detection limit.
    """
    check_series(matrices, added, blanks)
    order = np.argsort(added, kind="stable")
    amounts = np.asarray(added, dtype=np.float64)[order]
    recipe = MatrixRecipe.for_matrices(matrices, Options())
    prepared = [recipe.prepare(each) for each in (*(matrices[n] for n in order), *blanks)]
    layers = np.array([each.grid.on(recipe.excitation, recipe.axis).values for each in prepared])
    layers[:, ~np.isfinite(layers[: amounts.size]).all(axis=0)] = np.nan
    used = np.isfinite(layers[0])
    if used.sum() < 2 * sum(used.shape):
        raise InputError("the matrices have too few cells in common that are free of scatter")
    stack = layers[: amounts.size] * (1 + amounts / (stock or np.inf))[:, None, None]

    analyte, misfit = _growing_part(stack, amounts)
    least = amounts == amounts[0]
    sample = stack[least].mean(axis=0)
    fit = unmix(sample, analyte)
    heights = fit.scores[0] + _changes(
        stack[:, used] - sample[used], analyte.matrices()[0][used], sample[used]
    )
    steps = amounts - amounts[0]
    slope = float(steps @ (heights - fit.scores[0]) / (steps @ steps))
    deviations = (heights - fit.scores[0]) / slope - steps
    dof = amounts.size - 2
    scatter = float(np.sqrt(deviations @ deviations / dof))
    relative = student_t(dof) * scatter / np.linalg.norm(steps)
    if slope <= 0 or relative > 1:
        raise no_response()

    found, blank_sd = fit.scores[0] / slope, np.hypot(fit.noise_sd[0], fit.misfit_sd[0]) / slope
    value, span = found - amounts[0], float(np.ptp(amounts))
    half = np.hypot(1.96 * np.hypot(blank_sd, _LAMP_SD * found), relative * found)
    if blanks:
        readings = [unmix(blank, analyte).scores[0] for blank in layers[amounts.size :]]
        blank_sd = max(np.std(readings, ddof=1) / slope, 1e-12 * span)
    lod, loq = extrapolation.detection_limits(float(blank_sd), 1.0, factor)
    curved = extrapolation.is_curved(amounts, deviations, float(fit.noise_sd[0] / slope))
    raised = {
        "saturated": any(each.clipped.any() for each in prepared[: amounts.size]),
        "not-trilinear": misfit > MAX_MISFIT,
        "curved": curved,
        "scattered": not curved and scatter > extrapolation.MAX_SCATTER * span,
        "above-range": value > 10 * span,
        "below-range": value + half < -0.02 * span,
        "below-lod": factor * value < lod,
    }
    flags = tuple(dict.fromkeys([*fit.flags(0, span), *(name for name in raised if raised[name])]))
    value, low, high = float(value), float(value - half), float(value + half)
    line = Measure(value, low, high, value * slope, slope, heights)
    grid = Grid(recipe.excitation, recipe.axis, sample)
    return MatrixEvaluation(
        factor * value,
        factor * low,
        factor * high,
        lod,
        loq,
        flags,
        amounts,
        line,
        len(blanks),
        grid,
        analyte,
        fit,
    )


def _growing_part(stack: Floats, amounts: Floats) -> tuple[Profiles, float]:
    """The profiles of each cell's slope against the amount added, and their relative misfit."""
    centred = amounts - amounts.mean()
    slope = np.tensordot(centred, stack, 1) / (centred @ centred)
    used = np.isfinite(slope)
    left = stack - stack.mean(axis=0) - centred[:, None, None] * slope
    noise = np.nansum(left**2) / (amounts.size - 2) / (centred @ centred)
    if not np.nansum(slope) > 0:
        raise no_response()
    found = decompose(slope[None], np.ones((1, 1)))
    signal = float((found.profiles.matrices()[0][used] ** 2).sum())
    if signal < 2 * noise:
        raise UnusableSpectrumError(
            "nothing in the matrices rises clearly with the additions; check the order of the "
            "amounts, and add more of the standard",
            "no-response",
        )
    residual = float((found.fit.residual[0][used] ** 2).sum())
    return found.profiles, float(np.sqrt(max(residual - 1.5 * noise, 0.0) / signal))


def _changes(differences: Floats, analyte: Floats, sample: Floats) -> Floats:
    """The analyte in each row, beside a change of the whole sample where the two differ enough."""
    is_distinct = (analyte @ sample) ** 2 < 0.9 * (analyte @ analyte) * (sample @ sample)
    design = np.column_stack([analyte, sample] if is_distinct else [analyte])
    return np.asarray(np.linalg.lstsq(design, differences.T, rcond=None)[0][0])
