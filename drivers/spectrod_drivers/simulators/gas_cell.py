"""The optics of a simulated FTIR gas analyser: source, cell, detector and noise."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache

import numpy as np

from spectrod_drivers.ftir.absorbance import opaque
from spectrod_drivers.simulators.gases import (
    AXIS,
    CARBON_DIOXIDE,
    WATER,
    band,
    through_instrument,
    true_absorptivity,
)
from spectrod_processing.spectrum import Floats, Spectrum

AIR_PPM = {WATER: 8000.0, CARBON_DIOXIDE: 420.0}
_AIR_SPREAD = {WATER: 0.25, CARBON_DIOXIDE: 0.10}

_SOURCE_K = 1300.0
_NOISE_PER_SCAN = 1.5e-3  # of the brightest channel
_APODISATION = np.array([0.23, 0.54, 0.23])  # Happ-Genzel, which ties neighbours' noise together
_DARKEST = 1e-6


@dataclass(frozen=True)
class Cell:
    """A gas cell's path, pressure and temperature."""

    path_m: float = 10.0
    pressure_kpa: float = 101.325
    temperature_c: float = 23.0

    def absorbance(self, ppm: Mapping[str, float]) -> Floats:
        """Compute a mixture's absorbance as the instrument shows it.

        Beer's law holds on the fine grid. The line shape then averages the transmittance.
        """
        atm, cooler = self.pressure_kpa / 101.325, 296.15 / (self.temperature_c + 273.15)
        broadening = round(atm * cooler**0.7, 2)
        parts = [amount * true_absorptivity(gas, broadening) for gas, amount in ppm.items()]
        if not parts:
            return np.zeros_like(AXIS)
        passed = np.exp(-np.log(10) * self.path_m * atm * cooler * np.sum(parts, axis=0))
        return -np.log10(np.maximum(through_instrument(passed), _DARKEST))


def in_air(ppm: Mapping[str, float], random: np.random.Generator) -> dict[str, float]:
    """Add the moment's water and CO₂ to a mixture, unless it states its own."""
    air = {gas: mean * random.lognormal(0, _AIR_SPREAD[gas]) for gas, mean in AIR_PPM.items()}
    return air | dict(ppm)


def single_beam(
    absorbance: Floats, hours: float, scans: int, random: np.random.Generator
) -> Floats:
    """Simulate what reaches the detector `hours` after the instrument was serviced."""
    # The source cools and dims, ice grows on the cold detector, and the alignment wanders daily.
    wear = -np.expm1(-hours / 2000)
    ice = 0.3 * wear * (band(3250, 280) + 0.12 * band(820, 220))
    across = (AXIS - AXIS.mean()) / np.ptp(AXIS)
    drift = 2e-3 * np.sin(2 * np.pi * hours / 24) * (0.5 + across)
    flicker = random.normal(0, 5e-4) + random.normal(0, 5e-4) * across
    light = _planck(_SOURCE_K - 60 * wear) * _response()
    light *= 10 ** -(absorbance + ice + drift + flicker)
    noise = np.convolve(random.standard_normal(AXIS.size + 2), _APODISATION, "valid")
    light += noise * _NOISE_PER_SCAN / np.sqrt(scans) / np.linalg.norm(_APODISATION)
    return light


def ratio(sample: Floats, background: Floats) -> Floats:
    """Compute absorbance from two single beams. It stops at 6, where noise leaves no light."""
    return -np.log10(np.maximum(sample / np.maximum(background, _DARKEST), _DARKEST))


def measure(
    ppm: Mapping[str, float],
    seed: int = 0,
    *,
    cell: Cell | None = None,
    scans: int = 16,
    background_age_h: float = 1.0,
) -> Spectrum:
    """Simulate the absorbance of those gases in humid air, against dry nitrogen."""
    cell = cell or Cell()
    random = np.random.default_rng(seed)
    background = single_beam(np.zeros_like(AXIS), 0.0, scans, random)
    sample = single_beam(cell.absorbance(in_air(ppm, random)), background_age_h, scans, random)
    y = ratio(sample, background)
    return Spectrum(
        AXIS, y, x_unit="cm-1", y_unit="absorbance", saturated=opaque(y), meta=asdict(cell)
    )


def _planck(kelvin: float) -> Floats:
    return np.asarray(AXIS**3 / np.expm1(1.4388 * AXIS / kelvin))


@cache
def _response() -> Floats:
    """Model a cooled MCT detector behind a KBr beam splitter; a new source peaks at 1."""
    shape = np.exp(-AXIS / 2500) / AXIS / (1 + np.exp((720 - AXIS) / 25))
    return np.asarray(shape / (shape * _planck(_SOURCE_K)).max())
