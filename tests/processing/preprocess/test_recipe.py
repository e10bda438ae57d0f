"""The steps that a user can list, and the corrections that come before them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pybaselines import Baseline
from scipy.signal import savgol_filter

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Recipe
from spectrod_processing.preprocess.filters import BASELINES, savgol
from spectrod_processing.preprocess.steps import PARAMETERS, parse_step
from tests.processing.library.compounds import AXIS, bands, mixture

SAMPLE = mixture({"a": 1}, glow=80)


def recipe(*steps, standard=SAMPLE, **options):
    return Recipe.for_standards([standard], Options(steps=steps, **options))


def prepared(*steps, spectrum=SAMPLE):
    return recipe(*steps).prepare(spectrum)


@given(st.integers(2, 12), st.integers(0, 4), st.integers(0, 2))
def test_savgol_equals_scipys(half, order, derivative):
    settings = 2 * half + 1, order, min(derivative, order)
    assert savgol(SAMPLE.y, *settings) == pytest.approx(
        savgol_filter(SAMPLE.y, *settings), abs=1e-7
    )


def test_asls_equals_pybaselines():
    expected = SAMPLE.y - Baseline(AXIS).asls(SAMPLE.y, lam=1e5, p=0.02)[0]
    assert prepared("baseline:asls,lam=1e5,p=0.02").y == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("method", BASELINES)
def test_every_baseline_leaves_the_bands(method):
    sloping = mixture({"a": 1}).replace(y=mixture({"a": 1}).y + AXIS / 10)
    assert prepared(f"baseline:{method}", spectrum=sloping).y == pytest.approx(bands("a"), abs=4)


@pytest.mark.parametrize(
    ("method", "size"),
    [
        ("snv", np.std),
        ("vector", np.linalg.norm),
        ("area", lambda y: np.trapezoid(y, AXIS)),
        ("max,low=1500,high=1700", lambda y: y[(AXIS >= 1500) & (AXIS <= 1700)].max()),
    ],
)
def test_normalising_makes_the_size_one(method, size):
    assert size(prepared(f"normalise:{method}").y) == pytest.approx(1)


def test_crop_exclude_and_resample_choose_the_axis():
    axis = recipe("crop:low=500,high=600", "resample:step=10", "exclude:low=525,high=555").axis
    assert axis.tolist() == [500, 510, 520, 560, 570, 580, 590, 600]


@pytest.mark.parametrize("points", [600, 2500])
def test_another_axis_keeps_the_bands(points):
    x = np.linspace(390, 1810, points)
    found = prepared(spectrum=mixture({"a": 1}, noise=0, x=x)).y
    assert found == pytest.approx(50 + bands("a"), abs=0.7)


def test_exposure_background_gain_and_shift_are_undone():
    standard = mixture({"a": 1}, noise=0).replace(exposure_s=2.0)
    blank = standard.replace(y=bands("solvent"), exposure_s=1.0)
    y = 4 * (0.5 * mixture({"a": 1}, noise=0, shift=-4).y + 0.5 * bands("solvent"))
    corrections = Corrections(axis_shift=4, gain=2, background=blank.replace(y=blank.y / 4))
    found = recipe(standard=standard).prepare(standard.replace(y=y, exposure_s=8.0), corrections)
    assert found.y == pytest.approx(standard.y, abs=1e-6)


def test_transmittance_becomes_absorbance_at_the_standards_conditions():
    meta = {"path_m": 10, "pressure_kpa": 100, "temperature_c": 26.85}
    standard = SAMPLE.replace(y=bands("a") / 80, y_unit="absorbance", meta=meta)
    hot = {"path_m": 20, "pressure_kpa": 50, "temperature_c": 326.85}
    sample = standard.replace(y=100 * 10 ** (-standard.y / 2), y_unit="%T", meta=hot)
    assert recipe(standard=standard).prepare(sample).y == pytest.approx(standard.y)
    dark = recipe("opaque", standard=standard).prepare(standard)
    assert dark.usable.tolist() == (standard.y < 1).tolist()


def test_clipping_and_rays_are_marked():
    y = np.minimum(mixture({"a": 10}).y, 800)
    y[100] += 300
    found = prepared("despike", spectrum=SAMPLE.replace(y=y))
    assert found.saturated.tolist() == (y == 800).tolist()
    assert (found.flags, found.y[100]) == (("spike-removed", "masked"), pytest.approx(50, abs=1))


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"x_unit": "nm"}, "wrong-axis"),
        ({"y_unit": "absorbance"}, "wrong-unit"),
        ({"meta": {"path_m": -1}}, "bad-conditions"),
        ({"y": SAMPLE.y * 1e200}, "failed"),
    ],
)
def test_a_spectrum_of_another_kind_is_unusable(change, flag):
    with pytest.raises(UnusableSpectrumError) as caught:
        prepared(spectrum=SAMPLE.replace(**change))
    assert caught.value.flags == (flag,)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("basline", "did you mean 'baseline'"),
        ("savgol:width=3", "unknown setting 'width'"),
        ("savgol:window=4", "window must be odd"),
        ("savgol:window=999", "exceeds the 701 channels"),
        ("baseline:lam=big", "lam must be a number"),
        ("crop:low=5000", "choose a wider range"),
        ("resample:step=1e-9", "4 to 200000 channels"),
        ("normalise:low=5,high=6", "outside 400 to 1800"),
        ("exposure", "state no exposure"),
    ],
)
def test_a_bad_step_is_named(step, message):
    with pytest.raises(InputError, match=message):
        recipe(step)


@given(st.sampled_from(sorted(PARAMETERS)), st.text("lowhigp=,:-.019e ", max_size=14))
def test_any_text_is_a_step_or_an_input_error(name, rest):
    try:
        outcome = parse_step(f"{name}:{rest}").name
    except InputError as error:
        outcome = str(error)
    assert name in outcome
