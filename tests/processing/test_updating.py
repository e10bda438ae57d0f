"""`validate` and `update`, on computed instruments with known differences, and on real ones."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import spectrod
from spectrod import InputError, Model, Options, Spectrum, Standards
from tests.beds.matrices import matrix, parafac_model, standards_of
from tests.support import spectrod as run

AXIS = np.arange(400.0, 1800, 3)
BANDS = {"a": (620, 1000), "b": (790, 1380), "solvent": (880, 1600), "other": (1200,)}


def measure(a, b, seed, *, shift=0.0, gain=1.0, width=10.0, response=1.0, other=0.0):
    amounts = {"a": response * a, "b": b, "solvent": 10, "other": other}
    bands = sum(
        20 * amounts[name] * np.exp(-0.5 * ((AXIS - shift - at) / width) ** 2)
        for name, places in BANDS.items()
        for at in places
    )
    noise = np.random.default_rng(seed).normal(0, 0.5, AXIS.size)
    return Spectrum(AXIS, gain * bands + 50 + noise, f"s{seed}", "cm-1", "counts")


def samples(count, seed, low=1.0, high=9.0, **instrument):
    amounts = np.random.default_rng(seed).uniform(low, high, (count, 2))
    spectra = [measure(*row, 100 * seed + n, **instrument) for n, row in enumerate(amounts)]
    names = [each.name for each in spectra]
    return Standards(spectra, ["a", "b"], amounts, names, [""] * count, ["standard"] * count)


@cache
def model_of(method):
    return spectrod.calibrate(samples(16, 0, 0, 10), method, Options(unit="g/L"))


def done(model):
    return model.validation.tables[0].rows[0][2]


def test_validate_gives_the_figures_of_scipy():
    model, known = model_of("pls"), samples(12, 1, response=1.1)
    a, b = spectrod.validate(model, known)
    truth, values = known.values[:, 0], np.array([model.apply(s)[0].value for s in known.spectra])
    assert a.rmsep == pytest.approx(np.sqrt(np.mean((values - truth) ** 2)))
    assert (a.n, a.bias) == (12, pytest.approx(np.mean(values - truth)))
    assert a.bias_p == pytest.approx(stats.ttest_rel(values, truth).pvalue)
    assert a.slope == pytest.approx(stats.linregress(truth, values).slope)
    assert (a.holds, b.holds) == (False, True)
    assert "g/L too high" in a.verdict
    assert spectrod.validate(model, samples(2, 1))[0].holds is None


def test_gross_errors_of_both_signs_in_few_samples_are_no_all_clear():
    known = replace(samples(4, 1), analytes=["A", "b"])
    known.values[:2, 0] += 2, -2
    known.values[0, 1] += 2
    a, b = spectrod.validate(model_of("pls"), known)
    assert (a.holds, b.holds) == (False, True)
    assert "2 of 4 samples are off" in a.verdict


def test_a_spectrum_without_a_value_counts_against_the_model():
    known = samples(6, 1)
    dead = [each.replace(y=0 * each.y) for each in known.spectra]
    a, _ = spectrod.validate(model_of("pls"), replace(known, spectra=dead))
    assert (a.n, a.rmsep, a.coverage, a.good, a.holds) == (6, None, 0, 0, False)


@pytest.mark.parametrize("method", ["auto", "pls", "ipls", "library", "peak"])
def test_six_samples_move_a_model_to_an_instrument_with_another_axis_and_strength(method):
    old, new = model_of(method), {"shift": 4.0, "gain": 0.6, "response": 1.2}
    moved = Model.from_bytes(spectrod.update(old, samples(6, 2, **new)).to_bytes())
    before, after = (spectrod.validate(each, samples(20, 3, **new))[0] for each in (old, moved))
    assert (before.holds, after.holds) == (False, True)
    assert after.rmsep < 0.15
    assert min(after.good, after.coverage) >= 0.85


@pytest.mark.parametrize("method", ["pls", "library"])
def test_it_takes_in_what_the_new_samples_show_and_no_more(method):
    updated = spectrod.update(model_of(method), samples(6, 2, other=4))
    assert model_of(method).apply(measure(5, 5, 9, other=4))[0].status == "suspect"
    a, _ = updated.apply(measure(5, 5, 9, other=4))
    assert (a.status, a.value) == ("good", pytest.approx(5, abs=0.1))
    stranger = measure(5, 5, 9, other=4)
    stranger = stranger.replace(y=stranger.y + 80 * np.exp(-0.5 * ((AXIS - 500) / 10) ** 2))
    for spectrum in (stranger, measure(5, 5, 9, other=4, gain=0.3)):
        assert updated.apply(spectrum)[0].status != "good"


@pytest.mark.parametrize("new", [{}, {"gain": 1.3}, {"shift": 5.0, "gain": 1.5}])
@pytest.mark.parametrize("format_1", [False, True])
def test_light_that_is_lost_after_an_update_widens_the_interval_or_is_flagged(new, format_1):
    old = model_of("library")
    old = replace(old, recipe=old.recipe.replace(drift=None)) if format_1 else old
    updated = Model.from_bytes(spectrod.update(old, samples(5, 2, **new)).to_bytes())
    a, _ = updated.apply(measure(7, 5, 9, **new))
    assert a.status == "good"
    assert a.high - a.low < 0.4
    for light in (0.93, 0.8, 0.6, 1.2):
        a, _ = updated.apply(measure(7, 5, 9, **{**new, "gain": light * new.get("gain", 1)}))
        assert a.status == "suspect" or a.low < 7 < a.high
        assert ("weak-signal" in a.flags) == (light < 0.75)


def test_the_amounts_of_the_new_samples_are_in_the_range_of_an_updated_library():
    updated = spectrod.update(model_of("library"), samples(5, 2, response=2.0))
    assert updated.apply(measure(7, 5, 9, response=2.0))[0].status == "good"
    assert "above-range" in updated.apply(measure(15, 5, 9, response=2.0))[0].flags


def test_one_contaminated_sample_does_not_make_other_foreign_bands_familiar():
    known = samples(5, 2)
    spectra = [measure(*known.values[0], 1, other=8), *known.spectra[1:]]
    updated = spectrod.update(model_of("pls"), replace(known, spectra=spectra))
    assert any("s1 holds something" in note for note in updated.validation.notes)
    clean = measure(5, 5, 9)
    foreign = clean.replace(y=clean.y + 60 * np.exp(-0.5 * ((AXIS - 1010) / 10) ** 2))
    assert [updated.apply(one)[0].status for one in (clean, foreign)] == ["good", "suspect"]


def test_blanks_alone_correct_the_zero():
    blanks = samples(5, 2, 0, 0)
    spectra = [measure(1, 0, seed) for seed in range(5)]
    a, _ = spectrod.update(model_of("library"), replace(blanks, spectra=spectra)).apply(
        measure(6, 5, 9)
    )
    assert 4.5 < a.low < 5 < a.high < 5.5


def test_samples_of_one_amount_get_no_slope_and_a_wide_interval_elsewhere():
    updated = spectrod.update(model_of("library"), samples(8, 2, 7.95, 8.05, response=1.2))
    assert "slope" not in done(updated)
    near, far = (updated.apply(measure(a, 8, 9, response=1.2))[0] for a in (8, 2))
    assert near.value == pytest.approx(8, abs=0.1)
    assert far.low < 2 < far.high


def test_a_contradicting_amount_is_named_and_left_out():
    known = samples(6, 2)
    known.values[3, 0] += 3
    updated = spectrod.update(model_of("pls"), known)
    assert any("contradict the amount of s203" in note for note in updated.validation.notes)
    assert updated.apply(measure(5, 5, 9))[0].value == pytest.approx(5, abs=0.1)


def test_what_cannot_support_a_model_is_refused_with_the_reason():
    known = samples(8, 2)
    for wrong, reason in (
        (samples(2, 2), "3 or more usable samples"),
        (samples(6, 2, width=25), "unlike the standards"),
        (replace(known, values=np.roll(known.values, 1, axis=0)), "cannot support a model"),
        (replace(known, analytes=["x", "y"]), "no amount of a, b"),
        (replace(known, units={"a": "mg/L"}), "the table is in mg/L"),
        (replace(known, values=1000 * known.values), "check that the table is in g/L"),
    ):
        with pytest.raises(InputError, match=reason):
            spectrod.update(model_of("pls"), wrong)


def test_an_analyte_without_new_amounts_is_read_as_before():
    known, old, spectrum = samples(5, 2, response=1.1), model_of("pls"), measure(5, 5, 9)
    updated = spectrod.update(old, replace(known, analytes=["a"], values=known.values[:, :1]))
    assert updated.apply(spectrum)[1] == old.apply(spectrum)[1]


def test_quenching_in_matrices_becomes_a_slope():
    amounts = [[0.5], [1], [2], [2.5], [3]]
    known = [matrix(f"q{n}", n, a=0.7 * a, b=1) for n, (a,) in enumerate(amounts)]
    updated = spectrod.update(parafac_model(), standards_of(known, ["a"], amounts))
    assert updated.apply(matrix(a=0.7 * 1.5, b=1))[0].value == pytest.approx(1.5, rel=0.02)


def test_five_real_corn_samples_move_a_model_through_the_commands(real_data, tmp_path):
    old, new = (real_data / "more-sets" / f"nir-corn-{name}" for name in ("mp5", "mp6"))
    standards = spectrod.match_standards(
        spectrod.read_spectra(old / "calibration.csv"),
        spectrod.read_reference(old / "calibration-reference.csv"),
    )
    spectrod.calibrate(standards, "pls").save(tmp_path / "old.model")
    spectrod.write_spectra(
        tmp_path / "five.csv", spectrod.read_spectra(new / "calibration.csv")[::11]
    )
    known = ["--reference", new / "calibration-reference.csv"]
    said = run(
        "update",
        tmp_path / "old.model",
        tmp_path / "five.csv",
        *known,
        "-o",
        tmp_path / "new.model",
    )
    assert "RMSEP before" in said.stdout
    test = [new / "test.csv", "--reference", new / "test-reference.csv", "--format"]
    header = run("validate", tmp_path / "old.model", *test, "csv")
    assert header.stdout.splitlines()[0] == "analyte,n,rmsep,bias,slope,coverage,good"
    assert "no longer holds" in header.stderr
    after = json.loads(run("validate", tmp_path / "new.model", *test, "json").stdout)
    assert np.mean([[row["coverage"], row["good"]] for row in after], axis=0).min() > 0.88
    assert "protein" in (tmp_path / "new.validation.html").read_text("utf-8")
