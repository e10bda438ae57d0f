"""Beer-Lambert scaling between the conditions of absorption cells."""

import math
import re
from dataclasses import dataclass

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.spectrum import Spectrum

ZERO_CELSIUS_K = 273.15
_LOWEST = {"path_m": 0.0, "pressure_kpa": 0.0, "temperature_c": -ZERO_CELSIUS_K}
_PER_PPM_METRE = re.compile(r"\(?(micromol/mol|[uµ]mol/mol|ppm)\)?-1\s*m-1(\s*\(base 10\))?", re.I)


def is_absorptivity(y_unit: str) -> bool:
    """Whether a unit is decadic absorbance for 1 ppm over 1 m, as in NIST's gas spectra."""
    return bool(_PER_PPM_METRE.fullmatch(y_unit.strip()))


@dataclass(frozen=True)
class Cell:
    """The conditions of a measurement. None is unknown."""

    path_m: float | None = None
    pressure_kpa: float | None = None
    temperature_c: float | None = None

    @classmethod
    def of(cls, spectrum: Spectrum, corrections: Corrections) -> "Cell":
        """The spectrum's own conditions, else those of the corrections."""
        found = {}
        for key, lowest in _LOWEST.items():
            stated = spectrum.meta.get(key, getattr(corrections, key))
            if stated is None:
                continue
            if not isinstance(stated, int | float) or not lowest < stated < math.inf:
                raise UnusableSpectrumError(f"{key} = {stated} is not possible", "bad-conditions")
            found[key] = float(stated)
        return cls(**found)

    def factor_to(self, other: "Cell") -> float:
        """What an absorbance measured here is multiplied by, to read as it would in `other`."""
        factor = 1.0
        if self.path_m and other.path_m:
            factor *= other.path_m / self.path_m
        if self.pressure_kpa and other.pressure_kpa:
            factor *= other.pressure_kpa / self.pressure_kpa
        if self.temperature_c is not None and other.temperature_c is not None:
            factor *= (self.temperature_c + ZERO_CELSIUS_K) / (other.temperature_c + ZERO_CELSIUS_K)
        return factor
