"""A library's errors, from standards that took no part in it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.quantifier import Entry, Library
from spectrod_processing.methods.library.unmixing import separates, unmix
from spectrod_processing.numerics import student_t
from spectrod_processing.preprocess import Prepared
from spectrod_processing.spectrum import Bools, Floats, Progress
from spectrod_processing.validation.figures import LOD_FACTOR, LOQ_FACTOR, rms
from spectrod_processing.validation.record import Figures
from spectrod_processing.validation.splits import Ints


class Predictions(NamedTuple):
    """Out-of-fold fits. Each is standards × analytes; NaN where one could not be left out."""

    values: Floats
    sd: Floats
    blank_sd: Floats


def cross_validate(
    whole: Library,
    measured: Sequence[Prepared],
    moved: Sequence[Prepared],
    amounts: Floats,
    groups: Ints,
    used: Bools,
    progress: Progress,
) -> Predictions:
    """Read each standard with a library that was made without it.

    Parameters
    ----------
    whole : Library
        Made from all the standards that are `used`. It reads the others.
    measured, moved : sequence of Prepared
        The standards as they are, and aligned.
    amounts : ndarray, shape (standards, analytes)
    groups, used : ndarray, shape (standards,)
        Standards of one group are left out together.
    progress : callable
    """
    names, divisor = [entry.name for entry in whole.entries], whole.divisor
    found = np.full((3, *amounts.shape), np.nan)

    def read(library: Library, which: Bools) -> None:
        if divisor and divisor.matrix and not len(library.matrix):
            return
        for i in np.flatnonzero(which).tolist():
            fit = library.fit(measured[i])
            if divisor is None:
                found[:, i] = library.amounts(fit)
            # A standard may hold another amount of the internal standard than samples do, or none.
            elif (held := divisor.expected(amounts[[i]])[0]) > 0 and divisor.light(fit)[0] > 0:
                found[:, i] = held * np.array(replace(library, divisor=divisor).amounts(fit))

    read(whole, ~used)
    design = np.column_stack([amounts, np.ones((len(amounts), len(whole.matrix)))])
    spare = [one for one in np.unique(groups[used]) if separates(design[used & (groups != one)])]
    folds = min(tuning.MAX_FOLDS, len(spare))
    for fold in range(folds):
        left_out = used & np.isin(groups, spare[fold::folds])
        kept = used & ~left_out
        if separates(design[kept]):
            others = [moved[i] for i in np.flatnonzero(kept).tolist()]
            read(unmix(names, others, amounts[kept]), left_out)
        progress(fold + 1, folds)
    return Predictions(*found)


def validated(
    entry: Entry,
    column: int,
    predictions: Predictions,
    amounts: Floats,
    groups: Ints,
    samples: Sequence[str],
) -> tuple[Entry, Figures] | None:
    """Return the entry with its errors, or None if too few samples hold the analyte.

    Parameters
    ----------
    entry : Entry
    column : int
        The analyte's, in `predictions` and `amounts` (standards × analytes).
    groups, samples
        The group and the name of each standard.
    """
    read = np.isfinite(predictions.values[:, column] + amounts[:, column])
    actual, predicted = amounts[read, column], predictions.values[read, column]
    if np.unique(groups[read][actual != 0]).size < tuning.MIN_SAMPLES:
        return None
    errors, blank_sd = predicted - actual, predictions.blank_sd[read, column]
    absolute, relative = _error_terms(errors, predictions.sd[read, column], actual)
    blank = float(np.hypot(np.median(blank_sd), absolute))
    figures = Figures(
        entry.name,
        LOD_FACTOR * blank,
        LOQ_FACTOR * blank,
        rmse=rms(errors),
        bias=float(errors.mean()),
        r2=float(1 - np.mean(errors**2) / actual.var()) if np.ptp(actual) else None,
        samples=[samples[i] for i in np.flatnonzero(read).tolist()],
        actual=actual.tolist(),
        predicted=predicted.tolist(),
    )
    coverage = student_t(np.unique(groups[read]).size - 1)
    highest = float(np.nanmax(amounts[:, column]))
    return Entry(entry.name, absolute, relative, coverage, highest, figures.lod), figures


def _error_terms(errors: Floats, fit_sd: Floats, actual: Floats) -> tuple[float, float]:
    """Return the likeliest absolute and relative error, beside that of the fit.

    Of those that the data allow, it is the one with the largest absolute part, so that standards
    far above zero do not vouch for a low detection limit.
    """
    size, top = rms(errors), float(np.abs(actual).max())
    if not size:
        return 0.0, 0.0
    grid = np.r_[0, np.geomspace(0.02, 4, 48)] * size
    variances = (
        np.maximum(fit_sd, 1e-3 * size) ** 2
        + grid[:, None, None] ** 2
        + (grid[:, None] * actual / top) ** 2
    )
    deviance = (np.log(variances) + errors**2 / variances).sum(axis=2)
    row = np.flatnonzero(deviance.min(axis=1) <= deviance.min() + 1)[-1]
    return float(grid[row]), float(grid[deviance[row].argmin()] / top)
