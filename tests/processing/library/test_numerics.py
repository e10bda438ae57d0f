"""The fit's parts against independent calculations."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from spectrod_processing.methods.library.selection import select
from spectrod_processing.methods.library.wavelets import transform_for

seeds = st.integers(0, 2**32 - 1)


@given(st.integers(16, 900), seeds)
def test_the_transform_keeps_all_energy_but_that_of_a_straight_line(size, seed):
    y, x = np.random.default_rng(seed).normal(size=size), np.arange(size)
    rest = y - np.polyval(np.polyfit(x, y, 1), x)
    assert np.linalg.norm(transform_for(size)(y + 40 - 3 * x)) == pytest.approx(
        np.linalg.norm(rest)
    )


@given(st.integers(40, 900))
def test_a_cubic_baseline_reaches_only_the_two_coarsest_coefficients(size):
    assert np.abs(transform_for(size)(np.linspace(-1, 2, size) ** 3)[:-2]).max() < 1e-6


def test_away_from_the_ends_it_is_the_sym4_transform():
    y = np.random.default_rng(0).normal(size=400)
    assert transform_for(400)(y)[10:190] == pytest.approx(pywt.dwt(y, "sym4", "zero")[1][12:192])


@given(seeds)
def test_selection_at_a_limit_of_zero_is_nnls(seed):
    rng = np.random.default_rng(seed)
    design, y = rng.normal(size=(30, 6)), rng.normal(size=30)
    found = select(design.T @ design, design.T @ y, rng.random(6) < 0.7, np.zeros(6))
    assert found.values * found.active == pytest.approx(nnls(design, y)[0], abs=1e-9)
    for column in np.flatnonzero(~found.active):
        wider = design[:, [*np.flatnonzero(found.active), column]]
        assert found.values[column] == pytest.approx(np.linalg.lstsq(wider, y)[0][-1])
        assert found.sd[column] ** 2 == pytest.approx(np.linalg.inv(wider.T @ wider)[-1, -1])
