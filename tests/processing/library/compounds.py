"""Compounds of known Gaussian bands, so that every true amount, shift and width is exact."""

from functools import cache

import numpy as np

from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.formats import ReferenceTable
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum

AXIS = np.linspace(400, 1800, 701)
BANDS = {
    "a": {520: 60, 994: 100, 1210: 25, 1590: 35},
    "b": {790: 70, 1006: 90, 1380: 40, 1606: 30},
    "c": {660: 80, 880: 50, 1100: 45, 1455: 60},
    "stranger": {600: 70, 1018: 60, 1300: 90, 1710: 50},
    "solvent": {440: 200, 1640: 400},
}
KNOWN = ("a", "b", "c")


def bands(compound, shift=0.0, sigma=6.0, x=AXIS):
    """Widening keeps the area, as an instrument's does."""
    return sum(
        height * 6 / sigma * np.exp(-0.5 * ((x - centre - shift) / sigma) ** 2)
        for centre, height in BANDS[compound].items()
    )


def mixture(amounts, seed=0, *, noise=0.2, glow=0.0, name="", **how):
    rng, x = np.random.default_rng(seed), how.get("x", AXIS)
    y = 50 + rng.normal(0, noise, x.size)
    y += glow * np.exp(-0.5 * ((x - rng.uniform(400, 1800)) / rng.uniform(250, 600)) ** 2)
    y += sum(amount * bands(compound, **how) for compound, amount in amounts.items())
    return Spectrum(x, y, name, "cm-1", "counts")


def pure(names=KNOWN, **how):
    how = {"noise": 0.02} | how
    return [mixture({name: 1}, 900 + i, name=name, **how) for i, name in enumerate(names)]


def library(spectra, table=None, **options):
    return calibrate(match_standards(spectra, table), "library", Options(**options))


@cache
def plain_library():
    return library(pure(), unit="g/L")


def table_of(spectra, analytes, values, **columns):
    return ReferenceTable(
        [one.name for one in spectra], list(analytes), np.array(values), **columns
    )


def values(results):
    return [result.value for result in results]


def flags(results):
    return {flag for result in results for flag in result.flags}
