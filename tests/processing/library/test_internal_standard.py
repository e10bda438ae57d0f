"""Libraries that divide by all their compounds, by one, or by a band."""

import numpy as np
import pytest

from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.errors import InputError
from spectrod_processing.methods.library import add_compound
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from tests.processing.library.compounds import (
    AXIS,
    KNOWN,
    bands,
    flags,
    library,
    mixture,
    pure,
    table_of,
    values,
)

FRACTIONS = {"a": 0.5, "b": 0.3, "c": 0.2}


def lit(light, amounts, seed=99, **how):
    return mixture({name: light * amount for name, amount in amounts.items()}, seed, **how)


def statuses(model, spectrum):
    return {one.status for one in model.apply(spectrum)}


@pytest.mark.parametrize(
    ("option", "factor"), [("total", 1), ("total=100", 100), ("b=0.3", 1), ("b=30", 100)]
)
def test_amounts_do_not_follow_the_light_and_an_empty_cell_is_never_good(option, factor):
    model = Model.from_bytes(library(pure(), internal_standard=option).to_bytes())
    assert model.notices_lost_light
    for light in (0.2, 1, 2):
        results = model.apply(lit(light, FRACTIONS, glow=100))
        assert values(results) == pytest.approx(factor * np.array([0.5, 0.3, 0.2]), rel=0.03)
        assert flags(results) == {"fit-only"}
    for seed in range(6):
        results = model.apply(mixture({}, seed, glow=100))
        assert all(one.status != "good" and "weak-signal" in one.flags for one in results)


def test_the_total_of_neat_liquids_is_that_of_their_volumes():
    neat, densities = pure(), np.array([880, 790, 1490])
    model = library(neat, table_of(neat, KNOWN, np.diag(densities)), internal_standard="total")
    assert values(model.apply(lit(0.5, FRACTIONS))) == pytest.approx([440, 237, 298], rel=0.02)


@pytest.mark.usefixtures("exact_standards")
@pytest.mark.parametrize("option", ["total", "c=0.2"])
def test_the_interval_of_a_ratio_is_its_scatter(option):
    model = library(pure(), internal_standard=option)
    found = [model.apply(lit(0.6, FRACTIONS, seed, noise=1))[0] for seed in range(80)]
    half = np.median([one.high - one.value for one in found])
    assert half == pytest.approx(1.96 * np.std(values(found)), rel=0.3)


@pytest.mark.parametrize("option", ["solvent", "total", "1600:1690"])
def test_standards_of_unequal_light_are_validated_as_ratios(option):
    rng = np.random.default_rng(0)
    names, levels = ("a", "c", "solvent"), np.c_[rng.uniform(0, 1, (12, 2)), np.ones(12)]
    spectra = [
        lit(rng.uniform(0.6, 1.2), dict(zip(names, row, strict=True)), n, name=f"s{n}")
        for n, row in enumerate(levels)
    ]
    listed = 3 if option == "solvent" else 2
    table = table_of(spectra, names[:listed], levels[:, :listed])
    model = library(spectra, table, internal_standard=option)
    results = model.apply(lit(0.5, {"a": 0.7, "c": 0.4, "solvent": 1}))[:2]
    assert (values(results), flags(results)) == (pytest.approx([0.7, 0.4], rel=0.02), set())
    assert max(figures.rmse for figures in model.validation.figures) < 0.005
    assert "good" not in statuses(model, mixture({}, glow=100))


@pytest.mark.parametrize(
    ("option", "message"),
    [("toluene", "no such compound.*a, b, c"), ("a=0", "above zero"), ("5000:6000", "0 channels")],
)
def test_a_bad_internal_standard_is_named(option, message):
    with pytest.raises(InputError, match=message):
        library(pure(), internal_standard=option)


def test_a_compound_whose_amount_varies_needs_the_samples_amount():
    spectra = [mixture({"a": n}, n, name=str(n)) for n in (1, 2, 3)]
    with pytest.raises(InputError, match="as a=AMOUNT"):
        library(spectra, table_of(spectra, "a", [[1], [2], [3]]), internal_standard="a")


def test_an_added_compound_joins_the_total():
    model, truth = library(pure(), internal_standard="total"), [0.3, 0.2, 0.1]
    sample = lit(0.5, dict(zip(KNOWN, truth, strict=True)) | {"stranger": 0.4})
    neat = add_compound(model, mixture({"stranger": 1}), "new", 800).apply(sample)
    assert values(neat) == pytest.approx([*truth, 320], rel=0.02)
    resolved = Spectrum(AXIS, 0.07 * bands("stranger"), "unknown-1")
    guessed = add_compound(model, resolved, "new").apply(sample)
    assert all(one.low < amount < one.high for one, amount in zip(guessed, truth, strict=False))
    assert guessed[0].high - guessed[0].low > 1.5 * (neat[0].high - neat[0].low)


def test_simplisma_divides_by_the_total_of_its_components():
    levels = np.random.default_rng(0).dirichlet(np.ones(3), 15)
    spectra = [
        mixture(dict(zip(KNOWN, row, strict=True)), n, name=f"s{n}") for n, row in enumerate(levels)
    ]
    standards = match_standards(spectra, table_of(spectra, KNOWN, levels))
    model = calibrate(standards, "simplisma", Options(internal_standard="total"))
    assert values(model.apply(lit(0.5, FRACTIONS))) == pytest.approx([0.5, 0.3, 0.2], rel=0.05)
    assert "good" not in statuses(model, mixture({}, glow=100))
