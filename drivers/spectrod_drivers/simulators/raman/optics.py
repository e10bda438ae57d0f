"""The light that reaches each pixel: Raman bands, fluorescence and the probe's window."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyfit
from scipy.special import expit, voigt_profile

from spectrod_drivers.raman import ccd
from spectrod_drivers.simulators.raman.bands import COMPOUNDS, TABLE_RESOLUTION_CM1
from spectrod_processing.spectrum import Floats

OPTIONS = {
    "laser_power": 1.0,
    "laser_noise": 0.002,
    "fluorescence": 400.0,
    "window": 40.0,
    "ambient": 0.0,
    "axis_shift": 0.0,
    "axis_drift": 0.3,
    "cosmic_rays": 0.02,
}
"""What a scenario can set, with the defaults. docs/simulators.md gives the units."""

_BENZENE_COUNTS_PER_S = 55_000.0
"""The 994 cm-1 band at the table's resolution; three seconds fill about half of the scale."""
_SLIT_PIXELS = 2.2
_FWHM_SIGMAS = 2.3548
_BROAD_CM1 = 60.0
_FINE_CM1 = np.arange(0.0, 4300.0, 0.25)
_WANDER_PERIODS_S = np.array([410.0, 1700.0, 7900.0])


@lru_cache(maxsize=16)
def wavelength_coefficients(laser_nm: float) -> tuple[float, ...]:
    """Design a grating for the laser: to 3400 cm-1, or 4000 cm-1 for blue and green."""
    ends_cm1 = np.array([190.0, 3410.0 if laser_nm >= 600 else 4010.0])
    first_nm, last_nm = 1e7 / (1e7 / laser_nm - ends_cm1)
    pixel = np.arange(ccd.PIXELS)[ccd.ACTIVE]
    along = np.linspace(0, 1, pixel.size)
    bowed = along + along * (1 - along) * (0.06 + 0.01 * along)
    fit = polyfit(pixel, first_nm + (last_nm - first_nm) * bowed, 3)
    return tuple(float(value) for value in fit.astype(np.float32))


def shift_axis_cm1(laser_nm: float) -> Floats:
    return ccd.raman_shift_cm1(ccd.wavelengths_nm(wavelength_coefficients(laser_nm)), laser_nm)


@lru_cache(maxsize=64)
def _neat_rate(name: str, laser_nm: float) -> Floats:
    """Compute a pure compound's counts a second on the fine axis.

    A band is Lorentzian, and the slit spreads it but keeps its area.
    """
    axis = shift_axis_cm1(laser_nm)
    pixel_cm1 = np.gradient(axis)
    table_sigma = TABLE_RESOLUTION_CM1 / _FWHM_SIGMAS
    compound = COMPOUNDS[name]
    rate = np.zeros_like(_FINE_CM1)
    for centre, height, width in compound.bands:
        if width >= _BROAD_CM1:
            rate += height * _gaussian(_FINE_CM1, centre, width)
            continue
        # Whiting's relation between the widths of a Voigt profile and of its two parts.
        gamma = (width - TABLE_RESOLUTION_CM1**2 / width) / 2
        sigma = _SLIT_PIXELS * np.interp(centre, axis, pixel_cm1) / _FWHM_SIGMAS
        area = height / voigt_profile(0.0, table_sigma, gamma)
        rate += area * voigt_profile(_FINE_CM1 - centre, sigma, gamma)
    return rate * (_BENZENE_COUNTS_PER_S * compound.strength)


def volume_fractions(amounts: Mapping[str, float]) -> dict[str, float]:
    """Convert amounts to volume fractions. Ethanol is in water, unless the water is stated."""
    fractions = {name: amount / COMPOUNDS[name].neat for name, amount in amounts.items()}
    if "ethanol" in fractions and "water" not in fractions:
        fractions["water"] = max(1 - sum(fractions.values()), 0.0)
    return fractions


class RamanOptics:
    """A probe and a spectrograph. The seed fixes how the axis and the fluorescence wander."""

    def __init__(self, laser_nm: float, rng: np.random.Generator) -> None:
        self.laser_nm = laser_nm
        self.axis_cm1 = shift_axis_cm1(laser_nm)
        self._rng = rng
        self._phases = rng.uniform(0, 2 * np.pi, (3, _WANDER_PERIODS_S.size))
        # Silicon stops absorbing towards 1100 nm.
        wavelength_nm = ccd.wavelengths_nm(wavelength_coefficients(laser_nm))
        self._efficiency: Floats = expit((960 - wavelength_nm) / 30)

    def rate(
        self, amounts: Mapping[str, float], options: Mapping[str, float], laser: float, at_s: float
    ) -> Floats:
        """Compute counts a second in one exposure. `laser` is the power, with 1 for 100 mW."""
        waves = np.sin(2 * np.pi * at_s / _WANDER_PERIODS_S + self._phases)
        drift, glow, colour = waves.mean(axis=1)
        shift = self.axis_cm1 - options["axis_shift"] - options["axis_drift"] * drift
        light = options["window"] * (_gaussian(shift, 430, 220) + 0.3 * _gaussian(shift, 810, 110))
        fluorescence = _gaussian(shift, 900 + 400 * colour, 3000) * (1 + 0.5 * glow)
        light += options["fluorescence"] * fluorescence
        for name, fraction in volume_fractions(amounts).items():
            if fraction:
                light += fraction * np.interp(shift, _FINE_CM1, _neat_rate(name, self.laser_nm))
        flicker = 1 + options["laser_noise"] * self._rng.standard_normal()
        light *= laser * options["laser_power"] * flicker
        return np.maximum(light + options["ambient"], 0) * self._efficiency


def _gaussian(x: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((x - centre) * _FWHM_SIGMAS / width) ** 2)
