"""Simulated cylinders and line files, and mixtures of real single gases."""

from functools import cache

import numpy as np

from spectrod_drivers.simulators import gas_cell
from spectrod_drivers.simulators.gases import GASES
from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.corrections import Corrections
from spectrod_processing.formats import read_reference, read_spectra
from spectrod_processing.options import Options
from spectrod_processing.standards import Standards

CO = "carbon-monoxide"
NITROGEN = {"water": 0, "carbon-dioxide": 0}
LEVELS = {CO: (10, 25, 60, 150, 400, 1000), "water": (3000, 10_000, 30_000, 100_000)}
RANGE = (1850, 2220)
REAL_CELL = Corrections(path_m=5.11, temperature_c=191, pressure_kpa=101.3)
_EXHAUST_PPM = {"H2O": 21e4, "CO2": 14e4, "CO": 3000, "NO": 1500, "NO2": 350, "N2O": 150}
_EXHAUST_PPM |= {"CH4": 1000, "C2H4": 100, "ethanol": 600}


def measure(ppm, seed=0, **how):
    return gas_cell.measure(NITROGEN | ppm, seed, **how)


def standards_of(amounts, analytes, **how):
    names = [f"standard-{n}" for n in range(len(amounts))]
    spectra = [measure(one, n, **how).replace(name=names[n]) for n, one in enumerate(amounts)]
    values = np.array([[one.get(name, 0.0) for name in analytes] for one in amounts], float)
    return standards_from(spectra, values, analytes)


def standards_from(spectra, values, analytes):
    names = [one.name for one in spectra]
    return Standards(spectra, analytes, values, names, [""] * len(names), ["standard"] * len(names))


def library_of(amounts, analytes, axis_range=RANGE):
    standards = standards_of(amounts, analytes, scans=128)
    return calibrate(standards, "library", Options(range=axis_range, unit="ppm"))


@cache
def cylinders(*gases):
    gases = gases or tuple(LEVELS)
    return library_of([{gas: ppm} for gas in gases for ppm in LEVELS[gas]], gases)


def record(molecule, position, intensity, own=0.07, energy=0.0, shift=0.0, code=0):
    """A line in HITRAN's format, of the main isotopologue and with an air half-width of 0.07."""
    widths = f"{0.07:.4f}"[1:] + f"{own:5.3f}{energy:10.4f}0.70" + f"{shift:8.5f}"
    line = f"{molecule:2d}1{position:12.6f}{intensity:10.3E}{1:10.3E}{widths}"
    return f"{line:<127}0{code}".ljust(146) + "    1.0    1.0"


def write_lines(path, *gases):
    """The simulator's lines, which hold at 23 °C."""
    rows = []
    for gas in gases:
        _, centres, areas = GASES[gas]()
        strengths = areas * np.log(10) / 2.478e15  # molecules per cm² in 1 ppm over 1 m
        lines = zip(centres, strengths, strict=True)
        rows += [record({"water": 1, CO: 5}[gas], *line) for line in lines]
    path.write_text("\n".join(rows) + "\n")
    return path


@cache
def real_standards(folder, name, gases=tuple(_EXHAUST_PPM)):
    spectra = read_spectra(folder / f"gas-cell/{name}.csv")
    table = read_reference(folder / f"gas-cell/{name}-reference.csv")
    found = match_standards(spectra, table)
    values = found.values[:, [list(found.analytes).index(gas) for gas in gases]]
    kept = np.flatnonzero(values.any(axis=1))
    spectra = [found.spectra[i].replace(x_unit="cm-1", y_unit="absorbance") for i in kept]
    return standards_from(spectra, values[kept], gases)


def exhausts(singles, count, seed):
    """Sums of single gases, and their amounts: water and CO₂ in each, any other in six of ten."""
    random, spectra, amounts = np.random.default_rng(seed), [], []
    for n in range(count):
        chosen = [
            random.choice(np.flatnonzero((column > 0) & (column <= _EXHAUST_PPM[gas])))
            for gas, column in zip(singles.analytes, singles.values.T, strict=True)
            if gas in ("H2O", "CO2") or random.random() < 0.6
        ]
        y = np.sum([singles.spectra[i].y for i in chosen], axis=0)
        spectra.append(singles.spectra[0].replace(y=y, name=f"mixture-{n}", saturated=None))
        amounts.append(singles.values[chosen].sum(axis=0))
    return spectra, np.array(amounts)
