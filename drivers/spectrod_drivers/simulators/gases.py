"""The bands and lines of the simulated gases, and the line shape of a 1 cm⁻¹ instrument.

Places, widths and heights of the bands were read off the Coblentz Society's gas spectra. What those
do not show is estimated: the height of ethylene's Q branch and of CO₂'s main band, which are off
scale, the strength of water, and all single lines. Carbon monoxide has its textbook constants.
Never use these spectra as references.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Floats

AXIS = np.linspace(700.0, 5000.0, 8916)
AXIS.flags.writeable = False
WATER, CARBON_DIOXIDE = "water", "carbon-dioxide"

_HALF_WIDTH = 0.07  # of a line in air at 1 atm and 23 °C, in cm⁻¹
_POINTS, _MARGIN, _OVERSAMPLING = 9216, 150, 12
_FINE_STEP = float(AXIS[1] - AXIS[0]) / _OVERSAMPLING
_FINE = AXIS[0] + _FINE_STEP * (np.arange(_POINTS * _OVERSAMPLING) - _MARGIN * _OVERSAMPLING)
# Gaussian bands as centre, width and height; then the centres and areas of the lines.
_Gas: TypeAlias = tuple[Sequence[tuple[float, float, float]], Floats, Floats]
_KT_CM1 = 205.8  # at 23 °C

# Centre and full width at half height in cm⁻¹, and absorbance in the source's cell.
_ETHYLENE_PPM_M = 9868.0
_ETHYLENE_BANDS = (
    *((949.4, 3.5, 6.0), (947, 14, 0.45), (951, 128, 0.60)),
    *((1422, 30, 0.29), (1443.5, 4, 0.48), (1468, 38, 0.21)),
    *((1866, 32, 0.11), (1889, 4, 0.26), (1913, 34, 0.13), (2047, 4, 0.04)),
    *((2966, 32, 0.27), (2989, 4, 0.46), (3012, 32, 0.36)),
    *((3078, 44, 0.36), (3129, 36, 0.36), (3160, 80, 0.15)),
)
_ETHANOL_PPM_M = 1974.0
_ETHANOL_BANDS = (
    *((870, 22, 0.08), (883, 4, 0.04), (895, 30, 0.11)),
    *((1028, 3, 0.12), (1047, 22, 0.20), (1057, 4, 0.07), (1066, 5, 0.15), (1077, 18, 0.16)),
    *((1061, 70, 0.60), (1230, 24, 0.10), (1242, 4, 0.05), (1256, 28, 0.12), (1250, 90, 0.07)),
    *((1380, 34, 0.22), (1394, 4, 0.16), (1408, 22, 0.16), (1410, 140, 0.09), (1451, 5, 0.03)),
    *((2830, 150, 0.05), (2896, 64, 0.43), (2902, 6, 0.06), (2945, 50, 0.19), (2986, 56, 0.56)),
    *((3650, 36, 0.12), (3660, 5, 0.03), (3679, 26, 0.09)),
)


@cache
def absorptivity(gas: str) -> Floats:
    """Return the decadic absorbance on `AXIS` of 1 ppm over 1 m, at 23 °C and 101.325 kPa.

    It holds for a trace. More gas darkens the cores of its lines, and then absorbs less than this.
    """
    values = through_instrument(true_absorptivity(gas))
    values.flags.writeable = False
    return values


@lru_cache(maxsize=16)
def true_absorptivity(gas: str, broadening: float = 1.0) -> Floats:
    """Return the same on the fine grid, with lines `broadening` times as wide as at 1 atm."""
    if gas not in GASES:
        raise InputError(f"the FTIR simulator has no gas {gas!r}; it has {', '.join(GASES)}")
    bands, centres, areas = GASES[gas]()
    inside = centres > _FINE[0]
    past, whole = np.modf((centres[inside] - _FINE[0]) / _FINE_STEP)
    shares = np.ravel([1 - past, past]) * np.tile(areas[inside] / _FINE_STEP, 2)
    sticks = np.bincount(np.ravel([whole, whole + 1]).astype(int), shares, _FINE.size)
    half_width = max(_HALF_WIDTH * broadening, _FINE_STEP)
    lorentz = np.exp(-2 * np.pi * half_width * np.fft.rfftfreq(_FINE.size, _FINE_STEP))
    values = np.fft.irfft(np.fft.rfft(sticks) * lorentz)
    for centre, width, height in bands:
        near = slice(*np.searchsorted(_FINE, [centre - 3 * width, centre + 3 * width]))
        values[near] += height * band(centre, width, _FINE[near])
    return values


def through_instrument(fine: Floats) -> Floats:
    """Take a curve from the fine grid to `AXIS`, through a Happ-Genzel line shape."""
    scan = np.fft.rfft(fine)[: _POINTS // 2 + 1] / _OVERSAMPLING
    apodisation = 0.54 + 0.46 * np.cos(np.linspace(0, np.pi, scan.size))
    return np.fft.irfft(scan * apodisation)[_MARGIN : _MARGIN + AXIS.size]


def band(centre: float, width: float, x: Floats = AXIS) -> Floats:
    """Draw a Gaussian of height 1 and that full width at half height."""
    return np.asarray(np.exp2(-4 * ((x - centre) / width) ** 2))


def _ethylene() -> _Gas:
    # A near-symmetric top: combs of Q sub-branches, 7.9 cm⁻¹ apart, ride on two of the bands.
    k = np.concatenate([np.arange(-14, 0), np.arange(1, 15)])[:, None]
    within = np.linspace(-1.05, 1.05, 7, dtype=np.float64)
    share = 2.13 * band(0, 2.0, within) / band(0, 2.0, within).sum()  # a height of 1, 2 cm⁻¹ wide
    combs = ((949.4, 0.9, 9.0), (3105.0, 0.25, 7.0))
    centres = np.ravel([centre + 7.9 * k + within for centre, _, _ in combs])
    areas = np.ravel([height * np.exp(-((k / reach) ** 2)) * share for _, height, reach in combs])
    bands = [(centre, width, top / _ETHYLENE_PPM_M) for centre, width, top in _ETHYLENE_BANDS]
    return bands, centres, areas / _ETHYLENE_PPM_M


def _ethanol() -> _Gas:
    bands = [(centre, width, top / _ETHANOL_PPM_M) for centre, width, top in _ETHANOL_BANDS]
    return bands, np.empty(0), np.empty(0)


def _rotor(
    b: float, closing: float, j: Floats, areas: Mapping[float, float]
) -> tuple[Floats, Floats]:
    """Return a linear molecule's lines, for the area of the band at each centre."""
    m = np.concatenate([-j, j + 1])  # the P branch, then the R branch
    fraction = np.abs(m) * np.exp(-b * np.tile(j * (j + 1), 2) / _KT_CM1)
    centres = np.add.outer(list(areas), 2 * b * m - closing * m**2)
    return centres.ravel(), np.outer(list(areas.values()), fraction / fraction.sum()).ravel()


