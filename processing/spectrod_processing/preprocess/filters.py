"""The steps that work on a spectrum once it is on the model's axis."""

import math
import warnings
from functools import lru_cache

import numpy as np

from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.spectrum import Floats

WHITTAKER_BASELINES = ("asls", "arpls", "airpls")
POLYNOMIAL_BASELINES = ("modpoly", "imodpoly")
BASELINES = (*WHITTAKER_BASELINES, *POLYNOMIAL_BASELINES, "snip", "rubberband")
NORMALISATIONS = ("snv", "vector", "area", "max")


@lru_cache(maxsize=32)
def _savgol_matrix(window: int, order: int, derivative: int) -> Floats:
    """Row i gives the derivative, at point i of a window, of the polynomial fitted to it."""
    half = window // 2
    t = np.arange(-half, half + 1) / half
    powers = np.arange(order + 1)
    factors = np.array([math.perm(int(power), derivative) for power in powers])
    evaluate = factors * t[:, None] ** np.maximum(powers - derivative, 0) / half**derivative
    return np.asarray(evaluate @ np.linalg.pinv(t[:, None] ** powers))


def savgol(y: Floats, window: int = 15, order: int = 2, derivative: int = 0) -> Floats:
    """Savitzky and Golay, Anal. Chem. 36, 1627 (1964), along the last axis, per channel.

    Equal to `scipy.signal.savgol_filter`, whose import would cost a station 50 MB.
    """
    matrix, half = _savgol_matrix(window, order, derivative), window // 2
    middle = np.apply_along_axis(np.correlate, -1, y, matrix[half])
    ends = y[..., :window] @ matrix[:half].T, y[..., -window:] @ matrix[half + 1 :].T
    return np.concatenate([ends[0], middle, ends[1]], axis=-1)


def subtract_baseline(
    x: Floats,
    y: Floats,
    method: str = "asls",
    lam: float = 1e6,
    p: float = 0.01,
    order: int = 4,
    window: int = 40,
) -> Floats:
    """`y` less its baseline. A larger `lam` or `window`, or a lower `order`, makes that stiffer."""
    from pybaselines import Baseline

    settings: dict[str, dict[str, float]] = {
        "asls": {"lam": lam, "p": p},
        "arpls": {"lam": lam},
        "airpls": {"lam": lam},
        "modpoly": {"poly_order": order},
        "imodpoly": {"poly_order": order},
        "snip": {"max_half_window": min(window, (y.size - 1) // 2)},
        "rubberband": {},
    }
    # Several of these methods stop or weight by absolute size; results must not depend on it.
    scale = float(np.ptp(y)) or 1.0
    with warnings.catch_warnings(action="ignore"):
        baseline, _ = getattr(Baseline(x), method)(y / scale, **settings[method])
    return np.asarray(y - scale * baseline)


def normalise(
    x: Floats, y: Floats, method: str = "snv", low: float = -math.inf, high: float = math.inf
) -> Floats:
    """`y` divided by its size between `low` and `high`, such as an internal standard's band."""
    inside = (x >= low) & (x <= high)
    band = y[inside]
    if method == "snv":
        y, size = y - band.mean(), band.std()
    elif method == "vector":
        size = np.linalg.norm(band)
    elif method == "area":
        size = np.trapezoid(np.abs(band), x[inside])
    else:
        size = band.max()
    if not size > 1e-12 * np.abs(y).max():
        raise UnusableSpectrumError("there is no signal to normalise by", "flat")
    return np.asarray(y / size)
