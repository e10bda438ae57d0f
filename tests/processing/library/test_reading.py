"""What a library reads in simulated mixtures whose truth is exact."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from spectrod_drivers.simulators.raman import NEAT, raman_spectrum
from spectrod_processing.corrections import Corrections
from spectrod_processing.methods.library import library_model, tuning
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

AMOUNTS = {"a": 0.5, "b": 0.3, "c": 0.8}
TRUTH = pytest.approx(list(AMOUNTS.values()), rel=0.02)


@given(st.floats(-9, 9), st.floats(5, 10), st.floats(0, 2000), st.integers(0, 800))
def test_shift_width_and_background_change_nothing(shift, sigma, glow, seed):
    results = plain_library().apply(mixture(AMOUNTS, seed, shift=shift, sigma=sigma, glow=glow))
    assert values(results) == TRUTH
    assert flags(results) == {"fit-only"}


def test_a_shift_beyond_the_limit_is_suspect():
    assert "shift" in flags(plain_library().apply(mixture(AMOUNTS, shift=16)))


@pytest.mark.usefixtures("exact_standards")
def test_intervals_and_detection_limits_mean_what_they_say():
    rows = [plain_library().apply(mixture({"a": 0.3, "c": 0.3}, n, noise=2)) for n in range(200)]
    present, absent = [row[0] for row in rows], [row[1] for row in rows]
    assert 0.9 <= np.mean([one.low < 0.3 < one.high for one in present]) <= 0.995
    blanks = np.array(values(absent))
    assert abs(blanks.mean()) < 0.25 * blanks.std()
    assert np.median([one.lod for one in absent]) == pytest.approx(3.3 * blanks.std(), rel=0.25)
    assert np.mean([one.status != "good" for one in present]) <= 0.01


@pytest.mark.usefixtures("exact_standards")
def test_the_detection_limit_does_not_grow_with_the_analyte():
    little, much = (plain_library().apply(mixture({"c": c}, noise=1))[2] for c in (0.01, 30))
    assert much.lod < 2 * little.lod
    assert much.high - much.low > 4 * (little.high - little.low)


def test_noisy_library_spectra_do_not_bias_the_amounts():
    found = values(library(pure(noise=5)).apply(mixture(AMOUNTS)))
    assert found == pytest.approx(list(AMOUNTS.values()), rel=0.06)


def test_entries_from_different_days_are_each_moved():
    days = [
        mixture({n: 1}, name=n, noise=0, shift=s) for n, s in zip(KNOWN, (-3, 3, 0), strict=True)
    ]
    results = library(days).apply(mixture(AMOUNTS))
    assert (values(results), flags(results)) == (TRUTH, {"fit-only"})


@pytest.mark.parametrize("stranger", [0.03, 0.5, 3])
def test_an_unknown_is_flagged_and_the_known_stay_right(stranger):
    results = plain_library().apply(mixture(AMOUNTS | {"stranger": stranger}, glow=300, shift=1))
    assert values(results) == TRUTH
    assert {one.status for one in results} == {"suspect"}
    assert "unknown-compound" in flags(results)


@pytest.mark.usefixtures("exact_standards")
def test_intervals_widen_beside_an_unknown_that_hides_a_band_under_a_known_one():
    sample = mixture(AMOUNTS)
    beside = sum(60 * np.exp(-0.5 * ((AXIS - at) / 6) ** 2) for at in (630, 910, 1130, 1425))
    c = plain_library().apply(sample.replace(y=sample.y + beside + 0.08 * bands("c")))[2]
    assert "unknown-compound" in c.flags
    assert c.value - 0.8 > 0.05
    assert c.low < 0.8 < c.high


def test_a_fit_that_did_not_converge_is_suspect(monkeypatch):
    sample = mixture(AMOUNTS)
    assert flags(plain_library().apply(sample)) == {"fit-only"}
    monkeypatch.setattr(tuning, "TOLERANCE_SD", (-1e9, -1e9))
    results = plain_library().apply(sample)
    assert (values(results), flags(results)) == (TRUTH, {"fit-only", "residual"})


def test_a_ray_that_despiking_missed_is_no_unknown():
    hit = mixture(AMOUNTS)
    hit.y[450:452] += 90, 70
    results = library(pure(), steps=[]).apply(hit)
    assert (values(results), flags(results)) == (TRUTH, {"fit-only", "spike-removed"})


def test_an_unknown_alone_is_not_read_as_a_clean_blank():
    assert {one.status for one in plain_library().apply(mixture({"stranger": 1}))} == {"suspect"}


@pytest.mark.parametrize(("seed", "noise", "smoothing"), [(0, 0.4, 0.1), (99, 5, 0.1), (350, 9, 1)])
def test_a_dead_laser_is_no_clean_blank(seed, noise, smoothing):
    y = gaussian_filter1d(mixture({}, seed, noise=noise).y, smoothing).round()
    y[seed % y.size] += 100 * noise
    lit = Corrections(background=mixture({}, glow=300))
    for corrections in (None, lit):
        results = plain_library().apply(Spectrum(AXIS, y), corrections)
        assert all(one.status != "good" and "no-light" in one.flags for one in results)


@pytest.mark.parametrize(
    ("amounts", "glow", "subtracted"),
    [({"solvent": 1}, 0, True), ({}, 30, True), ({}, 30, False), ({"c": 0.04}, 0, False)],
)
def test_any_light_keeps_a_blank_good(amounts, glow, subtracted):
    for seed in range(5):
        blank = mixture(amounts, seed, noise=0, glow=glow) if subtracted else None
        sample = mixture(amounts, seed, noise=1, glow=glow)
        results = plain_library().apply(sample, Corrections(background=blank))
        assert {one.status for one in results} == {"good"}


@pytest.mark.parametrize("stated", [{"y_unit": "absorbance"}, {"meta": {"path_m": 1.0}}])
def test_a_zero_gas_is_a_good_blank(stated):
    def absorbance(one):
        return one.replace(**{"y": (one.y - 50) / 200, "y_unit": ""} | stated)

    results = library(list(map(absorbance, pure()))).apply(absorbance(mixture({})))
    assert {one.status for one in results} == {"good"}


@pytest.mark.parametrize("chloroform", [0, 60, 393])
def test_chloroform_in_btex(chloroform):
    names = ["benzene", "ethylbenzene", "m-xylene", "o-xylene", "p-xylene", "toluene"]
    neat = [raman_spectrum({name: NEAT[name]}, n, name=name) for n, name in enumerate(names)]
    model = library(neat, table_of(neat, names, np.diag([NEAT[name] for name in names])))
    each = 140 * (1 - chloroform / NEAT["chloroform"])
    results = model.apply(
        raman_spectrum(dict.fromkeys(names, each) | {"chloroform": chloroform}, 9)
    )
    assert values(results) == pytest.approx([each] * 6, rel=0.03)
    assert ("unknown-compound" in flags(results)) == bool(chloroform)
    assert all(0.01 < figures.lod < 5 for figures in model.validation.figures)


def test_saturation_casts_doubt_on_the_analytes_that_it_touches():
    spill = mixture({"a": 0.1, "b": 0.1, "c": 30})
    a, _, c = plain_library().apply(spill.replace(y=np.minimum(spill.y, 1200)))
    assert (a.status, c.status, c.value) == ("good", "suspect", pytest.approx(30, rel=0.02))
    assert {"saturated", "masked"} <= set(c.flags)


def test_an_analyte_whose_bands_are_all_missing_is_never_good():
    whole = mixture(AMOUNTS)
    results = plain_library().apply(whole.replace(y=np.where(bands("c") > 1e-3, np.nan, whole.y)))
    assert [one.status == "good" for one in results] == [True, True, False]
    assert values(results)[:2] == pytest.approx([0.5, 0.3], rel=0.02)


def test_a_large_negative_amount_is_suspect():
    assert "below-range" in plain_library().apply(mixture({"a": 1, "c": -0.5}))[2].flags


def test_an_excluded_stretch_leaves_no_seam():
    model = library(pure(), steps=["exclude:low=1250,high=1350"])
    dirty = mixture(AMOUNTS, glow=1500)
    results = model.apply(dirty.replace(y=dirty.y + 900 * (abs(AXIS - 1300) < 30)))
    assert (values(results), flags(results)) == (TRUTH, {"fit-only"})


def test_the_explanation_adds_up_to_the_spectrum():
    shown = plain_library().explain(mixture(AMOUNTS, glow=200))
    assert np.std(shown.processed - shown.fit) < 0.4
    assert shown.components["c"] - 0.8 * 50 == pytest.approx(0.8 * bands("c"), abs=1)
    assert sum(shown.components.values()) == pytest.approx(shown.fit, abs=0.5)


@given(st.integers(16, 200), st.sampled_from(["noise", "step", "ray", "line"]), st.floats(-30, 30))
def test_any_spectrum_gives_finite_results_or_none(size, kind, exponent):
    x, rng = np.linspace(600, 1150, size), np.random.default_rng(size)
    model = library_model(pure(("a", "c"), x=x, sigma=20))
    y = {"noise": rng.normal(size=size), "step": x > 900, "ray": x == x[5], "line": x}[kind]
    for result in model.apply(Spectrum(x, y * 10.0**exponent)):
        assert result.status == "invalid" or result.low <= result.value <= result.high
