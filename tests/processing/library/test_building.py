"""Libraries from pure and mixed standards, and compounds added later."""

import numpy as np
import pytest

from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.methods.library import add_compound, compounds, library_model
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

LEVELS = np.random.default_rng(0).uniform(0, 1, (18, 3))
SAMPLE = {"a": 0.5, "b": 0.3, "c": 0.8}
TRUTH = pytest.approx(list(SAMPLE.values()), rel=0.02)


def mixed(levels=LEVELS, stated=None, besides=dict, **columns):
    shifts = np.random.default_rng(1).uniform(-2, 2, len(levels))
    spectra = [
        mixture(dict(zip(KNOWN, row, strict=True)) | besides(), n, name=f"s{n}", shift=shifts[n])
        for n, row in enumerate(levels)
    ]
    return library(
        spectra, table_of(spectra, KNOWN, levels if stated is None else stated, **columns)
    )


def test_mixed_standards_give_the_pure_spectra_and_a_validation():
    model = mixed()
    for entry, figures in zip(compounds(model), model.validation.figures, strict=True):
        assert np.corrcoef(entry.y, bands(entry.name))[0, 1] > 0.995
        assert (len(figures.predicted), figures.rmse) == (18, pytest.approx(0, abs=0.005))
    results = model.apply(mixture(SAMPLE, 99))
    assert (values(results), flags(results)) == (TRUTH, set())
    assert "above-range" in model.apply(mixture({"a": 3}))[0].flags
    assert "insensitive" in flags(model.apply(mixture({}, noise=20)))


def test_errors_of_the_reference_widen_the_intervals():
    stated = LEVELS * np.random.default_rng(2).normal(1, 0.08, LEVELS.shape)
    result = mixed(stated=stated).apply(mixture(SAMPLE, 99))[2]
    assert (result.high - result.low) / 4 == pytest.approx(0.08 * 0.8, rel=0.5)


def test_a_solvent_is_learned_and_its_loss_is_noticed():
    model = mixed(besides=lambda: {"solvent": 1})
    results = model.apply(mixture(SAMPLE | {"solvent": 1}, 99))
    assert (values(results), flags(results)) == (TRUTH, set())
    assert {one.status for one in model.apply(mixture({}, 99))} == {"suspect"}


def test_an_unlisted_interferent_is_learned():
    rng = np.random.default_rng(3)
    model = mixed(besides=lambda: {"stranger": rng.uniform(0, 2)})
    results = model.apply(mixture(SAMPLE | {"stranger": 1.7}, 99))
    assert (values(results), flags(results)) == (TRUTH, set())


def test_check_samples_and_incomplete_rows_are_read_but_not_fitted():
    stated = LEVELS.copy()
    stated[0, 0], stated[1, 1] = 50, np.nan
    model = mixed(stated=stated, roles=["check"] + ["standard"] * 17)
    assert values(model.apply(mixture(SAMPLE, 99))) == TRUTH
    a, b, _ = model.validation.figures
    assert a.predicted[a.samples.index("s0")] == pytest.approx(LEVELS[0, 0], abs=0.01)
    assert ("s1" in a.samples, "s1" in b.samples) == (True, False)


def test_replicates_do_not_validate_each_other():
    model = mixed(np.repeat(np.eye(3), 4, axis=0), groups=[str(n // 4) for n in range(12)])
    assert [figures.rmse for figures in model.validation.figures] == [None] * 3
    assert "fit-only" in flags(model.apply(mixture(SAMPLE)))


def test_spectra_of_one_name_are_averaged():
    again = [mixture({"a": 1}, n, name="a") for n in range(3)]
    assert values(library([*pure(), *again]).apply(mixture(SAMPLE, 99))) == TRUTH


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (mixture({"a": 2}, name="copy", noise=0.02), "a and copy have the same spectrum"),
        (
            mixture({"a": 1, "c": 1}, name="blend", noise=0.02),
            "a, blend, c are duplicates or blends",
        ),
        (mixture({"stranger": 1}, name="a"), "2 spectra named 'a' differ"),
        (mixture({"a": 2}, name="a"), "2 spectra named 'a' differ"),
        (Spectrum(AXIS, AXIS, "ramp"), "ramp has no bands"),
        (Spectrum(AXIS, 0 * AXIS, "dead"), "'dead': the spectrum is flat"),
    ],
)
def test_a_bad_entry_is_named(extra, message):
    with pytest.raises(InputError, match=message):
        library([*pure(), extra])


def test_sizes_and_designs_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="cannot tell 3 analytes apart"):
        mixed(LEVELS[:, [0, 0, 1]])
    with pytest.raises(InputError, match="needs 16 channels"):
        library(pure(), range=(990, 1000))
    with pytest.raises(InputError, match="at most 200 compounds"):
        library([mixture({"a": 1}, n, name=str(n)) for n in range(201)])


def test_an_added_standard_is_read_and_the_others_keep_their_validation():
    model, blank = mixed(), mixture({}, noise=0).replace(y=bands("solvent"))
    standard = mixture({"stranger": 4, "solvent": 1})
    wider = add_compound(
        model, standard, "new", 4, "ppm", corrections=Corrections(background=blank)
    )
    *old, new = wider.apply(mixture(SAMPLE | {"stranger": 2}, 99))
    assert (values(old), flags(old)) == (TRUTH, set())
    assert (new.value, new.unit, new.flags) == (pytest.approx(2, rel=0.01), "ppm", ("fit-only",))
    assert wider.validation.figures[:3] == model.validation.figures


def test_a_resolved_spectrum_is_spared_the_models_own_corrections():
    model = library(pure(), unit="g/L", corrections=Corrections(gain=3.0))
    unknown = Spectrum(AXIS, 3 * bands("stranger"), "unknown-4")
    sample = mixture({"stranger": 2})
    for resolved, amount in ((None, 2), (False, 2 / 3)):
        new = add_compound(model, unknown, "new", resolved=resolved).apply(sample)[-1]
        assert (new.value, new.unit) == (pytest.approx(amount, rel=0.01), "")


def test_standing_flags_survive_an_addition():
    model = library_model(pure(), flags={"b": ("poorly-resolved",)})
    results = add_compound(model, mixture({"stranger": 1}), "new").apply(mixture(SAMPLE, 99))
    assert [one.status for one in results] == ["good", "suspect", "good", "good"]


@pytest.mark.parametrize(
    ("spectrum", "name", "amount", "message"),
    [
        (mixture({"stranger": 1}), "a", 1, "has 'a' already"),
        (mixture({"stranger": 1}), " ", 1, "needs a name"),
        (mixture({"stranger": 1}), "new", -1, "above zero"),
        (mixture({"b": 5}), "new", 1, "b and new have the same spectrum"),
        (mixture({}, x=AXIS + 5000), "new", 1, "does not suit the model"),
    ],
)
def test_a_bad_addition_is_named(spectrum, name, amount, message):
    with pytest.raises(InputError, match=message):
        add_compound(plain_library(), spectrum, name, amount)


def test_a_regression_takes_no_compound():
    spectra = [mixture({"a": n}, n, name=str(n)) for n in range(8)]
    model = calibrate(match_standards(spectra, table_of(spectra, "a", np.c_[0:8])), "pls")
    with pytest.raises(InputError, match="pls model holds no spectra"):
        add_compound(model, mixture({"b": 1}), "b")
