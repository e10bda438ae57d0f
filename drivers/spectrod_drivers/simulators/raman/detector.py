"""A cooled CCD: dark current, shot and read noise, cosmic rays, nonlinearity and clipping."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from spectrod_drivers.raman import ccd
from spectrod_processing.spectrum import Floats

NONLINEARITY = (1.0, -6e-8, -5e-13, 0.0, 0.0, 0.0, 0.0, 0.0)
"""Measured over true counts, against measured counts: 3 % low at full scale."""
COLD_C = -10.0

_OFFSET = 1500.0
_ELECTRONS_PER_COUNT = 5.0
_READ_NOISE = 2.5
_DARK_COUNTS_PER_S = 8.0
_DARK_DOUBLES_C = 6.0
_RAY_COUNTS = 1500.0

# Every simulated unit has the same pixels, so that a model made on one suits another.
_DARK_PATTERN = np.random.default_rng(1044).lognormal(0.0, 0.1, ccd.PIXELS)
_DARK_PATTERN[ccd.ELECTRIC_DARK] = 0.0


def expose(
    rate: Floats,
    exposure_s: float,
    rng: np.random.Generator | None,
    rays_per_s: float = 0.0,
    temperature_c: float = COLD_C,
) -> Floats:
    """Simulate the 1044 raw counts for `rate` on the light-sensitive pixels. No `rng`, no noise."""
    dark_rate = _DARK_COUNTS_PER_S * 2 ** ((temperature_c - COLD_C) / _DARK_DOUBLES_C)
    charge = _DARK_PATTERN * dark_rate * exposure_s
    charge[ccd.ACTIVE] += rate * exposure_s
    well = 1.2 * ccd.FULL_SCALE
    if rng is not None:
        charge = rng.poisson(np.minimum(charge, well) * _ELECTRONS_PER_COUNT) / _ELECTRONS_PER_COUNT
        charge[ccd.ACTIVE] += _rays(rng, rays_per_s * exposure_s, rate.size)
    counts = charge = np.minimum(charge, well)
    for _ in range(6):
        counts = charge * polyval(counts, NONLINEARITY)
    counts = counts + _OFFSET
    if rng is not None:
        counts = np.rint(counts + rng.normal(0.0, _READ_NOISE, ccd.PIXELS))
    return np.clip(counts, 0, ccd.FULL_SCALE)


def _rays(rng: np.random.Generator, expected: float, size: int) -> Floats:
    """Draw cosmic rays. Most hit one or two pixels; a grazing one leaves a track."""
    charge = np.zeros(size)
    for _ in range(min(rng.poisson(max(expected, 0.0)), size)):
        first = rng.integers(size)
        track = charge[first : first + rng.geometric(0.55)]
        track += rng.lognormal(np.log(_RAY_COUNTS), 1.0) * rng.uniform(0.3, 1.0, track.size)
    return charge
