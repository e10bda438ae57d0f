"""The measures against exact derivatives, and the shape fit against known amounts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from spectrod_processing.errors import InputError
from spectrod_processing.methods.standard_addition import (
    Procedure,
    detection_limits,
    evaluate,
    recovery_percent,
)
from spectrod_processing.methods.standard_addition.extrapolation import extrapolate
from spectrod_processing.methods.standard_addition.smoothing import differentiate
from tests.beds.addition import (
    ADDED,
    AXIS,
    CENTRE,
    SIGMA,
    TABLE_1,
    amino_series,
    gaussian,
    series,
)

# Errors in % from exact second derivatives, beside an interferent as high as the analyte:
# derivative baseline, zero, tangent, and the trough below the lower and the upper lobe.
EXACT = {
    (1, 1): (-29.7, 39.6, 45.9, 51.3, 41.2),
    (1, 1.5): (4.7, 22.9, 18.8, 1.4, 29.4),
    (1, 2): (4.0, 17.0, 7.9, -1.8, 17.8),
    (1.5, 2.5): (1.0, 8.7, 2.0, -4.9, 9.3),
    (1.5, 2): (0.1, 8.8, 1.1, -10.8, 13.7),
    (2, 1.5): (-15.1, -13.4, -21.0, -37.7, -1.7),
    (1, 4): (0.5, 5.7, 1.0, -0.2, 2.1),
}
COARSE = np.arange(355.0, 430.0, 0.5)


@pytest.mark.parametrize("place", EXACT)
def test_the_classical_measures_match_exact_derivatives(place):
    upper = evaluate(series((1, *place)), ADDED).measures
    lower = evaluate(series((1, *place), order=2), ADDED, Procedure(lobe="lower")).measures
    lines = [upper[name] for name in ("derivative-baseline", "zero", "tangent")]
    errors = [100 * (line.value - 1) for line in (*lines, lower["trough"], upper["trough"])]
    assert errors == pytest.approx(EXACT[place], abs=0.5)


def test_a_lone_gaussian_has_its_textbook_features():
    found = evaluate(series(), ADDED)
    assert found.band.crossings == pytest.approx((CENTRE - SIGMA, CENTRE + SIGMA), abs=0.02)
    slopes = {name: line.slope * found.series.scale for name, line in found.measures.items()}
    lobe = 2 * np.exp(-1.5)
    heights = [SIGMA**2 * slopes[name] for name in ("zero", "tangent", "positive-lobe")]
    assert heights == pytest.approx([1, 1 + lobe, lobe], rel=0.005)


def test_the_shape_fit_on_the_grid_of_the_paper():
    found = [evaluate(series(case, x=COARSE), ADDED) for case in TABLE_1]
    assert max(abs(each.value - 1) for each in found) <= 0.04
    worst = min(each.measures["derivative-baseline"].value for each in found)
    assert 100 * (worst - 1) == pytest.approx(-13.9, abs=0.5)


def test_with_noise_it_is_within_five_percent_and_its_interval_covers():
    cases = enumerate(3 * TABLE_1)
    found = [evaluate(series(case, noise=1e-3, seed=n, x=COARSE), ADDED) for n, case in cases]
    assert max(abs(each.value - 1) for each in found) <= 0.05
    assert 0.90 <= np.mean([each.low <= 1 <= each.high for each in found]) <= 0.99
    assert {each.flags for each in found} == {()}


@pytest.mark.parametrize(("order", "sign"), [(1, 1), (2, 1), (2, -1)])
def test_derivative_spectra_are_recognised(order, sign):
    spectra = series((2, 2, 2.5), amount=0.6, noise=1e-3, order=order)
    found = evaluate([each.replace(y=sign * each.y) for each in spectra], ADDED)
    assert (found.band.form.order, found.flags) == (order, ())
    assert found.value == pytest.approx(0.6, rel=0.02)


def test_the_paper_s_detection_limits_and_a_recovery():
    lod, loq = detection_limits(0.58, 109.1, factor=10)
    assert (round(lod, 2), round(loq, 2)) == (0.16, 0.53)
    assert recovery_percent(found=2.8, spiked=2.0, native=0.9) == pytest.approx(95)


def test_limits_from_blanks_follow_their_scatter():
    amounts = np.random.default_rng(0).normal(0, 0.02, 11)
    blanks = [series(amount=amount, added=(0,))[0] for amount in amounts]
    for measure in ("shape", "derivative-baseline"):
        found = evaluate(series(), ADDED, Procedure(measure, factor=10), blanks)
        sd = 10 * amounts.std(ddof=1)
        assert (found.lod, found.loq) == pytest.approx((3 * sd, 10 * sd), rel=0.01)


def test_dilution_is_corrected_only_when_the_stock_is_known():
    stock, volume, doses = 20.0, 2.0, np.array([0, 0.1, 0.2, 0.3])
    whole = series((2, 2, 2.5), amount=0)[0]
    band = gaussian(AXIS, CENTRE, SIGMA)
    spectra = [
        whole.replace(y=(volume * (whole.y + band) + dose * stock * band) / (volume + dose))
        for dose in doses
    ]
    added = list(stock * doses / volume)
    assert evaluate(spectra, added, Procedure(stock=stock)).value == pytest.approx(1, rel=0.002)
    assert abs(evaluate(spectra, added).value - 1) > 0.05


def test_the_interval_of_a_line_is_where_the_t_test_accepts():
    added = np.repeat(ADDED, 2)
    heights = 3 * (0.8 + added) + np.random.default_rng(0).normal(0, 0.4, 8)
    (slope, intercept), covariance = np.polyfit(added, heights, 1, cov=True)

    def excess(amount):
        along = np.array([-amount, 1])
        t = abs(intercept - amount * slope) / np.sqrt(along @ covariance @ along)
        return t - stats.t.ppf(0.975, 6)

    line = extrapolate(added, heights)
    ends = [optimize.brentq(excess, intercept / slope, far) for far in (-5, 5)]
    assert [line.value, line.low, line.high] == pytest.approx([intercept / slope, *ends])


@pytest.mark.parametrize("order", [0, 2])
def test_a_known_interferent_is_resolved_even_under_the_band(order):
    spectra = series((3, 0.5, 1), amount=0.5, noise=1e-3, order=order)
    alone = series((40, 0.5, 1), amount=0, added=(0,), noise=1e-3, seed=1, order=order)
    assert evaluate(spectra, ADDED).result("", "").status == "suspect"
    found = evaluate(spectra, ADDED, interferents=alone)
    assert found.flags == ()
    assert [line.value for line in found.measures.values()] == pytest.approx([0.5] * 6, rel=0.03)
    with pytest.raises(InputError, match="can mimic the analyte"):
        evaluate(spectra, ADDED, interferents=[*alone, spectra[0]])


def test_a_known_interferent_may_have_moved_since_it_was_recorded():
    spectra = series((5, 1.5, 1), amount=0.5, noise=1e-3)
    moved = series((40, 1.55, 1), amount=0, added=(0,), noise=1e-3, seed=1)
    found = evaluate(spectra, ADDED, interferents=moved)
    assert found.low < 0.5 < found.high
    assert found.value == pytest.approx(0.5, rel=0.03)


def test_peak_chooses_among_the_analyte_s_bands():
    def with_second_band(spectrum, added):
        return spectrum.replace(y=spectrum.y + (1 + added) * 2 * gaussian(AXIS, 360, 3))

    spectra = list(map(with_second_band, series(noise=1e-3), ADDED))
    assert evaluate(spectra, ADDED).band.centre == pytest.approx(360, abs=0.1)
    found = evaluate(spectra, ADDED, Procedure(peak=392))
    assert (found.band.centre, found.value) == pytest.approx((CENTRE, 1), abs=0.1)


@settings(max_examples=6)
@given(st.integers(-12, 9), st.floats(0.1, 5), st.permutations(range(4)), st.integers(0, 99))
def test_units_order_and_an_uneven_axis_do_not_matter(power, amount, order, seed):
    x = np.sort(np.random.default_rng(seed).uniform(355, 430, 200))
    spectra = series((3, 2, 3), amount=amount, x=x)
    shuffled = [spectra[n].replace(y=(spectra[n].y + 7) * 10.0**power) for n in order]
    found = evaluate(shuffled, [1000 * ADDED[n] for n in order])
    assert found.value == pytest.approx(1000 * amount, rel=0.01)


@given(st.integers(0, 10_000), st.sampled_from([0, 0.05, 0.2, 0.35]))
def test_the_derivative_of_a_polynomial_is_exact_on_any_axis(seed, width):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.uniform(0.05, 0.15, 60))
    polynomial = np.polynomial.Polynomial(random.normal(size=5), domain=[0, 6])
    at = np.linspace(x[8], x[-8], 9)
    found = differentiate(x, polynomial(x)[None], at, width, 2)[0]
    assert found == pytest.approx(polynomial.deriv(2)(at), abs=1e-4)


def test_on_real_amino_acids_no_result_is_both_good_and_far_off(real_data):
    """The stated amounts are nominal: a fit of the whole matrices is up to 15 % off them too."""
    found = [
        (evaluate(spectra, added), truth) for *_, truth, spectra, added in amino_series(real_data)
    ]
    assert len(found) == 6
    for each, truth in found:
        if each.result("", "").status == "good":
            assert each.value == pytest.approx(truth, rel=0.2)
        else:
            assert each.low <= truth <= each.high


def test_a_narrow_band_that_merges_with_the_analytes_makes_the_result_suspect():
    found = evaluate(series((0.4, 1.4, 1.2), noise=1e-3), ADDED)
    assert "poorly-resolved" in found.flags
