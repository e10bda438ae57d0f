"""Compounds that a library lacks are found, and nothing else is."""

from dataclasses import replace

import numpy as np
import pytest

from spectrod_drivers.simulators.raman import raman_spectrum
from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.corrections import Corrections
from spectrod_processing.formats import read_spectra
from spectrod_processing.methods.library import add_compound
from spectrod_processing.methods.simplisma.unknowns import find_unknowns
from tests.beds.library import SIX, mix
from tests.beds.mixtures import btex_series, library_of, likeness, neat_library, values_of
from tests.processing.resolution.bands import PURE, as_spectra, series

STREAM = {"benzene": 15, "toluene": 350, "ethylbenzene": 150, "o-xylene": 120, "p-xylene": 100}


def unknowns_in(spectra, model=None, libraries=()):
    return find_unknowns(
        spectra, model or neat_library(), [Corrections()] * len(spectra), libraries
    )


def test_chloroform_is_found_named_and_then_read():
    spectra = btex_series(0, 20, chloroform=(60, 393))[0]
    (found,) = unknowns_in(spectra, libraries=[neat_library(("chloroform", "cyclohexane"))])
    name, _, amount, unit = found.identity
    assert (name, unit) == ("chloroform", "g/L")
    assert found.trend * amount == pytest.approx([0] * 18 + [60, 393], rel=0.05, abs=3)
    model = add_compound(neat_library(), found.spectrum, name, amount, unit)
    assert values_of(model, spectra[-2:], [name]).ravel() == pytest.approx([60, 393], rel=0.05)


def test_an_unknown_at_one_level_in_a_steady_stream_is_found():
    spectra = [raman_spectrum(STREAM | {"chloroform": 100}, seed) for seed in range(6)]
    spectra[2] = spectra[2].replace(y=0 * spectra[2].y)
    (found,) = unknowns_in(spectra, libraries=[neat_library(("cyclohexane",))])
    pure = raman_spectrum({"chloroform": 100}, noise=False, fluorescence=0, window=0)
    assert likeness([pure.y], [found.spectrum.y]) > 0.98
    assert found.trend == pytest.approx([1, 1, np.nan, 1, 1, 1], abs=0.03, nan_ok=True)
    assert found.identity is None


def test_two_unknowns_are_told_apart():
    spectra = [
        raman_spectrum(STREAM | {"chloroform": 20 * i, "cyclohexane": 0.03 * (i % 4)}, i)
        for i in range(12)
    ]
    found = unknowns_in(spectra, libraries=[neat_library(("chloroform", "cyclohexane"))])
    assert sorted(one.identity.name for one in found) == ["chloroform", "cyclohexane"]


@pytest.mark.parametrize(
    "fault",
    [
        lambda i: {},
        lambda i: {"axis_shift": 0.5 * i},
        lambda i: {"fluorescence": 1500 * i},
        lambda i: {"cosmic_rays": 2, "exposures": 1},
        lambda i: {"laser_power": 1 - 0.07 * i},
        lambda i: {"exposure_s": 3 + 3 * i},
    ],
)
def test_an_instruments_faults_are_no_compound(fault):
    assert not unknowns_in([raman_spectrum(STREAM, i, **fault(i)) for i in range(12)])


def test_the_solvent_of_the_standards_is_no_unknown():
    rows, amounts = series(pure=PURE[:1])
    spectra = as_spectra(rows + PURE[1])
    standards = replace(
        match_standards(spectra, None), spectra=spectra, analytes=["a"], values=amounts
    )
    model = calibrate(standards, "library")
    (found,) = unknowns_in(as_spectra(rows + PURE[1] + amounts[::-1] * PURE[2]), model)
    assert likeness(PURE[2:], [found.spectrum.y]) > 0.99


def test_a_real_compound_is_found_under_the_bands_of_others(real_data):
    pure = [one for one in read_spectra(real_data / "raman/pure-785nm.csv") if one.name in SIX]
    rng = np.random.default_rng(0)
    mixtures = mix(pure, rng.uniform(0.05, 0.4, (15, 6)), rng)
    (found,) = unknowns_in(mixtures, library_of([one for one in pure if one.name != "toluene"]))
    assert likeness([one.y for one in pure if one.name == "toluene"], [found.spectrum.y]) > 0.95
