"""Compares a model's results with known amounts, and says whether the model still holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.model import Model
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Progress, no_progress
from spectrod_processing.standards import Standards
from spectrod_processing.updating.samples import known_amounts
from spectrod_processing.validation.splits import group_means

MIN_SAMPLES = 3
_BIAS_LEVEL, _SHARE_LEVEL = 0.05, 0.01  # of significance
_TOLERATED_BIAS = 0.5  # of the half-width, at which the intervals still cover five times in six
_LEAST_COVERAGE, _LEAST_GOOD = 0.9, 0.8  # of a model that holds
_MOST_FAR_OFF = 0.02  # good results that miss by twice the half-width, as a mistyped amount does


@dataclass(frozen=True)
class Performance:
    """How one analyte's results compare with the known amounts.

    Attributes
    ----------
    analyte, unit : str
    n : int
        The spectra with a known amount, whether or not they gave a value.
    rmsep, bias : float or None
        The root mean square and the mean of result minus amount. None without any value.
    bias_p : float or None
        The two-sided p-value of the bias, with replicates counted once.
    slope : float or None
        Of results against amounts. None unless the amounts spread well beyond the errors.
    coverage, good : float
        The share of the `n` whose interval holds the amount, and whose status is `good`.
    faults : tuple of str
        Why the model no longer holds, in words.
    holds : bool or None
        None if there are too few samples to tell.
    samples, actual, results : tuples of length n
        What was compared.
    """

    analyte: str
    unit: str
    n: int
    rmsep: float | None
    bias: float | None
    bias_p: float | None
    slope: float | None
    coverage: float
    good: float
    faults: tuple[str, ...]
    holds: bool | None
    samples: tuple[str, ...]
    actual: tuple[float, ...]
    results: tuple[Result, ...]

    @property
    def verdict(self) -> str:
        """One sentence on whether the model still holds."""
        if self.holds is None:
            return f"{self.analyte}: too few samples to tell; {MIN_SAMPLES} or more are needed."
        if self.holds:
            return f"{self.analyte}: the model holds."
        return f"{self.analyte}: the model no longer holds: {'; '.join(self.faults)}."


def validate(
    model: Model,
    samples: Standards,
    corrections: Corrections | None = None,
    progress: Progress = no_progress,
) -> list[Performance]:
    """Read samples of known amounts with a model, and judge its results.

    Parameters
    ----------
    model : Model
    samples : Standards
        From `match_standards`. They should have had no part in making the model.
    corrections : Corrections, optional
        As for `Model.apply`.
    progress : callable, optional
        Called with the spectra done and the spectra in all.

    Returns
    -------
    list of Performance
        One for each analyte of the model that has a known amount.
    """
    amounts, read = known_amounts(model, samples), []
    for spectrum in samples.spectra:
        read.append(model.apply(spectrum, corrections))
        progress(len(read), len(samples.spectra))
    found = []
    for column, analyte in enumerate(model.analytes):
        if analyte in amounts:
            rows = np.flatnonzero(np.isfinite(amounts[analyte])).tolist()
            results, actual = [read[n][column] for n in rows], amounts[analyte][rows].tolist()
            names = [samples.spectra[n].name for n in rows]
            found.append(compare(results, actual, names, [samples.groups[n] for n in rows]))
    return found


def compare(
    results: Sequence[Result],
    actual: Sequence[float],
    names: Sequence[str],
    groups: Sequence[str] | None = None,
) -> Performance:
    """Judge one analyte's results against their known amounts. `groups` joins replicates."""
    from scipy.special import bdtr, stdtr

    truth = np.array(actual, dtype=np.float64)
    value, low, high = np.array([(r.value, r.low, r.high) for r in results], dtype=np.float64).T
    has = np.isfinite(value)
    coverage = float(np.mean((low <= truth) & (truth <= high)))
    good = float(np.mean([result.status == "good" for result in results]))
    labels = np.arange(truth.size) if groups is None else np.array(groups)
    count, faults = np.unique(labels).size, []
    rmsep = bias = bias_p = slope = None
    if has.any():
        errors = (value - truth)[has]
        rmsep, bias = float(np.sqrt(np.mean(errors**2))), float(errors.mean())
        means = group_means(errors, np.unique(labels[has], return_inverse=True)[1])
        if means.size >= 2:
            t = abs(means.mean()) * math.sqrt(means.size) / (means.std(ddof=1) or 1e-300)
            bias_p = float(2 * stdtr(means.size - 1, -t))
            if bias_p < _BIAS_LEVEL and abs(bias) > _TOLERATED_BIAS * np.nanmedian(high - low) / 2:
                size = f"{abs(bias):.3g} {results[0].unit}".strip()
                faults.append(f"it reads {size} too {'high' if bias > 0 else 'low'}")
        if means.size >= MIN_SAMPLES and np.ptp(truth[has]) > 0:
            line = np.polyfit(truth[has] - truth[has].mean(), value[has], 1)
            scatter = np.std(value[has] - line[0] * truth[has])
            slope = float(line[0]) if truth[has].std() > scatter else None
    for share, least, words in (
        (coverage, _LEAST_COVERAGE, "of its intervals hold the known amount"),
        (good, _LEAST_GOOD, "of its results are good"),
    ):
        if bdtr(round(share * count), count, least) < _SHARE_LEVEL:
            faults.append(f"only {100 * share:.0f} % {words}" if share else f"none {words}")
    is_good = np.array([result.status == "good" for result in results])
    far_off = np.unique(labels[is_good & (abs(value - truth) > high - low)]).size
    if not faults and bdtr(count - far_off, count, 1 - _MOST_FAR_OFF) < _SHARE_LEVEL:
        faults.append(f"{far_off} of {count} samples are off by over twice the half-width")
    holds = not faults if faults or count >= MIN_SAMPLES else None
    figures = rmsep, bias, bias_p, slope, coverage, good
    compared = tuple(names), tuple(actual), tuple(results)
    analyte, unit = results[0].analyte, results[0].unit
    return Performance(analyte, unit, truth.size, *figures, tuple(faults), holds, *compared)
