"""Error figures from predictions of samples that the fit did not see."""

from collections.abc import Sequence

import numpy as np

from spectrod_processing.numerics import robust_sd
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.record import Figures

LOD_FACTOR = 3.3  # 5 % false positives and 5 % false negatives
LOQ_FACTOR = 10.0
MIN_LOW_GROUPS = 15
FAR_ERROR = 5.0
NOTABLE_SHARE = 0.02
_USEFUL_ERROR = 0.2
_MIN_LEVELS = 10
_CHANCE_Z, _FEW_SAMPLES = 2.58, 4
"""The normal quantile of 0.5 %, and an allowance for small sets, whose cross-validation correlates
more by chance: with 21 shuffled references, `auto` reached 2.6 once in 16 tries."""


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def correlation(actual: Floats, predicted: Floats) -> float | None:
    """Pearson's r, the Rc and Rp of the literature; None where either side is constant."""
    if not np.ptp(actual) or not np.ptp(predicted):
        return None
    return float(np.corrcoef(actual, predicted)[0, 1])


def far_errors(errors: Floats, actual: Floats) -> Bools:
    """Marks errors of more than five robust standard deviations and 2 % of the range."""
    deviations = np.abs(errors - np.median(errors))
    limit = max(FAR_ERROR * robust_sd(deviations), NOTABLE_SHARE * np.ptp(actual))
    return np.asarray(deviations > limit)


def no_better_than_mean(figures: Figures, regression: bool) -> str | None:
    """Why an analyte's validation shows no information in the spectra, or None if it shows some.

    It does if it explains half of the variance. It also does if its errors are smaller than the
    mean's and its predictions rise with the amounts by more than chance allows; absolute errors and
    ranks are compared, which a few wild predictions do not decide. A method
    that is no `regression` reads from zero, so it is also of use where its errors are small
    beside the amounts themselves.
    """
    if len(figures.actual) != len(figures.predicted):
        return None
    pairs = np.array([figures.actual, figures.predicted], dtype=np.float64)
    actual, predicted = pairs[:, np.isfinite(pairs).all(axis=0)]
    levels = np.unique(actual)
    if levels.size < 2:
        return None
    error = rms(predicted - actual)
    from_zero = figures.from_zero and not regression
    if error**2 < actual.var() / 2 or (from_zero and error < _USEFUL_ERROR * rms(actual)):
        return None
    # Without a count of samples, equal amounts are replicates, unless there are only a few levels.
    count = figures.groups or (levels.size if levels.size >= _MIN_LEVELS else actual.size)
    z = (correlation(_ranks(actual), _ranks(predicted)) or 0.0) * np.sqrt(count - 1)
    chance = _CHANCE_Z * (1 + _FEW_SAMPLES / count)
    if z > chance and np.abs(predicted - actual).mean() < np.abs(actual - actual.mean()).mean():
        return None
    return (
        f"{figures.analyte}: the model predicts no better than the standards' mean amount (error "
        f"{error:.3g}, against a spread of {pairs[0][np.isfinite(pairs[0])].std():.3g}), so every "
        "result is suspect. Check that each reference is in its sample's row, and that the analyte "
        "has bands in this range."
    )


def _ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (
        np.asarray(np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    )


def figures_of(
    analyte: str, names: Sequence[str], actual: Floats, predicted: Floats, groups: int
) -> Figures:
    """The error figures of out-of-fold predictions.

    LOD and LOQ rest on the error of the lowest third of the amounts, or of a small set's all.
    """
    errors = predicted - actual
    low = actual <= np.quantile(actual, 1 / 3, method="higher")
    blank_error = rms(errors[low] if groups >= 3 * MIN_LOW_GROUPS else errors)
    return Figures(
        analyte,
        lod=LOD_FACTOR * blank_error,
        loq=LOQ_FACTOR * blank_error,
        rmse=rms(errors),
        bias=float(errors.mean()),
        r2=float(1 - np.mean(errors**2) / actual.var()),
        samples=list(names),
        actual=actual.tolist(),
        predicted=predicted.tolist(),
        groups=groups,
    )
