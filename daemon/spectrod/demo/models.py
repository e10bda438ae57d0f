"""The example stations' models, calibrated on simulated standards."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from spectrod.settings import StationSettings
from spectrod.station.plan import SIMULATED
from spectrod_drivers.simulators import gas_cell
from spectrod_drivers.simulators.raman import NEAT, raman_spectrum
from spectrod_processing.calibration import calibrate
from spectrod_processing.corrections import Corrections
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from spectrod_processing.standards import Standards

_BTEX = ("benzene", "toluene", "ethylbenzene", "o-xylene", "m-xylene", "p-xylene")


def _standards(
    amounts: Sequence[Mapping[str, float]],
    measure: Callable[[Mapping[str, float], int], Spectrum],
    analytes: Sequence[str],
) -> Standards:
    names = [f"standard-{n + 1}" for n in range(len(amounts))]
    spectra = [measure(each, n).replace(name=names[n]) for n, each in enumerate(amounts)]
    values = np.array([[each.get(analyte, 0.0) for analyte in analytes] for each in amounts])
    return Standards(spectra, analytes, values, names, [""] * len(names), ["standard"] * len(names))


def _btex() -> Model:
    shares = np.random.default_rng(0).dirichlet(np.ones(len(_BTEX)), 12)
    amounts = [{name: NEAT[name]} for name in _BTEX]
    amounts += [{n: share * NEAT[n] for n, share in zip(_BTEX, row, strict=True)} for row in shares]
    return calibrate(_standards(amounts, raman_spectrum, _BTEX), "library", Options(unit="g/L"))


def _solvents() -> Model:
    units = {"chloroform": "g/L", "ethanol": "%", "cyclohexane": ""}
    amounts = [{"chloroform": NEAT["chloroform"]}, {"ethanol": 100.0}, {"cyclohexane": 1.0}]
    standards = replace(_standards(amounts, raman_spectrum, list(units)), units=units)
    return calibrate(standards, "library")


def _ethanol() -> Model:
    powers = {"week-1": 1.0, "week-2": 0.85, "week-3": 1.1}
    levels = (5.0, 10.0, 25.0, 30.0, 50.0, 75.0)
    batches = [batch for batch in powers for _ in levels]

    def measure(amounts: Mapping[str, float], n: int) -> Spectrum:
        power = powers[batches[n]]
        return raman_spectrum(
            amounts, n, laser_nm=514, exposure_s=10, exposures=3, laser_power=power
        )

    amounts = [{"ethanol": level} for _ in powers for level in levels]
    standards = replace(_standards(amounts, measure, ["ethanol"]), batches=batches)
    span = measure({"ethanol": levels[-1]}, 0)
    return calibrate(standards, "peak", Options(unit="%", corrections=Corrections(span=span)))


def _gases() -> Model:
    levels = {
        "ethylene": (10, 30, 90, 250),
        "ethanol": (10, 30, 90, 250),
        "water": (1000, 3000, 8000, 15_000, 30_000),
        "carbon-dioxide": (100, 300, 800, 2000),
    }
    nitrogen = dict.fromkeys(levels, 0.0)
    amounts = [nitrogen | {gas: ppm} for gas in levels for ppm in levels[gas]]
    standards = _standards(amounts, partial(gas_cell.measure, scans=256), list(levels))
    return calibrate(standards, "library", Options(range=(780, 3300), unit="ppm"))


_MODELS = {
    "simulated-btex.model": _btex,
    "simulated-solvents.model": _solvents,
    "simulated-ethanol.model": _ethanol,
    "simulated-gases.model": _gases,
}


def write_models(settings: StationSettings) -> None:
    """Calibrate each example model that the station names and does not have yet."""
    for table in settings.measurements.values():
        for path in (table.model, *table.unknowns.libraries):
            if path and path.name in _MODELS and not path.exists():
                model = _MODELS[path.name]()
                notes = (SIMULATED, *model.validation.notes)
                replace(model, validation=replace(model.validation, notes=notes)).save(path)
