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
    )
