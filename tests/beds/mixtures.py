"""Series of mixtures for the SIMPLISMA benchmarks and tests."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from spectrod_drivers.simulators.raman import NEAT, raman_spectrum
from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Floats, Spectrum
from spectrod_processing.standards import Standards

BTEX = ("benzene", "ethylbenzene", "m-xylene", "o-xylene", "p-xylene", "toluene")


def simulated(amounts: Mapping[str, float], seed: int) -> Spectrum:
    """In the paper's setting, with the axis up to 1 cm⁻¹ off."""
    shift = np.random.default_rng(seed).uniform(-1, 1)
    return raman_spectrum(amounts, seed, name=f"mixture {seed:04}", axis_shift=shift)


def btex_series(
    seed: int, count: int = 50, chloroform: Sequence[float] = ()
) -> tuple[list[Spectrum], Floats]:
    """Neat mixtures and their g/L. The last ones hold `chloroform` in place of some BTEX."""
    shares = np.random.default_rng(seed).dirichlet(np.ones(len(BTEX)), count)
    extra = np.concatenate([np.zeros(count - len(chloroform)), chloroform])
    truth = shares * (1 - extra[:, None] / NEAT["chloroform"]) * [NEAT[name] for name in BTEX]
    spectra = [
        simulated(dict(zip(BTEX, row, strict=True)) | {"chloroform": more}, 100 * (seed + 1) + i)
        for i, (row, more) in enumerate(zip(truth, extra, strict=True))
    ]
    return spectra, truth


@cache
def neat_library(names: tuple[str, ...] = BTEX) -> Model:
    """From one simulated spectrum of each neat liquid, with its noise and background."""
    spectra = [simulated({name: NEAT[name]}, i) for i, name in enumerate(names)]
    values = np.diag([NEAT[name] for name in names])
    standards = Standards(
        spectra, names, values, names, [""] * len(names), ["standard"] * len(names)
    )
    return calibrate(standards, "library", Options(unit="g/L"))


def library_of(pure: Sequence[Spectrum], options: Options | None = None) -> Model:
    return calibrate(match_standards(pure, None), "library", options)


def signal_shares(truth: Floats) -> Floats:
    """Each compound's share of a mixture's Raman signal, by area."""
    plain = {"noise": False, "fluorescence": 0, "window": 0}
    areas = [raman_spectrum({name: 1.0}, **plain).y.sum() for name in BTEX]
    return np.asarray(truth * areas / (truth @ areas)[:, None])


def values_of(model: Model, spectra: Sequence[Spectrum], names: Sequence[str]) -> Floats:
    rows = [{one.analyte: one.value for one in model.apply(spectrum)} for spectrum in spectra]
    return np.array([[row[name] for name in names] for row in rows], dtype=np.float64)


def likeness(sources: ArrayLike, resolved: ArrayLike) -> Floats:
    """Each source's best correlation with any of the resolved rows."""
    count = len(np.asarray(sources))
    return np.asarray(np.corrcoef(sources, resolved)[:count, count:].max(axis=1))
