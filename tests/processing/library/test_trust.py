"""Errors that the fit's noise does not show: a `good` result must still hold the truth."""

from dataclasses import replace

import numpy as np
import pytest

from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.methods.library import restore
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from tests.processing.library.compounds import (
    AXIS,
    KNOWN,
    bands,
    flags,
    library,
    mixture,
    plain_library,
    pure,
    table_of,
    values,
)

LEVELS = np.random.default_rng(0).uniform(0, 1, (12, 3))
X = np.linspace(1000, 1400, 110)
BROAD = {"p": (1100, 30), "q": (1230, 32), "r": (1330, 28)}


def in_solvent(stated):
    spectra = [
        mixture(dict(zip(KNOWN, row, strict=True)) | {"solvent": 1}, n, name=f"s{n}")
        for n, row in enumerate(LEVELS)
    ]
    return library(spectra, table_of(spectra, KNOWN, stated))


def as_first_released(model):
    data = model.quantifier.to_data()
    old = restore({key: data[key] for key in data.keys() - {"broad", "divisor"}})
    return replace(model, quantifier=old, recipe=model.recipe.replace(drift=None))


def broad(amounts, seed=0, altered=0.0, name=""):
    """Mixing splits each band a little, which keeps its area and changes its fine shape."""
    y = np.random.default_rng(seed).normal(0, 2e-4, X.size)
    for compound, amount in amounts.items():
        t = (X - BROAD[compound][0]) / BROAD[compound][1]
        y += amount * np.exp(-0.5 * t**2) * (1 - altered * np.cos(3 * t))
    return Spectrum(X, y, name, "cm-1", "absorbance")


def test_single_spectra_allow_for_a_fifth_more_or_less_light():
    for light in (0.8, 1.2):
        a = plain_library().apply(mixture({"a": light}))[0]
        assert a.low < 1 < a.high < a.low + 0.75


def test_a_similar_compound_that_is_missing_widens_the_interval(exact_standards):
    twin = bands("a") + 0.12 * (bands("b", sigma=18) + bands("a", 40, 18) + bands("a", -40, 18))
    found = {0: [], 1: []}
    for seed in range(20):
        sample = mixture({"a": 0.5, "c": 0.5}, seed, noise=1.5)
        for amount, results in found.items():
            results.append(
                plain_library().apply(sample.replace(y=sample.y + 0.5 * amount * twin))[0]
            )
    clean, mixed = ([one.high - one.low for one in results] for results in found.values())
    assert {one.status for one in found[0]} == {"good"}
    assert np.median(mixed) > 1.5 * np.median(clean)


def test_noise_widens_the_interval_and_raises_no_flag():
    model, sample = in_solvent(LEVELS), {"a": 0.5, "b": 0.3, "c": 0.8, "solvent": 1}
    quiet = model.apply(mixture(sample, 99))[0]
    noisy = [model.apply(mixture(sample, seed, noise=2))[0] for seed in range(20)]
    assert flags(noisy) == set()
    assert sum(one.low < 0.5 < one.high for one in noisy) >= 17
    assert noisy[0].high - noisy[0].low > 2 * (quiet.high - quiet.low)


@pytest.mark.parametrize("age", [lambda model: model, as_first_released])
def test_lost_light_is_covered_or_flagged(age):
    model = age(in_solvent(LEVELS))
    for light, status in ((0.85, "good"), (0.6, "suspect"), (0, "suspect")):
        a = model.apply(mixture({"a": 0.5 * light, "solvent": light}, 99, glow=100))[0]
        assert a.status == status
        assert status == "suspect" or a.low < 0.5 < a.high < a.low + 0.25


@pytest.mark.parametrize("base", [0, 8])
def test_references_in_the_wrong_rows_give_no_good_result(base):
    model = in_solvent(base + np.roll(LEVELS, 1, axis=0))
    assert set(model.uninformative) == set(KNOWN)
    assert all("poor-model" in one.flags for one in model.apply(mixture({"a": 1, "solvent": 1})))


def test_broad_bands_are_read_by_their_area_unless_there_is_a_baseline():
    model = library([broad({name: 0.8}, n, name=name) for n, name in enumerate(BROAD)])
    amounts, truth = {"p": 0.4, "q": 0.24, "r": 0.32}, np.array([0.5, 0.3, 0.4])
    altered, old = broad(amounts, 9, altered=0.08), as_first_released(model)
    errors = [np.abs(values(one.apply(altered)) / truth - 1).max() for one in (model, old)]
    assert errors[0] < min(0.02, 0.7 * errors[1])
    for height in (0.03, 0.3):
        plain = broad(amounts, 9)
        sloping = plain.replace(y=plain.y + height * np.exp((1000 - X) / 300))
        assert values(model.apply(sloping)) == pytest.approx(truth, rel=0.02)
    assert not library(pure(x=AXIS)).quantifier.broad


def test_a_guarded_library_names_the_components_of_mixtures_on_a_shorter_axis():
    known = in_solvent(LEVELS)
    assert known.recipe.drift is not None
    spectra = [
        mixture(dict(zip(KNOWN, row, strict=True)) | {"solvent": 1}, n, name=f"s{n}", x=AXIS[20:])
        for n, row in enumerate(LEVELS)
    ]
    model = calibrate(match_standards(spectra, None), "simplisma", Options(library=known))
    results = model.apply(mixture({"a": 0.5, "b": 0.3, "c": 0.8, "solvent": 1}, 99))
    assert values(results) == pytest.approx([0.5, 0.3, 0.8], rel=0.03)
