"""What holds for every method that `calibrate` offers."""

from functools import cache

import numpy as np
import pytest

from spectrod_processing import catalogue
from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.errors import InputError
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from tests.processing.library.compounds import mixture, table_of

METHODS = [name for name, entry in catalogue.METHODS.items() if not entry.takes_matrices]
METHODS.remove("lines")  # it takes no standards

X = np.linspace(450, 1150, 176)
LEVELS = np.random.default_rng(0).uniform(0, 1, (14, 2))
SPECTRA = [mixture({"a": a, "c": c}, n, name=f"s{n}", x=X) for n, (a, c) in enumerate(LEVELS)]
SAMPLE = mixture({"a": 0.5, "c": 0.4}, 99, x=X)
OPTIONS = {
    "peak": {"peaks": [994]},
    "ipls": {"intervals": 4},
    "ipls-mc": {"intervals": 4, "draws": 20},
}

every_method = pytest.mark.parametrize("method", METHODS)


def build(method, spectra=SPECTRA, levels=LEVELS):
    names = ["a"] if method == "peak" else ["a", "c"]
    table = table_of(spectra, names, levels[:, : len(names)])
    return calibrate(match_standards(spectra, table), method, Options(**OPTIONS.get(method, {})))


model_of = cache(build)


def numbers(result):
    return np.array([result.value, result.low, result.high, result.lod])


def backwards(spectrum):
    return spectrum.replace(x=spectrum.x[::-1], y=spectrum.y[::-1])


@every_method
def test_a_sample_is_read_and_left_unchanged(method):
    before = SAMPLE.y.copy()
    result = model_of(method).apply(SAMPLE)[0]
    assert (result.analyte, result.status) == ("a", "good")
    assert result.value == pytest.approx(0.5, abs=0.02)
    assert result.low < result.value < result.high
    assert 0 < result.lod < 0.1
    assert SAMPLE.y.tolist() == before.tolist()


@every_method
def test_axis_direction_row_order_and_scale_of_amounts_change_nothing(method):
    order = np.random.default_rng(1).permutation(len(SPECTRA))
    turned = build(method, [backwards(SPECTRA[i]) for i in order], 1e-9 * LEVELS[order])
    usual, other = model_of(method).apply(SAMPLE)[0], turned.apply(backwards(SAMPLE))[0]
    assert 1e9 * numbers(other) == pytest.approx(numbers(usual), rel=1e-5)
    assert other.flags == usual.flags


@every_method
def test_a_stored_model_gives_the_same_results(method):
    model = model_of(method)
    stored = Model.from_bytes(model.to_bytes())
    assert stored.apply(SAMPLE) == model.apply(SAMPLE)
    assert (stored.id, stored.to_bytes()) == (model.id, model.to_bytes())


@every_method
@pytest.mark.parametrize(
    ("spectrum", "flag"),
    [
        (SAMPLE.replace(y=0 * X), "flat"),
        (SAMPLE.replace(y=0 * X + 65535), "flat"),
        (SAMPLE.replace(saturated=X > 0), "saturated"),
        (SAMPLE.replace(y=X * np.nan), "too-few-channels"),
        (SAMPLE.replace(x=X + 2000), "wrong-axis"),
        (SAMPLE.replace(x_unit="pixel"), "wrong-axis"),
        (Spectrum([900.0], [1.0]), "too-few-channels"),
    ],
)
def test_an_unusable_spectrum_gives_no_number(method, spectrum, flag):
    for result in model_of(method).apply(spectrum):
        assert (result.status, result.value, result.low, result.lod) == (
            "invalid",
            None,
            None,
            None,
        )
        assert flag in result.flags


@every_method
def test_a_dead_laser_is_never_good(method):
    for result in model_of(method).apply(mixture({}, x=X)):
        assert result.status == "invalid" or "no-light" in result.flags


@every_method
def test_an_analyte_that_is_always_zero_is_refused(method):
    with pytest.raises(InputError, match="a is constant"):
        build(method, levels=0 * LEVELS)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (["s0", "s1", "s22"], r"no row for 's2' \(the table has 's22'\)"),
        (["s0", "s1", "s1"], "lists 's1' twice"),
    ],
)
def test_a_table_that_does_not_match_is_named(samples, message):
    table = table_of([SAMPLE.replace(name=name) for name in samples], ["a"], np.c_[: len(samples)])
    with pytest.raises(InputError, match=message):
        match_standards(SPECTRA[:3], table)


def test_rows_match_whatever_their_case_and_suffix():
    table = table_of([SAMPLE.replace(name=name) for name in ("S1.csv", "S0")], ["a"], [[7], [3]])
    assert match_standards(SPECTRA[:2], table).values.tolist() == [[3], [7]]
