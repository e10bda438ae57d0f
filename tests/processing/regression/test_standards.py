"""Faulty standards give a clear error or a stated remedy, and check samples stay unseen."""

import numpy as np
import pytest

from spectrod_processing.calibration import calibrate
from spectrod_processing.errors import InputError
from spectrod_processing.methods.multivariate import matrix as limits
from spectrod_processing.validation.splits import kennard_stone
from tests.processing.regression import mixtures as mix
from tests.processing.regression.mixtures import AXIS, band, fit, mixtures, notes, results

ROWS, AMOUNTS = mixtures(30)


@pytest.mark.parametrize(
    ("method", "changes", "message"),
    [
        ("auto", {"rows": ROWS[:4], "amounts": AMOUNTS[:4]}, "too few samples.*: 4"),
        ("pls", {"groups": np.arange(30) % 3}, "too few samples.*: 3"),
        ("pls", {"rows": ROWS[np.arange(30) % 4]}, "too few samples.*: 4"),
        ("pls", {"amounts": np.where(np.arange(30) < 3, AMOUNTS, np.nan)}, "too few samples"),
        ("pls", {"amounts": np.full(30, 2.5)}, "a is constant"),
        ("pls", {"amounts": 1e200 * AMOUNTS}, "another unit"),
        ("auto", {"amounts": 1e-200 * AMOUNTS}, "another unit"),
        ("pls", {"rows": ROWS[[0] * 30]}, "all the same"),
        ("pls", {"rows": np.vstack([ROWS[1:], np.zeros(120)])}, "'s29'.*flat"),
        ("pls", {"components": 25}, "--components 1 to 23"),
        ("pls", {"holdout": 1.0}, "between 0 and 1"),
        ("pls", {"holdout": 0.9}, "too few samples"),
        ("pls", {"intervals": 5}, "does not take --intervals"),
        ("ipls", {"intervals": 121}, "121 intervals cannot be cut from 120"),
        ("ipls-mc", {"wavelengths": 121}, "ask for 1 to 120"),
        ("ipls-mc", {"draws": 10**7}, "ask for 1 to 1000000"),
    ],
)
def test_bad_input_is_refused_with_its_cause(method, changes, message):
    with pytest.raises(InputError, match=message):
        fit(method, **{"rows": ROWS, "amounts": AMOUNTS} | changes)


def test_too_many_standards_are_refused():
    many = limits.MAX_SPECTRA + 1
    with pytest.raises(InputError, match="at most 5000 standards"):
        fit("pls", np.broadcast_to(ROWS[0], (many, 120)), np.arange(float(many)))


def test_missing_values_are_left_out_and_named():
    rows, amounts = ROWS.copy(), AMOUNTS.copy()
    rows[3, 100], rows[5, 10:70], amounts[8] = np.nan, np.nan, np.nan
    model = fit("pls", rows, amounts)
    assert "1 of 120 channels" in notes(model)
    assert "too many missing or saturated channels: s05" in notes(model)
    assert "no amount is given: s08" in notes(model)
    assert len(model.validation.figures[0].samples) == 28
    assert mix.rmsep(model, *mixtures(30, 1)) < 0.1


def test_a_wrong_reference_is_named_though_pls_keeps_it():
    model = fit("pls", ROWS, AMOUNTS + 3 * (np.arange(30) == 7))
    assert "check the reference of s07" in notes(model)


def test_kennard_stone_chooses_the_standards_and_the_rest_check_them():
    model = fit("pls", ROWS, AMOUNTS, holdout=1 / 3)
    chosen = np.isin(np.arange(30), kennard_stone(ROWS, 20))
    alone = fit("pls", ROWS[chosen], AMOUNTS[chosen])
    (row,) = model.validation.tables[1].rows
    assert row[1:3] == (10, pytest.approx(mix.rmsep(alone, ROWS[~chosen], AMOUNTS[~chosen])))


def test_check_samples_take_no_part_in_the_fit():
    wrong = AMOUNTS + 5 * (np.arange(30) >= 25)
    model = calibrate(mix.standards(ROWS, wrong, roles=["standard"] * 25 + ["check"] * 5), "pls")
    assert results(model, ROWS) == results(fit("pls", ROWS[:25], AMOUNTS[:25]), ROWS)
    _, count, _, _, bias, within, _ = model.validation.tables[1].rows[0]
    assert (count, bias, within) == (5, pytest.approx(-5, abs=0.2), 0)


def test_a_check_sample_with_replicates_among_the_standards_is_refused():
    roles = ["standard"] * 29 + ["check"]
    with pytest.raises(InputError, match="group '14' holds both"):
        calibrate(mix.standards(ROWS, AMOUNTS, np.arange(30) // 2, roles), "pls")


def test_cosmic_rays_are_removed_despite_a_hot_pixel():
    hot = 0.5 * (np.arange(120) == 100)
    model = fit("pls", ROWS + hot, AMOUNTS)
    (result,) = results(model, [ROWS[0] + hot + 5 * (np.arange(120) == 55)])
    assert (result.status, result.flags) == ("good", ("spike-removed",))


def test_an_analytes_narrow_line_is_never_taken_for_a_cosmic_ray():
    line = 0.05 * band(AXIS[60], 3)
    noise = np.random.default_rng(0).normal(1, mix.NOISE, ROWS.shape)
    model = fit("pls", noise + np.outer(AMOUNTS, line), AMOUNTS)
    assert mix.values(model, [noise[0] + 200 * line]) == pytest.approx(200, rel=0.05)
