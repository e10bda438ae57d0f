"""Finding the points of a raw spectrum that cannot be believed."""

import numpy as np

from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.spectrum import Bools, Floats, Spectrum

MIN_POINTS = 4
CLIPPED_RUN = 3
_MIN_FULL_SCALE = 4000.0
"""Counts. A little under that of a 12-bit converter."""


def merge_repeated_points(spectrum: Spectrum) -> Spectrum:
    """One point for each axis value, as stitched scans overlap."""
    if (spectrum.x[1:] > spectrum.x[:-1]).all():
        return spectrum
    x, index, counts = np.unique(spectrum.x, return_inverse=True, return_counts=True)
    marks = None if spectrum.saturated is None else np.bincount(index, spectrum.saturated) > 0
    return spectrum.replace(x=x, y=np.bincount(index, spectrum.y) / counts, saturated=marks)


def find_clipped(spectrum: Spectrum) -> Bools:
    """The instrument's marks; for a file without any, a flat top at the spectrum's maximum."""
    y = spectrum.y
    if spectrum.saturated is not None:
        return spectrum.saturated
    finite = np.isfinite(y)
    nothing = np.zeros(y.size, dtype=np.bool_)
    if spectrum.y_unit in ("transmittance", "%T") or not finite.any():
        return nothing
    top = y == y[finite].max()
    if top.sum() < CLIPPED_RUN or top.sum() == finite.sum():
        return nothing
    if np.convolve(top, np.ones(CLIPPED_RUN), "valid").max() < CLIPPED_RUN:
        return nothing
    # Rounding also flattens the top of a weak band, but the flanks then fall away digit by digit.
    levels = np.unique(y[finite])
    flanks = np.abs(np.diff(y))[(top[1:] != top[:-1]) & finite[1:] & finite[:-1]]
    return top if flanks.size and flanks.max() > 4 * np.diff(levels).min() else nothing


def require_signal(y: Floats) -> None:
    """Refuse a frame of one level: a dead detector's, or above 1 a wholly saturated one's.

    Averaged scans at full scale may differ in their last digit, as no lit frame does.
    """
    bottom, top = y.min(), y.max()
    spread = top - bottom
    if spread <= 1e-12 * max(top, -bottom) or (spread <= 2 and top >= _MIN_FULL_SCALE):
        raise UnusableSpectrumError("the spectrum is flat", "flat", *["saturated"] * bool(top > 1))
