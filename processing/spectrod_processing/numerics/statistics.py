"""Robust estimates of scatter, and Student's t."""

import math
from statistics import NormalDist

import numpy as np

from spectrod_processing.spectrum import Bools, Floats

MAD_TO_SD = 1.4826
"""A normal variable's standard deviation over its median absolute value."""


def robust_sd(deviations: Floats) -> float:
    """Estimate the standard deviation of values that scatter about zero, outliers aside.

    Parameters
    ----------
    deviations : ndarray
        Of any shape. Up to half may be outliers.
    """
    return MAD_TO_SD * float(np.median(np.abs(deviations)))


def noise_sd(y: Floats, where: Bools | None = None, quantile: float = 0.5) -> float:
    """Estimate a spectrum's white noise from its second differences, which cancel a baseline.

    Parameters
    ----------
    y : ndarray, shape (channels,)
    where : ndarray of bool, shape (channels,), optional
        The channels to judge by.
    quantile : float
        The share of the differences that is taken to be free of bands. A higher one serves counts
        so coarse that most differences are zero.

    Returns
    -------
    float
        The standard deviation, in the unit of `y`.
    """
    bends = np.abs(np.diff(y, 2))
    level = np.quantile(bends if where is None else bends[where[1:-1]], quantile)
    return float(level) / (NormalDist().inv_cdf((1 + quantile) / 2) * math.sqrt(6))


def student_t(degrees_of_freedom: float, tail: float = 0.025) -> float:
    """Return the value that Student's t exceeds with probability `tail`.

    Parameters
    ----------
    degrees_of_freedom : float
        Positive; need not be whole, and may be infinite.
    tail : float
        The default gives the coverage factor of a two-sided 95 % interval.
    """
    from scipy.special import stdtrit  # slow to import, and most stations never need it

    return -float(stdtrit(degrees_of_freedom, tail))