def _carbon_dioxide() -> _Gas:
    areas = {667.4: 3e-3, 2283.5: 3e-4, 2349.1: 3e-2, 3612.8: 3.4e-4, 3714.8: 4.6e-4}
    return [(720.8, 2.5, 2e-5)], *_rotor(0.390, 0.003, np.arange(0.0, 90.0, 2.0), areas)


def _carbon_monoxide() -> _Gas:
    return [], *_rotor(1.914, 0.0175, np.arange(40.0), {2096.1: 1.2e-4, 2143.3: 1.07e-2})


def _water() -> _Gas:
    # An asymmetric top has no regular pattern: draw fixed lines under the envelope of each branch.
    random, centres, areas = np.random.default_rng(18), [], []
    branches = (
        *((1515, 75, 2.0e-3), (1700, 75, 1.8e-3), (1600, 190, 1.0e-4)),
        *((3660, 70, 1.3e-3), (3830, 60, 1.3e-3), (3150, 90, 2.0e-5), (700, 130, 6.0e-6)),
    )
    for centre, spread, area in branches:
        away = random.uniform(-3.5, 3.5, int(2.2 * spread))
        fraction = random.lognormal(0, 1, away.size) * np.exp(-(away**2) / 2)
        centres.append(centre + spread * away)
        areas.append(area * fraction / fraction.sum())
    return [], np.concatenate(centres), np.concatenate(areas)


GASES: Mapping[str, Callable[[], _Gas]] = {
    "ethylene": _ethylene,
    "ethanol": _ethanol,
    "carbon-monoxide": _carbon_monoxide,
    WATER: _water,
    CARBON_DIOXIDE: _carbon_dioxide,
}
