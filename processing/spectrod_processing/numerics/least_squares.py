"""Bounded nonlinear least squares for a few parameters.

`scipy.optimize` does the same, but adds 19 MB to a running station.
"""

from collections.abc import Callable

import numpy as np

from spectrod_processing.spectrum import Floats


def minimise(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    low: Floats,
    high: Floats,
    tolerance: float = 1e-3,
    steps: int = 40,
) -> tuple[Floats, float]:
    """Find the parameters with the least sum of squared residuals, by Levenberg-Marquardt steps.

    Parameters
    ----------
    residuals : callable
        Takes the parameters, which should be of the order of one.
    start, low, high : ndarray, shape (p,)
        The first guess and the bounds.
    tolerance : float
        It stops when a step lowers the sum by less than this share, or after `steps`.

    Returns
    -------
    parameters : ndarray, shape (p,)
    sum_of_squares : float
    """
    x = np.clip(start, low, high)
    left, damping = residuals(x), 1e-2
    for _ in range(steps):
        jacobian = np.array([residuals(x + h) - left for h in 1e-7 * np.eye(x.size)]) / 1e-7
        descent = -jacobian @ left
        free = ~(((x <= low) & (descent < 0)) | ((x >= high) & (descent > 0)))
        normal = jacobian[free] @ jacobian[free].T
        scale = np.eye(len(normal)) * (normal.diagonal().max(initial=0.0) + 1e-300)
        while damping < 1e6:
            trial = x.copy()
            trial[free] += np.linalg.solve(normal + damping * scale, descent[free])
            trial = np.clip(trial, low, high)
            if (lower := residuals(trial)) @ lower < left @ left:
                break
            damping *= 8
        else:
            break
        is_done = left @ left - lower @ lower < tolerance * (left @ left) and damping < 1e-4
        x, left, damping = trial, lower, max(damping / 10, 1e-14)
        if is_done:
            break
    return x, float(left @ left)
