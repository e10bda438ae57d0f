"""What holds for every regression method."""

from functools import cache

import numpy as np
import pytest

from spectrod_processing.calibration import calibrate
from spectrod_processing.model import Model
from spectrod_processing.spectrum import Spectrum
from tests.processing.regression import mixtures as mix
from tests.processing.regression.mixtures import ANALYTE, AXIS, band, fit, mixtures, results, values

ROWS, AMOUNTS = mixtures(40)
NEW, TRUTH = mixtures(200, seed=1)
OPTIONS = {
    "pls": {},
    "ipls": {"intervals": 6},
    "ipls-mc": {"intervals": 6, "draws": 100},
    "auto": {},
}
pytestmark = pytest.mark.parametrize("method", OPTIONS)


@cache
def model_of(method):
    return fit(method, ROWS, AMOUNTS, **OPTIONS[method])


def test_ordinary_spectra_are_good_and_their_intervals_hold(method):
    model = model_of(method)
    found = results(model, NEW)
    covered = [one.low <= truth <= one.high for one, truth in zip(found, TRUTH, strict=True)]
    error = mix.rmsep(model, NEW, TRUTH)
    assert error < 0.12
    assert model.validation.figures[0].rmse == pytest.approx(error, rel=0.35)
    assert 0.9 <= np.mean(covered) < 1
    assert np.mean([one.status == "good" for one in found]) >= 0.97
    assert "check the" not in mix.notes(model)
    assert "left out" not in mix.notes(model)


def test_row_order_axis_direction_and_units_change_nothing(method):
    order = np.random.default_rng(0).permutation(len(ROWS))
    turned = mix.standards(1e4 * ROWS[order, ::-1], 1e-9 * AMOUNTS[order], axis=AXIS[::-1])
    other = calibrate(turned, method, mix.Options(**OPTIONS[method]))
    pairs = zip(results(model_of(method), NEW[:10]), results(other, 1e4 * NEW[:10]), strict=True)
    for one, two in pairs:
        scaled = 1e9 * np.array([two.value, two.low, two.lod])
        assert scaled == pytest.approx([one.value, one.low, one.lod], rel=1e-6)
        assert one.flags == two.flags


def test_a_saved_model_gives_the_same_results(method):
    model = model_of(method)
    assert results(Model.from_bytes(model.to_bytes()), NEW[:5]) == results(model, NEW[:5])


@pytest.mark.parametrize("amount", [14, 100, 1e4])
def test_a_spill_keeps_its_size_and_is_suspect(method, amount):
    for result in results(model_of(method), mixtures(3, 2, amount)[0]):
        assert result.value == pytest.approx(amount, rel=0.05)
        assert result.status == "suspect"
        assert "above-range" in result.flags


def test_a_blank_is_good_and_a_negative_amount_is_not(method):
    blank, negative = results(model_of(method), mixtures(2, 2, [0, -3])[0])
    assert (blank.status, blank.flags) == ("good", ("below-lod",))
    assert negative.value == pytest.approx(-3, abs=0.4)
    assert "below-range" in negative.flags


def test_a_foreign_band_is_flagged_and_widens_the_interval(method):
    plain, foreign = results(model_of(method), [NEW[0], NEW[0] + 0.3 * band(770, 12)])
    assert (foreign.status, "residual" in foreign.flags) == ("suspect", True)
    assert foreign.high - foreign.low > 2 * (plain.high - plain.low)


def test_far_too_much_of_a_known_interferent_has_leverage(method):
    (result,) = results(model_of(method), [NEW[0] + 15 * mix.INTERFERENT])
    assert "leverage" in result.flags


def test_unusable_spectra_give_no_number(method):
    model = model_of(method)
    cases = {
        "flat": Spectrum(AXIS, np.ones(AXIS.size)),
        "wrong-axis": Spectrum(AXIS + 5000, NEW[0]),
        "too-few-channels": Spectrum(AXIS, np.where(ANALYTE > 1e-4, np.nan, NEW[0])),
        "failed": Spectrum(AXIS, NEW[0] * 1e200),
    }
    for flag, spectrum in cases.items():
        (result,) = model.apply(spectrum)
        assert (result.status, result.value) == ("invalid", None)
        assert flag in result.flags


def test_a_gap_away_from_the_bands_is_bridged(method):
    model = model_of(method)
    (result,) = results(model, [np.where(abs(AXIS - 1550) < 15, np.nan, NEW[0])])
    assert (result.status, result.flags) == ("good", ("masked",))
    assert result.value == pytest.approx(values(model, NEW[:1])[0], abs=0.05)


def test_a_spill_that_saturates_is_never_good_or_low(method):
    row = mixtures(1, 2, 40)[0][0]
    (result,) = model_of(method).apply(Spectrum(AXIS, np.minimum(row, 4), saturated=row > 4))
    assert "saturated" in result.flags
    assert result.status == "invalid" or result.value > 30


def test_validation_finds_nothing_in_noise(method):
    """A selection judged on its own folds would claim an error far below the amounts' spread."""
    noise = np.random.default_rng(3).normal(size=(24, AXIS.size))
    model = fit(method, noise, AMOUNTS[:24], **OPTIONS[method])
    assert model.validation.figures[0].rmse > 0.85 * AMOUNTS[:24].std()
    assert "do not rely on it" in mix.notes(model)


def test_replicates_do_not_vouch_for_each_other(method):
    random = np.random.default_rng(4)
    groups = np.repeat(np.arange(14), 3)
    rows = random.normal(size=(14, AXIS.size))[groups] + random.normal(0, 0.01, (42, AXIS.size))
    model = fit(method, rows, AMOUNTS[groups], groups, **OPTIONS[method])
    assert model.validation.figures[0].rmse > 0.75 * AMOUNTS[:14].std()


def test_the_least_data_suffice_and_progress_reaches_the_end(method):
    steps = []
    rows, amounts = mixtures(5, amounts=[0, 2, 5, 8, 10])
    least = mix.standards(rows[:, 26:34], amounts, axis=AXIS[26:34])
    model = calibrate(least, method, progress=lambda done, total: steps.append(done / total))
    assert np.corrcoef(values(model, NEW[:20, 26:34], AXIS[26:34]), TRUTH[:20])[0, 1] > 0.9
    assert "24 or more are advised" in mix.notes(model)
    assert steps == sorted(steps)
    assert len(set(steps)) > 4
    assert steps[-1] == 1
