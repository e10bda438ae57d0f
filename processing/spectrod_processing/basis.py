"""Gas results on a dry basis, and as mass concentrations at reference conditions."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from spectrod_processing.errors import InputError
from spectrod_processing.flags import status_of
from spectrod_processing.result import Result

_GAS_CONSTANT = 8.314462618  # J/(mol K)
_WETTEST = 0.9  # beyond this fraction of water, too little dry gas is left to speak of
_FRACTIONS = {
    **dict.fromkeys(("ppm", "ppmv", "µmol/mol", "μmol/mol", "umol/mol"), 1e-6),
    **dict.fromkeys(("ppb", "ppbv", "nmol/mol"), 1e-9),
    **dict.fromkeys(("%", "vol%", "%vol", "mol%", "%v/v"), 1e-2),
}
_ATOMS = {
    "H": 1.008,
    "B": 10.81,
    "C": 12.011,
    "N": 14.007,
    "O": 15.999,
    "F": 18.998,
    "Si": 28.085,
    "P": 30.974,
    "S": 32.06,
    "Cl": 35.45,
    "Br": 79.904,
    "I": 126.904,
}
# A name without a digit is a formula only if it is listed: HC and CFC are not.
_PLAIN_FORMULAE = ("CO", "NO", "HCl", "HF", "HBr", "HI", "HCN", "OCS", "COS", "HCHO", "HCOOH")
_ELEMENTS = ("H2", "N2", "O2", "O3", "F2")
# Nor are a refrigerant's number (HFC32), a carbon number (C3), or a zero typed for an O (N20).
_DESIGNATION = r"(H?C?F[CO]|PFC|HC|[A-Z])\d+"
_FORMULAE = {
    "water": "H2O",
    "carbon dioxide": "CO2",
    "carbon monoxide": "CO",
    "ammonia": "NH3",
    "nitric oxide": "NO",
    "nitrogen dioxide": "NO2",
    "nitrous oxide": "N2O",
    "ozone": "O3",
    "sulfur dioxide": "SO2",
    "sulphur dioxide": "SO2",
    "hydrogen chloride": "HCl",
    "methane": "CH4",
    "ethane": "C2H6",
    "propane": "C3H8",
    "ethylene": "C2H4",
    "ethene": "C2H4",
    "acetylene": "C2H2",
    "methanol": "CH4O",
    "ethanol": "C2H6O",
    "formaldehyde": "CH2O",
    "acetone": "C3H6O",
    "benzene": "C6H6",
    "toluene": "C7H8",
}


def formula_of(name: str) -> str | None:
    """Return the formula of a gas that is named by one, or by a common name."""
    plain = name.translate(str.maketrans("₀₁₂₃₄₅₆₇₈₉-_", "0123456789  ")).strip()
    is_formula = re.fullmatch(rf"(({'|'.join(_ATOMS)})([1-9]\d?)?)+", plain)
    if re.fullmatch(_DESIGNATION, plain):
        return plain if plain in _ELEMENTS else None
    if is_formula and (plain in _PLAIN_FORMULAE or not plain.isalpha()):
        return plain
    return _FORMULAE.get(plain.lower())


def molar_mass(name: str) -> float | None:
    """Return a gas's molar mass in g/mol, if `formula_of` knows it."""
    atoms = re.findall(r"([A-Z][a-z]?)(\d*)", formula_of(name) or "")
    return sum(_ATOMS[atom] * int(count or 1) for atom, count in atoms) or None


