"""Builds a PARAFAC model from standards, and validates it by leaving them out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.parafac.decomposition import (
    MAX_BACKGROUNDS,
    Decomposition,
    can_separate,
    decompose,
)
from spectrod_processing.methods.parafac.diagnostics import describe
from spectrod_processing.methods.parafac.quantifier import Errors, ParafacQuantifier
from spectrod_processing.methods.parafac.unmixing import MAX_MISFIT, unmix
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.preprocess.matrix_recipe import MAX_LIGHT_SD, MatrixRecipe
from spectrod_processing.spectrum import Bools, Floats, Progress
from spectrod_processing.standards import Standards
from spectrod_processing.validation.figures import LOD_FACTOR, LOQ_FACTOR, figures_of
from spectrod_processing.validation.record import Figures, Validation

MAX_STANDARDS = 200
MAX_ANALYTES = 8
MAX_STACKED_CELLS = 5_000_000

_FOLDS = 10
_MAX_VALIDATED = 40
# Pure standards show nothing of quenching or an inner filter. The dorrit mixtures that were used
# in tuning read 10 % off for that, beside their misfit. Five mixtures among the standards show it.
_UNVALIDATED_SD, _VALIDATED_SD, _MIN_MIXTURES = 0.1, 0.02, 5


def calibrate(standards: Standards, options: Options, progress: Progress) -> Model:
    """Build and validate a model from one matrix for each standard."""
    amounts, names = standards.values, [matrix.name for matrix in standards.spectra]
    fitted = np.array([role != "check" for role in standards.roles])
    _check(standards, options, fitted)
    recipe = MatrixRecipe.for_matrices(standards.spectra, options)
    recipe = replace(recipe, normalise=bool(options.raman_scaling))
    stack, seen = _stack(standards, recipe)
    found = decompose(stack[fitted], amounts[fitted], options.components)
    predicted = _left_out(stack, standards, fitted, found, progress)

    analytes, figures, errors, notes = list(standards.analytes), [], [], []
    misfit = _misfit(stack[fitted], found)
    for f, analyte in enumerate(analytes):
        rows = np.flatnonzero(np.isfinite(predicted[:, f] + amounts[:, f]))
        actual, read = amounts[rows, f], predicted[rows, f]
        mixtures = ((amounts[rows] > 0).sum(axis=1) > 1) | (len(found.profiles) > len(analytes))
        is_validated = (mixtures & (actual > 0)).sum() >= _MIN_MIXTURES
        flags = ["not-trilinear"] if misfit > MAX_MISFIT else []
        own = amounts[fitted, f]
        if np.nansum((found.scores[:, f] - own) ** 2) > 0.1 * np.nansum(own**2) or (
            rows.size > 4 and np.mean((read - actual) ** 2) > 0.8 * actual.var() > 0
        ):
            flags.append("poor-model")
            notes.append(
                f"{analyte}: no component follows its amounts, so every result is suspect. Check "
                "the rows of the reference table, and dilute standards that absorb strongly."
            )
        relative_sd = _VALIDATED_SD if is_validated else _UNVALIDATED_SD
        top = float(np.nanmax(amounts[:, f]))
        errors.append(Errors(actual, read - actual, top, relative_sd, flags))
        labels = [names[row] for row in rows]
        figures.append(_figures(analyte, labels, errors[-1], _noise_sd(stack, found, f)))
    notes += _notes(recipe, errors, misfit)

    further = len(found.profiles) - len(analytes)
    labels = analytes + [f"background {n + 1}" for n in range(further)]
    quantifier = ParafacQuantifier(
        recipe.excitation, recipe.axis, seen, found.profiles, labels, errors, recipe.normalise
    )
    kept = [name for name, keep in zip(names, fitted, strict=True) if keep]
    tables, charts = describe(quantifier, found, stack[fitted], amounts[fitted], kept)
    scheme = "Each standard that the others can spare is read as a sample, by a model without it."
    validation = Validation(scheme, figures, notes, tables, charts)
    return Model(
        "parafac", analytes, [options.unit] * len(analytes), recipe, quantifier, validation
    )


def _check(standards: Standards, options: Options, fitted: Bools) -> None:
    count, analytes = len(standards.spectra), len(standards.analytes)
    if not standards.has_reference and count > MAX_ANALYTES:
        raise InputError("--method parafac needs the standards' amounts; give --reference")
    if options.steps:
        raise InputError("--method parafac takes no --step; it finds and masks the scatter itself")
    if count > MAX_STANDARDS or analytes > MAX_ANALYTES:
        raise InputError(
            f"--method parafac takes at most {MAX_STANDARDS} standards and {MAX_ANALYTES} "
            f"analytes, not {count} and {analytes}"
        )
    if (standards.values < 0).any():
        raise InputError("the reference table has a negative amount")
    if not can_separate(standards.values[fitted]):
        raise InputError(
            f"{fitted.sum()} standards cannot separate {', '.join(standards.analytes)}: it takes "
            "at least one for each analyte, in proportions that differ, such as a pure solution"
        )
    if options.components and not analytes <= options.components <= analytes + MAX_BACKGROUNDS:
        raise InputError(
            f"--components counts the analytes too: give {analytes} to {analytes + MAX_BACKGROUNDS}"
        )


def _stack(standards: Standards, recipe: MatrixRecipe) -> tuple[Floats, Bools]:
    """The standards on one grid, and the cells in which every analyte's profile was measured."""
    if len(standards.spectra) * recipe.excitation.size * recipe.axis.size > MAX_STACKED_CELLS:
        raise InputError(
            f"the standards have over {MAX_STACKED_CELLS} cells together; "
            "use fewer of them, or narrow the emission with --range"
        )
    layers, scatter = [], []
    for matrix in standards.spectra:
        try:
            prepared = recipe.prepare(matrix)
        except UnusableSpectrumError as error:
            raise InputError(f"standard {matrix.name!r}: {error}") from error
        if recipe.normalise and not prepared.light_sd < MAX_LIGHT_SD * prepared.light:
            raise InputError(
                f"standard {matrix.name!r}: the solvent's Raman band cannot be measured beside its "
                "fluorescence; scan further to the red in excitation, or drop --raman-scaling"
            )
        layers.append(prepared.grid.on(recipe.excitation, recipe.axis).values)
        scatter.append(np.isnan(layers[-1]))
    stack = np.array(layers)
    holders = (standards.values != 0).T
    seen = np.all([np.isfinite(stack[rows]).any(axis=0) for rows in holders], axis=0)
    # Scatter that half of the standards show lies under the others too.
    seen &= np.mean(scatter, axis=0) < 0.5
    if seen.sum() < 2 * sum(seen.shape):
        raise InputError(
            "the standards have too few cells in common that are free of scatter; "
            "record all of them over the same wavelengths"
        )
    return np.where(seen, stack, np.nan), seen


