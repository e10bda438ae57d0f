"""Lost light, drift and internal standards, on synthetic Raman spectra of two solutes in water."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from spectrod_processing import changes
from spectrod_processing.calibration import calibrate
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.methods.library import add_compound
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.preprocess.background import smooth_shapes
from spectrod_processing.preprocess.resample import resample
from spectrod_processing.spectrum import Spectrum
from spectrod_processing.standards import Standards
from spectrod_processing.tolerance import InternalStandard

X = np.linspace(400, 1800, 351)
DARK = 500
LEVELS = np.random.default_rng(0).uniform(0, 10, (25, 2))
NEW = np.random.default_rng(1).uniform(2, 8, (20, 2))


def band(x, centre, sigma):
    return np.exp(-0.5 * ((x - centre) / sigma) ** 2)


def measure(
    amounts, seed, light=1.0, water=1.0, shift=0.0, extra=0.0, noise=3.0, x=X, unit="counts"
):
    a, b = amounts
    at = x + shift
    y = a * (60 * band(at, 880, 8) + 25 * band(at, 1450, 10)) + b * 50 * band(at, 1060, 9)
    y += water * (400 * band(at, 1640, 25) + 150 * band(at, 600, 14))
    y = DARK + light * y + extra + np.random.default_rng(seed).normal(0, noise, x.size)
    return Spectrum(x, y / 1000 if unit == "absorbance" else y, f"s{seed}", "cm-1", unit)


def standards(levels=LEVELS, **conditions):
    spectra = [measure(row, n, **conditions) for n, row in enumerate(levels)]
    names = [one.name for one in spectra]
    return Standards(
        spectra, ["a"], levels[:, :1], names, [""] * len(names), ["standard"] * len(names)
    )


@cache
def model_of(method, **options):
    known = standards()
    if method == "library":
        known = replace(known, analytes=["a", "b"], values=LEVELS)
    return Model.from_bytes(calibrate(known, method, Options(**options)).to_bytes())


def read(model, **conditions):
    """The root mean square error, the share covered, and the results of the first analyte."""
    results = [model.apply(measure(row, 100 + n, **conditions))[0] for n, row in enumerate(NEW)]
    value, low, high = np.array([(one.value, one.low, one.high) for one in results]).T
    truth = NEW[:, 0]
    return np.sqrt(np.mean((value - truth) ** 2)), np.mean((low < truth) & (truth < high)), results


def statuses(results):
    return {one.status for one in results}


def notes(model):
    return " ".join(model.validation.notes)


@pytest.mark.parametrize("method", ["auto", "pls", "library", "peak"])
def test_lost_light_is_covered_or_flagged_and_an_empty_cell_is_never_good(method):
    model = model_of(method)
    assert model.notices_lost_light
    assert statuses(read(model)[2]) == {"good"}
    for light in (0.95, 0.85):
        assert read(model, light=light)[1] >= 0.85
    assert statuses(read(model, light=0.45)[2]) == {"suspect"}
    empty = measure((0, 0), 7, water=0, extra=300 * band(X, 900, 500))
    assert model.apply(empty)[0].status != "good"


@pytest.mark.parametrize(
    "drift",
    [
        {"light": 0.7},
        {"light": 1.3},
        {"shift": 5.0},
        {"shift": 0.006 * (X - 1600)},
        {"extra": 2000 * band(X, 1000, 300)},
        {"light": 0.8, "shift": -3.0, "extra": 800 * np.exp(-X / 600)},
    ],
    ids=["dim", "bright", "shift", "stretch", "glow", "all"],
)
def test_auto_undoes_drift_unless_told_not_to(drift):
    plain = read(model_of("auto"))[0]
    error, covered, results = read(model_of("auto"), **drift)
    assert (statuses(results), covered >= 0.85) == ({"good"}, True)
    assert error < 2 * plain
    assert read(model_of("auto", drift="none"), **drift)[0] > 2 * error


@pytest.mark.parametrize("method", ["auto", "pls"])
def test_noise_widens_the_interval_until_the_model_is_insensitive(method):
    quiet = read(model_of(method))[2]
    _, covered, noisy = read(model_of(method), noise=8)
    assert covered >= 0.85
    assert sum(one.status == "good" for one in noisy) >= 18
    ratios = [(b.high - b.low) / (a.high - a.low) for a, b in zip(quiet, noisy, strict=True)]
    assert 1.5 < np.median(ratios) < 5
    assert "insensitive" in model_of(method).apply(measure((0, 5), 1, noise=40))[0].flags


def test_a_spill_or_a_strong_interferent_is_not_taken_for_more_light():
    spill = model_of("auto").apply(measure((200, 5), 1))[0]
    assert spill.value == pytest.approx(200, rel=0.1)
    foreign = model_of("auto").apply(measure((8, 5), 1, extra=3000 * band(X, 1600, 8)))[0]
    assert (foreign.value, foreign.status) == (pytest.approx(8, rel=0.15), "suspect")


@pytest.mark.parametrize("levels", [LEVELS, 9 + LEVELS / 5], ids=["wide", "narrow"])
def test_the_analyte_itself_is_no_common_signal(levels):
    model = calibrate(standards(levels * [1, 0], water=0), "pls")
    assert not model.notices_lost_light
    assert "Nothing guards this model" in notes(model)
    assert "Nothing guards" not in notes(model_of("pls"))


def test_a_detectors_dark_pattern_does_not_pass_for_light():
    pattern = np.random.default_rng(9).normal(0, 30, X.size)
    model = calibrate(standards(extra=pattern), "pls")
    assert "weak-signal" in model.apply(measure((5, 5), 1, light=0.6, extra=pattern))[0].flags


def test_absorbance_takes_lost_light_as_a_baseline_and_is_not_rescaled():
    model = calibrate(standards(unit="absorbance"), "auto")
    plain = read(model, unit="absorbance")[0]
    error, _, results = read(model, unit="absorbance", extra=300 + 0.1 * X)
    assert (error, statuses(results)) == (pytest.approx(plain, rel=0.05), {"good"})
    error, covered, _ = read(model, unit="absorbance", light=0.85)
    assert error > 5 * plain
    assert covered >= 0.85


@pytest.mark.parametrize("method", ["pls", "peak"])
@pytest.mark.parametrize("internal", ["total", "1540:1740"])
def test_an_internal_standard_undoes_half_the_light(method, internal):
    model = model_of(method, internal_standard=internal)
    error, _, results = read(model, light=0.5)
    assert error < 0.12
    assert sum(one.status == "good" for one in results) >= 18
    assert "weak-signal" in model.apply(measure((5, 5), 1, light=0.2))[0].flags


def test_the_total_serves_when_the_light_varied_among_the_standards():
    lights = np.linspace(0.6, 1.2, 12)[np.argsort(np.argsort(LEVELS[:12].sum(axis=1)))]
    spectra = [measure(row, n, light=lights[n]) for n, row in enumerate(LEVELS[:12])]
    known = replace(standards(LEVELS[:12]), spectra=spectra, analytes="ab", values=LEVELS[:12])
    assert read(calibrate(known, "pls", Options(internal_standard="total")))[0] < 0.06


def test_a_newer_top_standard_sets_the_light_that_the_guard_expects():
    top = LEVELS[LEVELS[:, 0].argmax()]
    span = Corrections(span=measure(top, 8, light=0.3))
    assert "weak-signal" not in model_of("peak").apply(measure((5, 5), 1, light=0.3), span)[0].flags
    assert model_of("peak").apply(measure((5, 5), 1, light=0.08), span)[0].status == "suspect"


def test_an_added_compound_is_not_taken_for_light():
    third = Spectrum(X, 400 * band(X, 1630, 12), x_unit="cm-1", y_unit="counts")
    model = add_compound(model_of("library"), third, "c", 1.0)
    plain, beside = (model.apply(measure((5, 5), 1, extra=c * third.y))[0] for c in (0, 3))
    assert beside.status == "good"
    assert beside.high - beside.low < 2 * (plain.high - plain.low)


def test_a_named_internal_standard_may_vary_among_the_standards():
    levels = LEVELS * [1, 0.4] + [0, 3]
    known = replace(standards(levels), analytes=["a", "b"], values=levels)
    model = calibrate(known, "pls", Options(internal_standard="b=5"))
    assert model.analytes == ("a",)
    for light in (1, 0.5):
        (result,) = model.apply(measure((6, 5), 99, light=light))
        assert (result.value, result.status) == (pytest.approx(6, abs=0.2), "good")
    with pytest.raises(InputError, match="say how much the samples will hold"):
        calibrate(known, "pls", Options(internal_standard="b"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"internal_standard": "watr"}, "no such column"),
        ({"internal_standard": "a=-1"}, "an amount above zero"),
        ({"internal_standard": ""}, "write total"),
        ({"internal_standard": "5000:6000"}, "holds 0 channels"),
        ({"internal_standard": "1200:1300"}, "no steady signal"),
        ({"drift": "raman"}, "choose one of emission"),
    ],
)
def test_a_wrong_choice_is_named(options, message):
    with pytest.raises(InputError, match=message):
        calibrate(standards(), "auto", Options(**options))


@given(st.text("ab:=-.01 ne", max_size=8))
def test_any_text_is_an_internal_standard_or_is_refused(text):
    try:
        found = InternalStandard.parse(text)
    except InputError:
        return
    assert found.band is None or found.band[0] < found.band[1]
    assert found.amount is None or 0 < found.amount < np.inf


@pytest.mark.parametrize("method", ["auto", "pls", "ipls", "peak", "library"])
def test_references_in_the_wrong_rows_give_suspect_results_and_a_reason(method):
    mixed = LEVELS[np.random.default_rng(2).permutation(len(LEVELS)), :1]
    options = Options(peaks=[880] if method == "peak" else None)
    model = calibrate(replace(standards(), values=mixed), method, options)
    assert all("poor-model" in one.flags for one in read(Model.from_bytes(model.to_bytes()))[2])
    assert "no better than the standards' mean" in notes(model)


def test_the_table_of_changes_tells_what_a_model_bears():
    def table(model):
        (found,) = [one for one in model.validation.tables if one.title == changes.TITLE]
        return {row[0]: row[2:] for row in found.rows if row[1] == "a"}

    auto, pls = table(model_of("auto")), table(model_of("pls"))
    assert auto["light × 0.8"][0] < 0.1 < 1 < pls["light × 0.8"][0]
    assert (auto["light × 0.8"][2], auto["light × 0.5"][2]) == ("good", "suspect")
    assert table(calibrate(standards(water=0), "library"))["light × 0.5"][2] == "good but wrong"


def test_a_finer_axis_keeps_a_bands_height_and_area():
    fine = np.arange(400, 1800.1, 1.0)
    found = resample(fine, band(fine, 880, 8), X, keep_width=True)
    assert found == pytest.approx(band(X, 880, 8), abs=1e-3)
    assert found.sum() == pytest.approx(band(X, 880, 8).sum(), rel=1e-6)


def test_a_model_of_the_first_format_keeps_its_bias_and_covers_it():
    new = calibrate(standards(noise=0.3), "pls")
    old = replace(new, recipe=new.recipe.replace(keeps_width=False, drift=None))
    fine = {"x": np.arange(400, 1800.1, 1.0), "noise": 0.3}
    (error, covered, _), (old_error, old_covered, _) = read(new, **fine), read(old, **fine)
    assert error < old_error / 4
    assert min(covered, old_covered) >= 0.9


@pytest.mark.parametrize(("method", "value"), [("pls", 5.032711), ("peak", 5.016138)])
def test_a_released_file_keeps_its_value_its_name_and_its_bytes(method, value):
    path = Path(__file__).with_name(f"first-release-{method}.model")
    model = Model.load(path)
    assert model.apply(measure((5, 5), 99))[0].value == pytest.approx(value, rel=1e-6)
    assert model.to_bytes() == path.read_bytes()


def test_a_released_regression_is_guarded_and_a_blind_peak_model_says_that_it_is_not():
    pls, peak = (Path(__file__).with_name(f"first-release-{one}.model") for one in ("pls", "peak"))
    assert read(Model.load(pls), light=0.9)[1] >= 0.9
    assert "weak-signal" in Model.load(pls).apply(measure((5, 5), 1, light=0.5))[0].flags
    assert not Model.load(peak).notices_lost_light


def test_the_background_shapes_span_scipys_splines():
    knots = np.r_[[400] * 3, np.linspace(400, 1800, 9), [1800] * 3]
    theirs, ours = BSpline.design_matrix(X, knots, 3).toarray(), smooth_shapes(X, 11).T
    assert ours @ np.linalg.lstsq(ours, theirs)[0] == pytest.approx(theirs, abs=1e-9)
