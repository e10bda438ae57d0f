"""Gases at several levels, and at one. The simulator's mixtures are not sums of its gases."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from spectrod import update
from spectrod_drivers.simulators.gas_cell import Cell
from spectrod_processing.calibration import calibrate
from spectrod_processing.errors import InputError
from spectrod_processing.methods.gas.curve import Curve
from spectrod_processing.methods.gas.cylinders import Cylinders
from spectrod_processing.methods.gas.solver import Baseline
from spectrod_processing.methods.library import add_compound
from spectrod_processing.methods.simplisma.unknowns import find_unknowns
from spectrod_processing.model import Model
from spectrod_processing.numerics import smooth
from spectrod_processing.options import Options
from tests.beds import gases
from tests.beds.gases import CO, LEVELS, REAL_CELL, cylinders, library_of, measure


def reads(model, truth, rel, spectrum=None):
    results = model.apply(spectrum or measure(truth, 99))
    for one in results:
        actual = truth.get(one.analyte, 0)
        assert one.status == "good", one
        assert one.low <= actual <= one.high, one
        assert one.value == pytest.approx(actual, rel=rel, abs=0 if actual else one.lod)
    return results


@given(st.floats(0.5, 1), st.floats(1, 27))
def test_a_curve_follows_any_power_law_and_has_its_derivative(power, amount):
    levels, shape = np.array([1.0, 3, 9, 27]), np.linspace(0.01, 0.05, 20)
    curve = Curve(levels, np.outer(levels**power, shape), narrow=True)
    (value, slope, *_), _ = curve.at(amount)
    assert value == pytest.approx(amount**power * shape, rel=0.03)
    step = (curve.at(amount * 1.001)[0][0] - value) / (0.001 * amount)
    assert slope == pytest.approx(step, rel=0.01)


def test_the_baseline_is_the_least_squares_line_through_its_knots_and_jumps_at_a_hole():
    x = np.r_[np.arange(1000, 1200, 0.5), np.arange(1500, 1640, 0.5)]
    random, baseline = np.random.default_rng(0), Baseline(x)
    y, weights = np.sin(x / 70) + (x > 1300), random.uniform(0.5, 2, x.size)
    heights = np.linalg.solve(baseline.gram(weights), baseline.project((weights * y)[None])[0])
    design = np.array([baseline.values(one) for one in np.eye(baseline.size)]).T
    root = np.sqrt(weights)
    assert heights == pytest.approx(lsq_linear(design * root[:, None], y * root).x, abs=1e-4)
    assert baseline.values(heights) == pytest.approx(y, abs=0.1)


@pytest.mark.parametrize("ppm", [0, 4, 40, 250, 700])
@pytest.mark.parametrize("water", [0, 5000, 60_000])
def test_the_whole_range_is_read_beside_water(ppm, water):
    found = reads(cylinders(), {CO: ppm, "water": water}, rel=0.03)
    assert ("below-lod" in found[0].flags) == (ppm == 0)


def test_water_raises_the_detection_limit():
    dry, wet = (cylinders().apply(measure({"water": ppm}))[0].lod for ppm in (0, 100_000))
    assert wet > 1.1 * dry


def test_another_path_moves_along_the_curve():
    reads(cylinders(), {CO: 2000}, 0.02, measure({CO: 2000}, cell=Cell(path_m=2)))


def test_another_pressure_widens_the_interval():
    one = cylinders().apply(measure({CO: 200}, cell=Cell(pressure_kpa=85)))[0]
    assert one.low < 200 < one.high


def test_an_update_keeps_the_allowance_for_another_pressure():
    updated = update(cylinders(), gases.standards_of([{CO: ppm} for ppm in (50, 200, 900)], [CO]))
    sample = measure({CO: 400}, cell=Cell(pressure_kpa=70))
    old, new = (model.apply(sample)[0] for model in (cylinders(), updated))
    assert new.low < 400 < new.high
    assert new.high - new.low > 0.95 * (old.high - old.low)


@pytest.mark.parametrize(("shift", "flagged"), [(0.3, False), (2, True)])
def test_a_shifted_axis_is_followed_or_flagged(shift, flagged):
    sample = measure({CO: 100, "water": 8000})
    one = cylinders().apply(sample.replace(x=sample.x + shift))[0]
    assert (one.status != "good") == flagged
    assert flagged or one.value == pytest.approx(100, rel=0.03)


def test_lines_that_fill_a_narrow_range_do_not_pass_for_noise():
    model = library_of([{CO: ppm} for ppm in LEVELS[CO]], [CO], (2140, 2200))
    for ppm in (40, 700):
        sample = measure({CO: ppm})
        changed = [sample.replace(x=sample.x + shift) for shift in (0.5, 1, 1.5, 2, 3, 4, -2, 6)]
        blurred = [-np.log10(smooth(10**-sample.y, sigma)) for sigma in (1, 2, 3, 5)]
        changed += [sample.replace(y=y) for y in blurred]
        changed += [sample.replace(x=sample.x[::4], y=blurred[1][::4], saturated=None)]
        for spectrum in changed:
            (one,) = model.apply(spectrum)
            assert one.status != "good" or abs(one.value - ppm) < one.high - one.low, one
        assert "shift" in model.apply(sample.replace(x=sample.x + 4))[0].flags  # by a whole line


@pytest.mark.parametrize("ppm", [1500, 20_000, 500_000])
def test_far_too_much_is_over_range(ppm):
    one = cylinders().apply(measure({CO: ppm}))[0]
    assert "saturated" in one.flags
    assert one.value is None or one.value > 1000


def test_a_gas_whose_channels_are_missing_is_not_reported_absent():
    sample = measure({CO: 100, "water": 8000})
    one = cylinders().apply(sample.replace(y=np.where(sample.x > 2030, np.nan, sample.y)))[0]
    assert one.status != "good"


def test_the_report_has_each_curve_and_the_cross_interference():
    validation = Model.from_bytes(cylinders().to_bytes()).validation
    assert [chart.title for chart in validation.charts] == [f"Curve of {gas}" for gas in LEVELS]
    table = next(table for table in validation.tables if table.title == "Cross-interference")
    assert table.rows[1][0] == "water up to 100000 ppm"
    assert abs(table.rows[1][1]) < 1
    assert validation.figures[0].predicted == pytest.approx(LEVELS[CO], rel=0.25)


def test_a_wrong_amount_is_named_and_widens_the_intervals_near_it():
    standards = gases.standards_of([{CO: ppm} for ppm in (20, 30, 45, 70, 100, 150, 220)], [CO])
    standards.values[4] = 115
    model = calibrate(standards, "library", Options(range=gases.RANGE))
    assert any(note.startswith("standard-4 reads -1") for note in model.validation.notes)
    near, far = (model.apply(measure({CO: ppm}))[0] for ppm in (90, 25))
    assert near.low < 90 < near.high
    assert (far.high - far.low) / 25 < (near.high - near.low) / 90


def test_a_gas_may_be_calibrated_beside_one_that_has_its_own_levels():
    amounts = [{"water": ppm} for ppm in LEVELS["water"]]
    amounts += [{CO: ppm, "water": 5000} for ppm in LEVELS[CO]]
    reads(library_of(amounts, list(LEVELS)), {CO: 100, "water": 20_000}, rel=0.03)


def test_unlisted_water_does_not_become_part_of_a_curve():
    amounts = [{"ethylene": ppm, "water": 8000} for ppm in (10, 20, 40, 80, 160)]
    model = library_of(amounts, ["ethylene"], (800, 1500))
    assert not isinstance(model.quantifier, Cylinders)
    assert "bands that the table does not list" in model.validation.notes[0]


def test_an_unknown_gas_is_noticed_resolved_named_and_added():
    model, amounts = cylinders("water"), [0, 0, 20, 30, 25, 40]
    spectra = [measure({CO: ppm, "water": 5000 * (n + 1)}, n) for n, ppm in enumerate(amounts)]
    noticed = ["unknown-compound" in model.apply(one)[0].flags for one in spectra]
    assert noticed == [ppm > 0 for ppm in amounts]
    (found,) = find_unknowns(spectra, model, [None] * 6, [cylinders()])
    assert found.identity.name == CO
    assert found.trend == pytest.approx(np.array(amounts) / 40, abs=0.1)
    reads(add_compound(model, found.spectrum, CO, 40), {CO: 35, "water": 9000}, rel=0.06)
    assert find_unknowns(spectra, cylinders(), [None] * 6) == []


@pytest.mark.parametrize("water", [LEVELS["water"], (10_000,)])
def test_a_gas_is_added_with_its_levels(water):
    model = library_of([{"water": ppm} for ppm in water], ["water"])
    spectra = [measure({CO: ppm}, ppm) for ppm in LEVELS[CO]]
    wider = Model.from_bytes(add_compound(model, spectra, CO, LEVELS[CO]).to_bytes())
    assert wider.units == ("ppm", "ppm")
    reads(wider, {CO: 250, "water": 9000}, rel=0.03)
    with pytest.raises(InputError, match="same spectrum"):
        add_compound(wider, spectra, "again", LEVELS[CO])
    with pytest.raises(InputError, match="6 spectra have 1 amounts"):
        add_compound(model, spectra, CO, 10)


def test_one_level_is_right_or_not_good_also_in_a_released_file():
    released = Model.load(Path(__file__).with_name("first-release-one-level.model"))
    amounts = [{CO: 100}, *({"water": ppm} for ppm in LEVELS["water"])]
    for model in (released, library_of(amounts[:1], [CO]), library_of(amounts, list(LEVELS))):
        for ppm in (3, 20, 80, 130, 400, 3000):
            one = model.apply(measure({CO: ppm}))[0]
            assert one.low < ppm < one.high or one.status != "good"
            assert one.status == "good" or not 70 < ppm < 140
        assert {"nonlinear", "saturated"} <= set(one.flags)


def test_real_gases_at_levels_that_the_model_never_saw(real_data):
    names = ("H2O", "CO2", "CO", "NO", "N2O")
    singles = gases.real_standards(real_data, "other-levels", names)
    standards = gases.real_standards(real_data, "levels", names)
    model = calibrate(standards, "library", Options((1800, 2500), corrections=REAL_CELL))
    spectra, truth = gases.exhausts(singles, 12, seed=0)
    results = np.array([model.apply(one) for one in spectra])
    value, high = (
        np.vectorize(lambda r, key=key: getattr(r, key))(results) for key in ("value", "high")
    )
    assert np.median(np.abs(value[truth > 0] / truth[truth > 0] - 1)) < 0.01
    assert np.mean(np.abs(value - truth) <= high - value) > 0.9
    assert all(one.status == "good" for one in results.flat)


def test_a_top_level_that_darkens_most_of_the_range_is_no_error(real_data):
    standards = gases.real_standards(real_data, "levels", ("NO2",))
    model = calibrate(standards, "library", Options((1570, 1650), corrections=REAL_CELL))
    lowest = gases.real_standards(real_data, "other-levels", ("NO2",))
    reads(model, {"NO2": lowest.values[0, 0]}, 0.03, lowest.spectra[0])
