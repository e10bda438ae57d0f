"""Infrared absorptivities of the simulated gases, as an instrument of 1 cm⁻¹ resolution sees them.

Places, widths and heights of the bands were read off the Coblentz Society's gas spectra. What those
do not show is estimated: the height of ethylene's Q branch and of CO₂'s main band, which are off
scale, the strength of water, and all single lines. Never use these spectra as references.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Floats

AXIS = np.linspace(700.0, 5000.0, 8916)
AXIS.flags.writeable = False
WATER, CARBON_DIOXIDE = "water", "carbon-dioxide"

_LINE_WIDTH = 1.1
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
    """Return the decadic absorbance on `AXIS` of 1 ppm over 1 m, at 23 °C and 101.325 kPa."""
    if gas not in GASES:
        raise InputError(f"the FTIR simulator has no gas {gas!r}; it has {', '.join(GASES)}")
    values = GASES[gas]()
    values.flags.writeable = False
    return values


def band(centre: float, width: float) -> Floats:
    """Draw a Gaussian of height 1 and that full width at half height."""
    return np.asarray(np.exp2(-4 * ((AXIS - centre) / width) ** 2))


def _bands(table: Iterable[tuple[float, float, float]]) -> Floats:
    return np.asarray(np.sum([height * band(c, width) for c, width, height in table], axis=0))


def _lines(centres: Floats, areas: Floats) -> Floats:
    """Draw lines narrower than the resolution, which all take the instrument's own shape."""
    spectrum = np.zeros_like(AXIS)
    for centre, area in zip(centres, areas, strict=True):
        near = slice(*np.searchsorted(AXIS, [centre - 4 * _LINE_WIDTH, centre + 4 * _LINE_WIDTH]))
        spectrum[near] += area * np.exp2(-4 * ((AXIS[near] - centre) / _LINE_WIDTH) ** 2)
    return spectrum / (1.0645 * _LINE_WIDTH)


def _ethylene() -> Floats:
    # A near-symmetric top: combs of Q sub-branches, 7.9 cm⁻¹ apart, ride on two of the bands.
    k = np.concatenate([np.arange(-14, 0), np.arange(1, 15)])
    combs = [
        (centre + 7.9 * step, 2.0, height * np.exp(-((step / reach) ** 2)))
        for centre, height, reach in ((949.4, 0.9, 9.0), (3105.0, 0.25, 7.0))
        for step in k
    ]
    return _bands([*_ETHYLENE_BANDS, *combs]) / _ETHYLENE_PPM_M


def _ethanol() -> Floats:
    return _bands(_ETHANOL_BANDS) / _ETHANOL_PPM_M


def _carbon_dioxide() -> Floats:
    # A linear rotor with only even J: m = -J in the P branch and J + 1 in the R branch.
    b = 0.390
    j = np.arange(0.0, 90.0, 2.0)
    m = np.concatenate([-j, j + 1])
    fraction = np.abs(m) * np.exp(-b * np.tile(j * (j + 1), 2) / _KT_CM1)
    offsets = 2 * b * m - 0.003 * m**2
    areas = {667.4: 3e-3, 2283.5: 3e-4, 2349.1: 3e-2, 3612.8: 3.4e-4, 3714.8: 4.6e-4}
    rotors = [
        _lines(centre + offsets, area * fraction / fraction.sum()) for centre, area in areas.items()
    ]
    return np.asarray(np.sum(rotors, axis=0) + 2e-5 * band(720.8, 2.5))


def _water() -> Floats:
    # An asymmetric top has no regular pattern: draw fixed lines under the envelope of each branch.
    random = np.random.default_rng(18)
    spectrum = np.zeros_like(AXIS)
    branches = (
        *((1515, 75, 2.0e-3), (1700, 75, 1.8e-3), (1600, 190, 1.0e-4)),
        *((3660, 70, 1.3e-3), (3830, 60, 1.3e-3), (3150, 90, 2.0e-5), (700, 130, 6.0e-6)),
    )
    for centre, spread, area in branches:
        centres = random.uniform(centre - 3.5 * spread, centre + 3.5 * spread, int(2.2 * spread))
        fraction = random.lognormal(0, 1, centres.size) * np.exp(
            -(((centres - centre) / spread) ** 2) / 2
        )
        spectrum += _lines(centres, area * fraction / fraction.sum())
    return spectrum


GASES: Mapping[str, Callable[[], Floats]] = {
    "ethylene": _ethylene,
    "ethanol": _ethanol,
    WATER: _water,
    CARBON_DIOXIDE: _carbon_dioxide,
}
