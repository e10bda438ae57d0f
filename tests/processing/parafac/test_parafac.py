"""PARAFAC on computed matrices, whose amounts are known, and on real ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spectrod
from spectrod import Corrections, InputError, Model, Spectrum
from spectrod_processing.matrix import Grid
from spectrod_processing.numerics.parafac import compose, congruence, core_consistency, fit_parafac
from spectrod_processing.preprocess.scatter import find_scatter, raman_line
from tests.beds.matrices import (
    EMISSION,
    EXCITATION,
    band,
    matrix,
    parafac_model,
    read_mixtures,
    standards_of,
)


@pytest.fixture(scope="module")
def model():
    return parafac_model()


def assert_reads(results, *truth, rel=0.02):
    assert [r.value for r in results] == pytest.approx(truth, rel=rel, abs=0.005)
    assert all(
        r.status == "good" and r.low < t < r.high for r, t in zip(results, truth, strict=True)
    )


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_solver_recovers_exact_factors_through_a_mask(seed, rank):
    random = np.random.default_rng(seed)
    truth = [random.uniform(0, 1, (size, rank)) ** 2 for size in (9, 6, 12)]
    weights = (random.uniform(size=(9, 6, 12)) > 0.2).astype(float)
    start = [random.uniform(0.2, 1, factor.shape) for factor in truth]
    fit = fit_parafac(compose(truth) * weights, weights, start, tolerance=1e-9)
    assert compose(fit.factors) == pytest.approx(compose(truth), abs=1e-4)
    assert congruence(truth[2], fit.factors[2]).max(axis=1).min() > 0.9999
    assert core_consistency(fit, weights) > 99


def test_it_reads_beside_an_overlapping_compound_that_no_standard_held(model):
    results = model.apply(matrix(seed=9, a=0.5, b=2, c=2))
    assert_reads(results, 0.5, 2)
    assert results[0].flags == ("interferent",)
    assert model.apply(matrix(seed=9, a=0.5, b=2))[0].flags == ()


def test_an_absent_analyte_reads_as_absent(model):
    a, _ = model.apply(matrix(seed=9, b=1, c=3))
    assert a.status == "good"
    assert "below-lod" in a.flags
    assert a.low < 0 < a.high


def test_a_blank_is_good_though_only_the_tails_of_its_scatter_are_left(model):
    for seed in range(3):
        for one in model.apply(matrix(seed=seed, noise=0.02)):
            assert (one.status, "below-lod" in one.flags) == ("good", True), one
            assert one.low < 0 < one.high < 0.02


def test_an_analyte_that_is_drowned_is_not_reported_absent(model):
    a, _ = model.apply(matrix(seed=9, a=1, b=300))
    assert a.lod > 1
    assert "insensitive" in a.flags


def test_an_unknown_with_the_analytes_emission_is_not_unique(model):
    assert "not-unique" in model.apply(matrix(seed=9, a=1, b=1, twin=3))[0].flags


def test_a_matrix_that_is_no_sum_of_fluorophores_is_suspect(model):
    grid = Grid.of(matrix(a=1))
    moving = 300 * band(EMISSION - 2.5 * EXCITATION[:, None], -330, 12)
    results = model.apply(grid.with_values(grid.values + moving).to_spectrum())
    assert {r.status for r in results} == {"suspect"}


def test_it_is_deterministic_and_survives_its_file(model):
    again, sample = Model.from_bytes(parafac_model().to_bytes()), matrix(a=1, b=1, d=1)
    assert (again.id, again.apply(sample)) == (model.id, model.apply(sample))


def test_other_grids_a_missing_scan_and_saturated_scatter_change_nothing(model):
    other = matrix(a=1, b=2, c=1, grid=(np.arange(242.0, 340, 4), np.arange(281.0, 520, 5)))
    whole = matrix(a=1, b=2, c=1)
    gap = whole.replace(y=np.where(whole.excitation == 285, np.nan, whole.y))
    zeros = gap.replace(y=np.nan_to_num(gap.y))
    for sample in (other, gap, zeros, whole.replace(y=np.minimum(whole.y, 1000))):
        assert_reads(model.apply(sample), 1, 2, rel=0.03)


def test_what_cannot_be_read_says_why(model):
    whole = matrix(a=3, b=0.2)
    assert "saturated" in model.apply(whole.replace(y=np.minimum(whole.y, 100)))[0].flags
    assert "no-light" in model.apply(matrix(light=0))[0].flags
    assert "above-range" in model.apply(matrix(a=6))[0].flags
    far = matrix(grid=(EXCITATION + 200, EMISSION + 300))
    for sample in (far, Spectrum(EMISSION, band(EMISSION, 335, 22))):
        assert {(r.status, r.flags) for r in model.apply(sample)} == {("invalid", ("wrong-axis",))}


def test_a_fading_lamp_is_flagged_or_scaled_away(model):
    dim = matrix(a=1, b=2, light=0.5)
    assert all("light-changed" in r.flags for r in model.apply(dim))
    assert_reads(model.apply(matrix(a=1, b=2, light=0.8)), 1, 2, rel=0.25)
    assert_reads(parafac_model(raman_scaling=True).apply(dim), 1, 2, rel=0.04)


def test_an_update_keeps_the_allowance_for_a_fading_lamp(model):
    amounts = [0.5, 1.5, 2.5, 3.5]
    matrices = [matrix(f"n{n}", n, a=1.1 * a, c=2) for n, a in enumerate(amounts)]
    updated = spectrod.update(model, standards_of(matrices, ["a"], [[a] for a in amounts]))
    assert_reads(updated.apply(matrix(a=1.1, b=1)), 1, 1)
    dim = updated.apply(matrix(a=1.1, b=1, light=0.85))[0]
    assert dim.low < 1 < dim.high


def test_a_fluorescent_solvent_is_a_component_or_a_blank(model):
    fitted = parafac_model(shared={"d": 1})
    assert fitted.quantifier.names == ["a", "b", "background 1"]
    assert_reads(fitted.apply(matrix(a=1, b=2, d=1)), 1, 2)
    blank = Corrections(background=matrix(seed=5, b=1))
    assert_reads(model.apply(matrix(a=1, b=2), blank), 1, 1)


def test_mixtures_as_standards_narrow_the_intervals(model):
    mixed = parafac_model([(1, 3), (2, 1), (3, 2), (0.5, 0.5), (1, 1.5), (3, 0.4)])
    narrow, wide = (each.apply(matrix(seed=9, a=2, b=1)) for each in (mixed, model))
    assert_reads(narrow, 2, 1)
    assert narrow[0].high - narrow[0].low < 0.4 * (wide[0].high - wide[0].low)
    (split,) = (table for table in mixed.validation.tables if table.title == "Split-half")
    assert min(min(row[1:]) for row in split.rows) > 0.99


def test_too_few_standards_are_refused_and_wrong_rows_are_suspect():
    for amounts in ([(1, 1)], [(1, 2), (2, 4), (3, 6)]):
        with pytest.raises(InputError, match="cannot separate a, b"):
            parafac_model(amounts)
    matrices = [matrix(f"s{a}", a=a) for a in (1, 2, 3, 4, 5)]
    wrong = spectrod.calibrate(standards_of(matrices, ["a"], [[4], [5], [1], [3], [2]]), "parafac")
    assert wrong.apply(matrix(a=3))[0].status == "suspect"


def test_the_inner_filter_is_corrected_from_the_absorbance(model):
    axis = np.arange(240.0, 500)
    absorbance = Spectrum(axis, 0.6 * band(axis, 270, 40), "x", "nm", "absorbance")
    clear = matrix(a=1, b=2)
    lost = 0.6 * (band(clear.excitation, 270, 40) + band(clear.x, 270, 40))
    dimmed = clear.replace(y=clear.y * 10 ** (-lost / 2))
    assert model.apply(dimmed)[0].value < 0.7
    assert_reads(model.apply(spectrod.correct_inner_filter(dimmed, absorbance)), 1, 2, rel=0.03)
    with pytest.raises(InputError, match="must cover the excitation"):
        spectrod.correct_inner_filter(dimmed, absorbance.replace(x=axis + 100))


def test_the_raman_line_of_another_solvent_is_found():
    grid = Grid.of(matrix(a=1, b=1))
    line = band(EMISSION, raman_line(EXCITATION[:, None], 2200), 2.5)
    assert not find_scatter(grid).mask[line > 0.5].all()
    assert find_scatter(grid.with_values(grid.values + 10 * line)).mask[line > 0.5].all()


@pytest.mark.parametrize("suffix", [".csv", ".jdx"])
def test_matrices_are_written_and_joined_again(tmp_path, suffix):
    written = [matrix("x", 1, a=1), matrix("x", 2, a=1), matrix("y", b=1)]
    spectrod.write_spectra(tmp_path / f"m{suffix}", written)
    for before, after in zip(written, spectrod.read_matrices(tmp_path / f"m{suffix}"), strict=True):
        assert after.name == before.name
        assert Grid.of(after).values == pytest.approx(Grid.of(before).values)


def test_standard_addition_removes_quenching_and_interferents_together():
    added = [0, 1, 2, 3]
    series = [matrix(seed=n, a=0.6 * (0.4 + n), c=2, d=1) for n in added]
    found = spectrod.standard_addition(series, added).result("a", "")
    assert_reads([found], 0.4, rel=0.03)
    flat = [matrix(seed=n, a=a, c=2) for n, a in enumerate([0.4, 1.4, 2.1, 2.5])]
    assert "curved" in spectrod.standard_addition(flat, added).flags
    with pytest.raises(spectrod.SpectrodError, match="rises"):
        spectrod.standard_addition(series[::-1], added)


def test_real_mixtures_with_one_compound_uncalibrated(real_data):
    pairs = read_mixtures(real_data / "matrices" / "dorrit", [1, 2, 3])
    for analyte in {result.analyte for result, _ in pairs}:
        value, truth = np.array([(r.value, t) for r, t in pairs if r.analyte == analyte]).T
        assert np.linalg.norm(value - truth) < 0.25 * np.linalg.norm(truth)
    assert np.mean([r.status == "good" and r.low < t < r.high for r, t in pairs]) > 0.8
