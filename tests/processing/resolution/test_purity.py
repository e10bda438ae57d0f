"""The numerical steps against the paper's formulas and other libraries."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pybaselines import Baseline
from scipy.optimize import nnls

from spectrod_processing.errors import InputError
from spectrod_processing.resolution.alignment import find_shifts
from spectrod_processing.resolution.baselines import two_region_baseline
from spectrod_processing.resolution.mcr import mcr_als
from spectrod_processing.resolution.purity import pure_variables, simplisma


def by_determinants(data, components, offset):
    """Equations 4 to 7 of Moreau and Rinnert, as they stand."""
    mean, sd = data.mean(axis=0), data.std(axis=0)
    alpha = offset / 100 * mean.max()
    scaled = data / np.sqrt(mean**2 + (sd + alpha) ** 2)
    q = scaled.T @ scaled / len(data)
    chosen, purities = [], []
    for _ in range(components):
        w = [np.linalg.det(q[np.ix_([i, *chosen], [i, *chosen])]) for i in range(mean.size)]
        purities.append(w * sd / (mean + alpha))
        chosen.append(int(np.argmax(purities[-1])))
    return chosen, np.array(purities)


def bands(x, centres, width=6.0):
    return sum(np.exp(-0.5 * ((x - centre) / width) ** 2) for centre in centres)


@given(
    seed=st.integers(0, 2**32 - 1),
    components=st.integers(1, 6),
    spare=st.integers(1, 20),
    channels=st.integers(10, 60),
    offset=st.floats(0.1, 15),
    unit=st.sampled_from([1e-9, 1.0, 1e9]),
)
def test_pure_variables_are_those_of_the_determinant_formula(
    seed, components, spare, channels, offset, unit
):
    rng = np.random.default_rng(seed)
    data = rng.random((components + spare, components)) @ rng.random((components, channels)) ** 4
    data = unit * (data + 0.02 * rng.random(data.shape))
    chosen, purities = by_determinants(data, components, offset)
    found = pure_variables(data, components, offset)
    assert list(found.channels) == chosen
    ours, theirs = (one / one.max(axis=1, keepdims=True) for one in (found.purity, purities))
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_truly_pure_channels_give_the_exact_spectra_and_no_misfit():
    x, rng = np.arange(300.0), np.random.default_rng(0)
    pure = np.array([bands(x, centres, 3) for centres in ((30, 150), (80, 153), (230, 147))])
    data = rng.random((12, 3)) @ pure
    factors = simplisma(data, 3)
    assert np.corrcoef(pure, factors.spectra)[:3, 3:].max(axis=1) == pytest.approx(1, abs=1e-9)
    assert factors.misfit(data) < 1e-12
    assert simplisma(data, 2).misfit(data) > 0.05
    with pytest.raises(InputError, match="only 3 independent ways"):
        simplisma(data, 4)


@pytest.mark.parametrize(("low", "p", "lam"), [(400, 1e-4, 1e5), (-300, 0.1, 1e2)])
def test_each_region_of_the_baseline_is_asymmetric_least_squares(low, p, lam):
    x = low + np.arange(600.0)
    y = 100 * bands(x, low + np.array([100, 300])) + 1e-4 * (x - 500) ** 2
    y += np.random.default_rng(0).normal(size=x.size)
    expected = Baseline(x).asls(y, lam=lam, p=p, tol=1e-12)[0]
    np.testing.assert_allclose(two_region_baseline(x, y), expected, atol=1e-3)


def test_the_baseline_has_no_step_at_the_join_and_ignores_the_point_spacing():
    def baseline(step):
        x = np.arange(200.0, 1200.0, step)
        y = 500 * np.exp(-(x - 200) / 80) + 200 * bands(x, (300, 430, 800))
        return np.interp(np.arange(200.0, 1198.0), x, two_region_baseline(x, y))

    assert np.abs(np.diff(baseline(1), 2)[170:190]).max() < 0.5
    assert np.abs(baseline(0.5) - baseline(2)).max() < 5


def test_shifts_are_found_between_pixels_whatever_the_composition():
    x, rng = np.arange(0.0, 1500.0, 3.0), np.random.default_rng(0)
    shifts, centres = rng.uniform(-4, 4, 25), ((200, 994), (500, 1006), (800, 1003, 1300))
    rows = np.array([rng.random(3) @ [bands(x + shift, c) for c in centres] for shift in shifts])
    found = find_shifts(x, rows + rng.normal(0, 0.003, rows.shape), 2.0, None)
    np.testing.assert_allclose(found, shifts - np.median(shifts), atol=0.1)


def test_refinement_ends_at_non_negative_least_squares():
    x, rng = np.arange(200.0), np.random.default_rng(0)
    pure = np.array([bands(x, centres, 14) for centres in ((60, 110), (75, 140), (100,))])
    data = rng.random((20, 3)) ** 2 @ pure + rng.normal(0, 0.01, (20, x.size))
    start = simplisma(data, 3)
    refined = mcr_als(data, start)
    assert start.spectra.min() < 0 <= refined.spectra.min()
    expected = [nnls(refined.spectra.T, row)[0] for row in data]
    np.testing.assert_allclose(refined.contributions, expected, atol=5e-3)
    assert refined.misfit(data) < 1.1 * start.misfit(data)
