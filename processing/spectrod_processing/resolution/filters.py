"""Linear filters along the channels. Being linear, they keep a mixture the sum of its parts."""

import numpy as np

from spectrod_processing.numerics import smooth
from spectrod_processing.spectrum import Floats


def curvature(rows: Floats, sigma: float) -> Floats:
    """Take the smoothed second derivative, inverted so that bands point up.

    Parameters
    ----------
    rows : ndarray, shape (..., channels)
    sigma : float
        The smoothing, in channels; at least 0.7 is used.
    """
    return -np.diff(smooth(rows, max(sigma, 0.7), "line", margin=1), 2)


def sharp_part(rows: Floats, sigma: float) -> Floats:
    """Remove what is broad, by subtracting a Gaussian mean twice over.

    Parameters
    ----------
    rows : ndarray, shape (..., channels)
    sigma : float
        The Gaussian's standard deviation, in channels.
    """
    rest = rows - smooth(rows, sigma, "line")
    return rest - smooth(rest, sigma, "line")


def unit_rows(rows: Floats) -> Floats:
    """Scale each row of an array (..., channels) to length 1. A row of zeros stays so."""
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300))
