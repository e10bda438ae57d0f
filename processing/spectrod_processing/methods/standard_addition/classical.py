"""The heights that Li et al. (Analyst 136, 2802, 2011) read off each second-derivative curve."""

from typing import Literal, TypeAlias

import numpy as np

from spectrod_processing.methods.standard_addition.band import LOBE_REACH, Band
from spectrod_processing.spectrum import Floats

Lobe: TypeAlias = Literal["lower", "upper"]
CLASSICAL = ("derivative-baseline", "zero", "tangent", "trough", "positive-lobe")


def read_heights(band: Band, curves: Floats, lobe: Lobe = "upper") -> dict[str, Floats]:
    """Each measure's height for each row of `curves`; nothing if there are no crossing points."""
    if band.crossings is None:
        return {}
    x = band.x
    lower, upper = band.crossings
    at_lower, at_centre, at_upper = np.array(
        [np.interp([lower, band.centre, upper], x, curve) for curve in curves]
    ).T
    baseline = at_lower + (at_upper - at_lower) * (band.centre - lower) / (upper - lower)

    def highest(values: Floats, start: float, stop: float) -> tuple[Floats, Floats]:
        inside = (x >= start - 1e-6 * band.sigma) & (x <= stop + 1e-6 * band.sigma)
        return x[inside][values[:, inside].argmax(axis=1)], values[:, inside].max(axis=1)

    reach = LOBE_REACH * band.sigma
    x_dip, depth = highest(-curves, lower, upper)
    x_left, left = highest(curves, band.centre - reach, band.centre)
    x_right, right = highest(curves, band.centre, band.centre + reach)
    apart = np.where(x_right > x_left, x_right - x_left, np.inf)
    tangent = left + (right - left) * (x_dip - x_left) / apart
    chosen = right if lobe == "upper" else left
    heights = (baseline - at_centre, depth, tangent + depth, chosen + depth, chosen)
    return dict(zip(CLASSICAL, heights, strict=True))