def _left_out(
    stack: Floats, standards: Standards, fitted: Bools, found: Decomposition, progress: Progress
) -> Floats:
    """The amounts read in check samples and left-out standards; NaN for any that is needed."""
    amounts = standards.values
    predicted = np.full(amounts.shape, np.nan)
    groups = np.unique(standards.groups, return_inverse=True)[1]
    folds = np.where(fitted, groups % _FOLDS, -1)
    every = 1 + int(fitted.sum()) // _MAX_VALIDATED
    for done, fold in enumerate(np.unique(folds)):
        progress(done, np.unique(folds).size)
        rest, rows = fitted & (folds != fold), np.flatnonzero(folds == fold)
        if not can_separate(amounts[rest]):
            continue
        model = found if fold < 0 else decompose(stack[rest], amounts[rest], len(found.profiles))
        for row in rows if fold < 0 else rows[::every]:
            predicted[row] = unmix(stack[row], model.profiles).scores[: amounts.shape[1]]
    return predicted


def _misfit(stack: Floats, found: Decomposition) -> float:
    """The standards' residual over their size, after the noise in it is smoothed away."""
    residual = np.where(np.isfinite(stack), found.fit.residual, np.nan)
    # Neighbours share what is smooth, and not their noise.
    shared = np.nansum(residual[:, :, 1:] * residual[:, :, :-1])
    return float(np.sqrt(max(shared, 0.0) / np.nansum(stack**2)))


def _noise_sd(stack: Floats, found: Decomposition, analyte: int) -> float:
    """The noise of an analyte's score in the quietest standard."""
    used = np.isfinite(stack).any(axis=0)
    noise = np.sqrt((found.fit.residual[:, used] ** 2).mean(axis=1).min())
    filters = np.linalg.pinv(found.profiles.matrices()[:, used])
    return float(noise * np.linalg.norm(filters[:, analyte]))


def _figures(analyte: str, names: Sequence[str], errors: Errors, noise_sd: float) -> Figures:
    blank_sd = float(np.hypot(noise_sd, errors.blank_sd()))
    lod, loq = LOD_FACTOR * blank_sd, LOQ_FACTOR * blank_sd
    if np.unique(errors.amounts).size < 2:
        return Figures(analyte, lod, loq)
    figures = figures_of(analyte, names, errors.amounts, errors.amounts + errors.errors, len(names))
    return replace(figures, lod=lod, loq=loq)


def _notes(recipe: MatrixRecipe, errors: Sequence[Errors], misfit: float) -> list[str]:
    notes = []
    if any(each.relative_sd == _UNVALIDATED_SD for each in errors):
        notes.append(
            f"Intervals allow ±{196 * _UNVALIDATED_SD:.0f} % for quenching and inner filtering, "
            f"which these standards do not show. {_MIN_MIXTURES} mixtures among them replace that."
        )
    if misfit > MAX_MISFIT:
        notes.append(
            f"The standards miss the PARAFAC model by {misfit:.0%}, so every result is suspect. "
            "Dilute them, or correct the inner filter with --absorbance."
        )
    if not recipe.raman.any():
        notes.append(
            "The standards show no Raman band of the solvent, so a fading lamp would read as less "
            "analyte. Scan where that band is free of fluorescence, or schedule a span check."
        )
    return notes
