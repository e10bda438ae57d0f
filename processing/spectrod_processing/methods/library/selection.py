"""Solving the normal equations for those compounds that earn their place."""

from typing import NamedTuple

import numpy as np

from spectrod_processing.spectrum import Bools, Floats

NEGATIVE_T = 6.0
"""An amount so far below zero is real, as of water vapour that was in the background."""


class Solution(NamedTuple):
    """`values` and `sd` of a column outside the fit are those it would have if added alone.

    `inverse` is the inverse of the fitted columns' normal matrix, with zeros for the others.
    """

    active: Bools
    values: Floats
    sd: Floats
    inverse: Floats


def select(gram: Floats, moments: Floats, active: Bools, least_t: Floats) -> Solution:
    """Stepwise regression from `active`. A column stays if its t value exceeds its `least_t`."""
    entered: list[int] = []
    if np.count_nonzero(active) == active.size - 1:
        active = active | True  # One column is quicker to take out than to leave out.
    solution = _solve(gram, moments, active)
    while True:
        t = solution.values / solution.sd
        earns = (t >= least_t) | (t < -NEGATIVE_T)
        if earns.tobytes() == active.tobytes():
            return solution
        active, failing = active.copy(), active & ~earns
        if np.count_nonzero(failing):
            # Two rivals for one band may both go; the better one then comes back.
            active[failing] = False
            if np.count_nonzero(active) == active.size - 1:
                solution = _without(solution, int(failing.argmax()), active)
            else:
                solution = _solve(gram, moments, active)
            continue
        deserving = [i for i in np.flatnonzero(earns & ~active).tolist() if entered.count(i) < 2]
        if not deserving:
            return solution
        entered.append(max(deserving, key=lambda i: abs(t[i])))
        active[entered[-1]] = True
        solution = _solve(gram, moments, active)


def _without(whole: Solution, column: int, active: Bools) -> Solution:
    """The same as `_solve` for all columns but one, from the solution for all."""
    share = whole.inverse[:, column] / whole.inverse[column, column]
    values = whole.values - share * whole.values[column]
    inverse = whole.inverse - share[:, None] * whole.inverse[column]
    sd = np.sqrt(np.abs(inverse.diagonal()))
    values[column], sd[column] = whole.values[column], whole.sd[column]
    return Solution(active, values, sd, inverse)


def _solve(gram: Floats, moments: Floats, active: Bools) -> Solution:
    if np.count_nonzero(active) == active.size:
        inverse = np.asarray(np.linalg.inv(gram), dtype=np.float64)
        return Solution(active, inverse @ moments, np.sqrt(np.abs(inverse.diagonal())), inverse)
    both = active[:, None] & active
    inverse = np.linalg.inv(np.where(both, gram, np.eye(active.size))) * both
    values, diagonal = inverse @ moments, gram.diagonal()
    left = np.maximum(diagonal - ((gram @ inverse) * gram.T).sum(axis=1), 1e-12 * np.abs(diagonal))
    values = np.where(active, values, (moments - gram @ values) / left)
    variances = np.where(active, inverse.diagonal(), 1 / left)
    return Solution(active, values, np.sqrt(np.abs(variances)), inverse)
