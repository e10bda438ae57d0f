"""The light from a cuvette of oil extract, which both simulated fluorometers look at.

Amounts are in ng/mL; `oil` = 1 is the extract of 1 g in 10 mL. Light is in units of what 1 ng/mL
of benzo[a]pyrene gives at its peak through 5 nm slits. The bands are Gaussians at typical places.
Benzo[a]pyrene's are placed so that a 1400 cm⁻¹ scan has the second-derivative features that Li et
al. (2011) report, as a positive lobe at 385 nm and a negative peak at 393.9 nm. The noise of a
0.1 s reading is of the order of their blanks'.
"""

import math
import threading
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from spectrod_drivers.simulators.sample import Sample
from spectrod_processing.spectrum import Spectrum

_Bands: TypeAlias = Sequence[tuple[float, float, float]]
"""Centre and standard deviation in nm, and height."""

_FLUOROPHORES: dict[str, tuple[_Bands, _Bands]] = {
    "benzo[a]pyrene": (
        [(299, 6, 1.6), (354, 6.5, 0.45), (373, 6.5, 0.85), (393.9, 6.5, 1.0)],
        [(416.9, 7.3, 1.0), (441, 8, 0.6), (468, 10, 0.18)],
    ),
    "anthracene": (
        [(325, 4, 0.12), (342, 4, 0.22), (359, 4, 0.32), (378, 4, 0.3)],
        [(383, 4, 0.8), (404, 5, 1.0), (428, 6, 0.5), (454, 7, 0.14)],
    ),
    "benzo[k]fluoranthene": (
        [(309, 5, 4.0), (362, 5.5, 0.45), (381, 5.5, 0.85), (403, 5.5, 1.0)],
        [(411, 5.5, 1.0), (436, 7, 0.85), (464, 9, 0.35)],
    ),
    "oil": ([(360, 35, 3.0)], [(440, 45, 1.0)]),
}
_SOLVENT_RAMAN = ((705.0, 0.6), (1423.0, 0.03), (2990.0, 0.4))  # dichloromethane: cm⁻¹, height
_RAYLEIGH = 300.0
_LINEAR_UP_TO = 2000.0  # ng/mL at which the inner filter takes half of the light
_SIGMA_OF_SLIT = 1 / math.sqrt(6)  # of a triangle whose width at half height is one

COMPOUNDS = tuple(_FLUOROPHORES)
CERTIFIED_OIL = {"benzo[a]pyrene": 0.093, "oil": 1.0}
OPTIONS = {
    "lamp": 1.0,
    "lamp_drift": 0.005,  # the amplitude of a wander that takes an hour
    "noise": 0.003,  # of one unit of light, read for 0.1 s
    "quenching": 0.6,  # the Stern-Volmer constant of the oil
}


def _profile(bands: _Bands, nm: float, slit_nm: float) -> float:
    total = 0.0
    for centre, sigma, height in bands:
        seen = math.hypot(sigma, _SIGMA_OF_SLIT * slit_nm)
        total += height * sigma / seen * math.exp(-0.5 * ((nm - centre) / seen) ** 2)
    return total


def emitted(
    amounts: Mapping[str, float],
    excitation_nm: float,
    emission_nm: float,
    slits_nm: tuple[float, float] = (5.0, 5.0),
    quenching: float = OPTIONS["quenching"],
) -> float:
    """Compute the light at the detector from a steady lamp of strength one, without noise."""
    if not (min(slits_nm) > 0 and 100 < excitation_nm < 2000):
        return 0.0
    oil = amounts.get("oil", 0.0)
    light = 0.0
    for name, amount in amounts.items():
        absorbs, emits = _FLUOROPHORES[name]
        own = _profile(absorbs, excitation_nm, slits_nm[0]) * _profile(
            emits, emission_nm, slits_nm[1]
        )
        light += amount * own / (1 if name == "oil" else 1 + quenching * oil)
    light /= 1 + (sum(amounts.values()) - oil) / _LINEAR_UP_TO

    width = _SIGMA_OF_SLIT * math.hypot(*slits_nm)
    lines = [(excitation_nm, _RAYLEIGH * (1 + oil)), (2 * excitation_nm, _RAYLEIGH / 30)]
    lines += [(1e7 / (1e7 / excitation_nm - shift), height) for shift, height in _SOLVENT_RAMAN]
    scatter = sum(h * math.exp(-0.5 * ((emission_nm - nm) / width) ** 2) for nm, h in lines)
    scatter *= (400 / excitation_nm) ** 4 * 2.9 / width
    return (light + scatter) * slits_nm[0] * slits_nm[1] / 25


def lamp_spectrum(nm: float) -> float:
    """Compute the output of a xenon arc behind a grating, relative to that at 400 nm."""
    return math.exp(0.5 * ((50 / 130) ** 2 - ((nm - 450) / 130) ** 2))


def noise_sd(light: float, seconds: float, noise: float = OPTIONS["noise"]) -> float:
    """Compute the shot noise of the light and of a dark current a tenth of a unit strong."""
    return noise * math.sqrt((abs(light) + 0.1) / 1.1 * 0.1 / seconds)


def fluorescence_spectrum(
    amounts: Mapping[str, float],
    pairs: Sequence[tuple[float, float]],
    seed: int = 0,
    seconds: float = 1.0,
) -> Spectrum:
    """Simulate a scan against its excitation, with the lamp divided out."""
    light = np.array([emitted(amounts, *pair) for pair in pairs])
    noise = np.random.default_rng(seed).normal(0, [noise_sd(each, seconds) for each in light])
    return Spectrum(np.array([pair[0] for pair in pairs]), light + noise, x_unit="nm")


class CuvetteOptics:
    """A lamp and a cuvette that follow a scenario."""

    def __init__(self, sample: Sample, defaults: Mapping[str, float] = OPTIONS) -> None:
        self.sample = sample
        self._defaults = defaults
        self._random = np.random.default_rng(sample.scenario.seed)
        self._phase = self._random.uniform(0, 2 * math.pi)
        self._lock = threading.Lock()

    def options(self) -> dict[str, float]:
        return self.sample.options(self._defaults)

    def lamp(self, excitation_nm: float) -> float:
        options = self.options()
        wander = math.sin(self._phase + 2 * math.pi * self.sample.elapsed_s() / 3600)
        return options["lamp"] * (1 + options["lamp_drift"] * wander) * lamp_spectrum(excitation_nm)

    def light(
        self, excitation_nm: float, emission_nm: float, slits_nm: tuple[float, float]
    ) -> float:
        amounts, quenching = self.sample.composition(CERTIFIED_OIL), self.options()["quenching"]
        steady = emitted(amounts, excitation_nm, emission_nm, slits_nm, quenching)
        return self.lamp(excitation_nm) * steady

    def noise(self, light: float, seconds: float) -> float:
        with self._lock:
            return self._random.normal() * noise_sd(light, seconds, self.options()["noise"])
