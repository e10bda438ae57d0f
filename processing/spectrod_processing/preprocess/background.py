"""Smooth backgrounds, and the parts of a spectrum that are not its bands."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spectrod_processing.numerics import smooth
from spectrod_processing.spectrum import Floats

_WIDEST_BAND = 1 / 12
"""Of the axis. Anything broader counts as background, as in `auto`'s first release."""


def smooth_shapes(axis: Floats, terms: int) -> Floats:
    """A basis for backgrounds: polynomials up to four terms, then evenly spaced cubic B-splines.

    Returns
    -------
    ndarray, shape (terms, channels)
    """
    place = (axis - axis[0]) / (axis[-1] - axis[0])
    if terms <= 4:
        return np.asarray((2 * place - 1) ** np.arange(terms)[:, None])
    away = np.abs(place * (terms - 3) - np.arange(-1, terms - 1)[:, None])
    return np.asarray(np.maximum(2 - away, 0) ** 3 / 6 - np.maximum(1 - away, 0) ** 3 * 2 / 3)


def instrument_shapes(mean: Floats) -> Floats:
    """The floor under the mean standard's bands, and the detector's pixel-to-pixel pattern.

    Both are in every standard, yet neither shows that light reaches the sample: the floor rises
    with fluorescence, and the pattern may belong to the dark current.

    Returns
    -------
    ndarray, shape (2, channels)
    """
    from spectrod_processing.preprocess.wavelet import denoise

    calm = denoise(mean, levels=4)
    floor, half = smooth(calm, 2.0), round(_WIDEST_BAND * mean.size / 2)
    for extreme in (np.min, np.max):
        floor = extreme(sliding_window_view(np.pad(floor, half, "edge"), mean.size), axis=0)
    return np.array([smooth(floor, 2.0), mean - calm])


def orthonormal(shapes: Floats) -> Floats:
    """Orthonormal rows that span `shapes`, without the directions that they only repeat."""
    if not len(shapes):
        return shapes
    sizes = np.linalg.norm(shapes, axis=1, keepdims=True)
    _, lengths, rows = np.linalg.svd(shapes / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return np.asarray(rows[lengths > 1e-6 * lengths[0]])
