"""The peak method on simulated spirits, on a real ethanol spectrum, and against statistics."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from spectrod_drivers.simulators.raman import raman_spectrum
from spectrod_processing.calibration import calibrate
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra
from spectrod_processing.methods.peak.ranking import Trial
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from spectrod_processing.standards import Standards

LEVELS = (5, 10, 25, 30, 50, 75)
POWERS = {"week-8": 0.8, "week-9": 1.2, "week-10": 1.0}
THREE_WEEKS = tuple((batch, level, "standard") for batch in POWERS for level in LEVELS)


def spirit(ethanol, seed=100, others=(), **options):
    options = {"laser_nm": 514, "exposure_s": 10, "exposures": 3} | options
    return raman_spectrum({"ethanol": ethanol, **dict(others)}, seed, **options)


def standards_of(spectra, rows, analytes=("ethanol",)):
    names = [f"s{i}" for i in range(len(rows))]
    batches, amounts, roles = zip(*rows, strict=True)
    spectra = [one.replace(name=name) for one, name in zip(spectra, names, strict=True)]
    values = np.array(amounts, dtype=float).reshape(len(rows), -1)
    return Standards(spectra, analytes, values, names, batches, roles)


def measured(rows=THREE_WEEKS, seed=0, **options):
    spectra = [
        spirit(level, seed + i, laser_power=POWERS.get(batch, 1.0), **options)
        for i, (batch, level, _) in enumerate(rows)
    ]
    return standards_of(spectra, rows)


@cache
def model():
    return Model.from_bytes(calibrate(measured(), "peak").to_bytes())


def compared(of):
    return of.validation.tables[0].rows


@pytest.mark.parametrize("strength", [56, 33, 29.5])
def test_spirits_read_within_the_papers_repeatability(strength):
    results = [model().apply(spirit(strength, seed))[0] for seed in range(100, 103)]
    assert [one.value for one in results] == pytest.approx([strength] * 3, rel=0.012)
    assert {one.status for one in results} == {"good"}


def test_every_published_candidate_is_compared():
    methods = ("highest point", "peak area", "fingerprint area", "whole area")
    pairs = [(method, peak) for method in methods for peak in ("880", "2888", "2937", "2981")]
    pairs += [("internal standard", "884/3400"), ("ratio", "2873/2969")]
    expected = {(*pair, baseline) for pair in pairs for baseline in ("corrected", "left in")}
    rows = compared(model())
    assert {tuple(row[:3]) for row in rows} == expected
    assert [row[-1] for row in rows] == sorted(row[-1] for row in rows)
    assert {row[0] for row in rows[-4:]} == {"internal standard", "ratio"}


def test_the_figures_are_those_of_textbook_statistics():
    rng = np.random.default_rng(0)
    amounts, batches = np.tile([10.0, 20, 40, 80], 3), np.repeat(np.arange(3), 4)
    signal = 3 + 2 * amounts + 0.8 * batches + rng.normal(size=12)
    nobody = np.zeros(12, dtype=bool)
    trial = Trial(signal[:, None], amounts, np.arange(12), batches, nobody, ~nobody, nobody[:1])
    ranking, line = trial.rank(), stats.linregress(amounts, signal)
    assert (ranking.slope[0], ranking.r[0]) == pytest.approx((line.slope, line.rvalue))

    def left_over(*factors):
        design = np.column_stack([one[:, None] == np.unique(one) for one in factors]).astype(float)
        return np.sum((signal - design @ np.linalg.lstsq(design, signal)[0]) ** 2)

    whole = left_over(amounts, batches)
    assert ranking.p[0] == pytest.approx(stats.f.sf((left_over(amounts) / whole - 1) * 3, 2, 6))
    found = ((signal - line.intercept) / line.slope).reshape(3, 4)
    assert ranking.rsd[0] == pytest.approx(np.mean(found.std(axis=0, ddof=1) / amounts[:4]))


def test_check_samples_judge_the_candidates_and_do_not_move_the_line():
    rows = (*THREE_WEEKS, ("week-9", 40, "check"), ("other day", 20, "check"))
    standards = measured(rows)
    standards.values[-2:] *= 1.25
    checked = calibrate(standards, "peak")
    errors = {tuple(row[:3]): row[5] for row in compared(checked)}
    assert errors["highest point", "2937", "corrected"] == pytest.approx(0.2, abs=0.005)
    assert checked.apply(spirit(40))[0].value == pytest.approx(40, rel=0.02)
    assert any("'other day' has no top standard" in note for note in checked.validation.notes)


def test_a_changed_laser_is_flagged_until_a_newer_top_standard_comes():
    dim, top = spirit(40, laser_power=0.7), spirit(75, 7, laser_power=0.7)
    assert model().apply(dim)[0].flags == ("power-changed",)
    for corrections in (
        Corrections(span=top),
        Corrections(gain=1 / 0.7),
        Corrections(span=top, gain=1 / 0.7),
    ):
        (result,) = model().apply(dim, corrections)
        assert (result.value, result.status) == (pytest.approx(40, rel=0.01), "good")


def test_a_top_standard_given_at_calibration_is_the_stored_number():
    given = Options(corrections=Corrections(span=spirit(75, 7, laser_power=0.5)))
    own = calibrate(measured(), "peak", given)
    for power, gain in ((0.5, None), (1.0, 0.5)):
        (result,) = own.apply(spirit(40, laser_power=power), Corrections(gain=gain))
        assert (result.value, result.status) == (pytest.approx(40, rel=0.01), "good")


@pytest.mark.parametrize(
    "wrong",
    [
        {"ethanol": 50},
        {"ethanol": 0},
        {"ethanol": 75, "exposure_s": 60},
        {"ethanol": 75, "laser_power": 0},
    ],
)
def test_a_wrong_top_standard_gives_no_value(wrong):
    (result,) = model().apply(spirit(40), Corrections(span=spirit(**wrong)))
    assert (result.status, result.flags) == ("invalid", ("bad-span",))


@pytest.mark.parametrize("change", [{"axis_shift": 8}, {"fluorescence": 4000}, {"exposure_s": 1}])
def test_drift_background_and_exposure_leave_the_value(change):
    (result,) = model().apply(spirit(40, **change))
    assert (result.value, result.status) == (pytest.approx(40, rel=0.012), "good")


@pytest.mark.parametrize(
    ("sample", "flag"),
    [
        ({"ethanol": 40, "others": [("toluene", 20)]}, "residual"),
        ({"ethanol": 40, "axis_shift": 40}, "residual"),
        ({"ethanol": 70, "exposure_s": 70}, "saturated"),
        ({"ethanol": 96}, "above-range"),
    ],
)
def test_what_one_peak_cannot_see_makes_the_result_suspect(sample, flag):
    (result,) = model().apply(spirit(**sample))
    assert result.status == "suspect"
    assert flag in result.flags


def test_intervals_cover_the_truth_and_widen_with_noise():
    inside = []
    for seed in range(0, 300, 50):
        own = calibrate(measured(seed=seed), "peak")
        for i, amount in enumerate(np.linspace(1, 75, 15)):
            (result,) = own.apply(spirit(amount, seed + 20 + i))
            inside.append(result.low < amount < result.high)
    assert np.mean(inside) > 0.88
    assert model().apply(spirit(0, exposure_s=1))[0].lod > 2 * model().apply(spirit(0))[0].lod


def test_one_batch_on_a_short_axis_skips_what_is_not_covered():
    rows = [("", level, "standard") for level in LEVELS]
    short = calibrate(measured(rows), "peak", Options(range=(400, 1800)))
    assert {row[1] for row in compared(short)} == {"880"}
    assert {row[6] for row in compared(short)} == {None}
    assert sum("Skipped" in note for note in short.validation.notes) == 5
    assert short.apply(spirit(40))[0].value == pytest.approx(40, rel=0.02)


def test_a_blank_is_subtracted():
    x = spirit(0).x
    slide = Spectrum(x, 3e4 * np.exp(-(((x - 885) / 15) ** 2)))
    standards = measured()
    standards = replace(standards, spectra=[s.replace(y=s.y + slide.y) for s in standards.spectra])
    own = calibrate(
        standards, "peak", Options(peaks=[880], corrections=Corrections(background=slide))
    )
    sample = spirit(20)
    assert own.apply(sample.replace(y=sample.y + slide.y))[0].value == pytest.approx(20, rel=0.02)


def test_any_analytes_find_their_own_peaks():
    def mixture(amounts, seed, power=1.0):
        solutes = dict(zip(("benzene", "chloroform"), amounts, strict=True))
        return raman_spectrum(solutes | {"p-xylene": 400}, seed, laser_power=power)

    design = [(10, 200), (40, 50), (80, 150), (120, 20), (150, 250)]
    rows = [(batch, amounts, "standard") for batch in POWERS for amounts in design]
    spectra = [mixture(row[1], i, POWERS[row[0]]) for i, row in enumerate(rows)]
    own = calibrate(standards_of(spectra, rows, ("benzene", "chloroform")), "peak")
    results = own.apply(mixture((60, 100), 99))
    assert [one.value for one in results] == pytest.approx([60, 100], rel=0.02)
    assert {one.status for one in results} == {"good"}


def test_saturated_peaks_are_passed_over():
    own = calibrate(measured(exposure_s=35), "peak")
    assert "2937" not in {row[1] for row in compared(own)}
    assert own.apply(spirit(30, exposure_s=35))[0].value == pytest.approx(30, rel=0.02)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (THREE_WEEKS[:6], Options(peaks=[5000]), "--peaks 5000: outside the axis"),
        (THREE_WEEKS[:6], Options(range=(5000, 6000)), "range 5000:6000"),
        (THREE_WEEKS[:2], Options(), "2 different amounts"),
    ],
)
def test_bad_input_is_named(rows, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(measured(rows), "peak", options)


def test_three_standards_suffice_and_say_that_they_flatter():
    few = calibrate(measured(THREE_WEEKS[-3:]), "peak")
    assert "flatters" in few.validation.scheme
    assert few.apply(spirit(40))[0].value == pytest.approx(40, rel=0.02)


@pytest.mark.parametrize("file", ["pure-785nm.csv", "pure-solvents.csv"])
def test_dilutions_of_a_real_ethanol_spectrum(real_data, file):
    (pure,) = [one for one in read_spectra(real_data / "raman" / file) if one.name == "ethanol"]
    rng, slope = np.random.default_rng(0), np.linspace(1, 0.2, pure.x.size) ** 2

    def diluted(level, power=1.0):
        y = power * (level / 100 * pure.y + rng.uniform(0, 0.5) * pure.y.max() * slope)
        return pure.replace(y=y + rng.normal(0, 1e-3 * pure.y.max(), y.size))

    spectra = [diluted(level, POWERS[batch]) for batch, level, _ in THREE_WEEKS]
    own = calibrate(standards_of(spectra, THREE_WEEKS), "peak")
    for strength in (56, 33, 29.5):
        (result,) = own.apply(diluted(strength))
        assert (result.value, result.status) == (pytest.approx(strength, rel=0.012), "good")