@dataclass(frozen=True)
class Basis:
    """How a model's results become those that are reported.

    Attributes
    ----------
    factors : sequence of float
        What each analyte's value is multiplied by.
    units : sequence of str
        The reported ones.
    water : int or None
        For a dry basis, which analyte is water. It is itself reported as measured.
    water_fraction : float
        The mole fraction that 1 of water's unit is.
    """

    factors: Sequence[float]
    units: Sequence[str]
    water: int | None = None
    water_fraction: float = 0.0

    @classmethod
    def of(
        cls,
        units: Mapping[str, str],
        *,
        dry: bool = False,
        water: str | None = None,
        by_mass: Collection[str] | bool = False,
        temperature_c: float = 0.0,
        pressure_kpa: float = 101.325,
        molar_masses: Mapping[str, float] | None = None,
    ) -> "Basis":
        """Work out the conversion for a model's analytes.

        Parameters
        ----------
        units : mapping of str to str
            Each analyte's unit, in the model's order.
        dry : bool
            Divide by 1 less the water fraction.
        water : str, optional
            The analyte that is water, if it is not named so.
        by_mass : collection of str, or bool
            The analytes to give in mg/m³. True is all but water.
        temperature_c, pressure_kpa : float
            The conditions at which that cubic metre is measured.
        molar_masses : mapping of str to float, optional
            In g/mol, where a name does not tell, or to report NO as NO₂.

        Raises
        ------
        InputError
            If an analyte, its mole fraction or its molar mass is needed and not known.
        """
        masses, named = molar_masses or {}, [] if isinstance(by_mass, bool) else by_mass
        for name in (*masses, *named, *([water] if water else [])):
            if name not in units:
                raise InputError(f"the model has no analyte {name!r}; it has {', '.join(units)}")
        water = water or next((name for name in units if formula_of(name) == "H2O"), None)
        if dry and water is None:
            raise InputError(
                'a dry basis needs water in the model; if it is there, say water = "NAME"'
            )
        factors, reported = [], []
        for name, unit in units.items():
            factor, wetness = 1.0, " dry" if dry and name != water else ""
            if name in named or (by_mass is True and name != water):
                if not (mass := masses.get(name) or molar_mass(name)):
                    raise InputError(
                        f'give the molar mass as molar_masses = {{ "{name}" = G_MOL }}'
                    )
                mol_m3 = 1e3 * pressure_kpa / (_GAS_CONSTANT * (temperature_c + 273.15))
                factor = _fraction(name, unit) * mol_m3 * mass * 1e3
                unit = f"mg/m³{wetness} ({temperature_c:g} °C, {pressure_kpa:g} kPa)"
            else:
                unit = f"{unit}{wetness}".strip()
            factors.append(factor)
            reported.append(unit)
        if not dry or water is None:
            return cls(factors, reported)
        return cls(factors, reported, list(units).index(water), _fraction(water, units[water]))

    def convert(self, results: Sequence[Result]) -> list[Result]:
        """Convert one spectrum's results. Water's interval and doubts pass to the dry values."""
        dry, error, doubts = 1.0, 0.0, tuple[str, ...]()
        if self.water is not None:
            water = results[self.water]
            fraction = (water.value or 0.0) * self.water_fraction
            dry = 1 - min(max(fraction, 0.0), _WETTEST)
            error = ((water.high or 0.0) - (water.low or 0.0)) / 2 * self.water_fraction / dry
            doubts = () if water.status == "good" and fraction < _WETTEST else ("no-water",)
        converted = []
        for i, (one, factor, unit) in enumerate(
            zip(results, self.factors, self.units, strict=True)
        ):
            how = (factor, 0.0, ()) if i == self.water else (factor / dry, error, doubts)
            converted.append(_scaled(replace(one, unit=unit), *how))
        return converted


def _fraction(name: str, unit: str) -> float:
    if (key := unit.replace(" ", "").lower()) not in _FRACTIONS:
        raise InputError(f"{name} is in {unit or 'no unit'}, and must be in ppm, ppb or % for this")
    return _FRACTIONS[key]


def _scaled(one: Result, factor: float, error: float, doubts: tuple[str, ...]) -> Result:
    if one.value is None or one.low is None or one.high is None or one.lod is None:
        return one
    below, above = (math.hypot(end - one.value, error * one.value) for end in (one.low, one.high))
    value, flags = factor * one.value, (*one.flags, *doubts)
    low, high, lod = value - factor * below, value + factor * above, factor * one.lod
    return replace(
        one, value=value, low=low, high=high, lod=lod, status=status_of(flags), flags=flags
    )
