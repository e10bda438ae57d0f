import numpy as np
import pytest
from scipy.optimize import least_squares

from spectrod_processing.numerics.least_squares import minimise


@pytest.mark.parametrize("top", [5.0, 0.8])
def test_it_finds_the_minimum_of_scipy_inside_and_on_a_bound(top):
    x = np.linspace(-4, 4, 60)
    y = 2 * np.exp(-((x - 1) ** 2)) + np.random.default_rng(0).normal(0, 0.02, x.size)
    start, low, high = np.array([1, 0.3, 1.5]), np.array([0, -5, 0.1]), np.array([9, top, 9])

    def residuals(p):
        return p[0] * np.exp(-(((x - p[1]) / p[2]) ** 2)) - y

    oracle = least_squares(residuals, start, bounds=(low, high))
    found, squares = minimise(residuals, start, low, high, tolerance=1e-10)
    assert found == pytest.approx(oracle.x, abs=1e-4)
    assert squares == pytest.approx(2 * oracle.cost)
