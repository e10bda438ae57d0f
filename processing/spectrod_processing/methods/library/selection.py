"""Stepwise regression on the normal equations."""

from typing import NamedTuple

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.spectrum import Bools, Floats


class Solution(NamedTuple):
    """The values of all columns, and which are `active` in the fit.

    `values` and `sd` of another column are those it would have if added alone.
    Among the fitted columns, `inverse` is the inverse of their normal matrix.
    """

    active: Bools
    values: Floats
    sd: Floats
    inverse: Floats


def select(gram: Floats, moments: Floats, active: Bools, min_t: Floats) -> Solution:
    """Solve for the columns that are significant.

    Parameters
    ----------
    gram : ndarray, shape (columns, columns)
    moments : ndarray, shape (columns,)
        The two sides of the normal equations, weighted by inverse variances.
    active : ndarray of bool, shape (columns,)
        The columns to start with.
    min_t : ndarray, shape (columns,)
        The t value that keeps each column in the fit. One far below zero does so too.
    """
    entered: list[int] = []
    while True:
        solution = _solve(gram, moments, active)
        t = solution.values / solution.sd
        keep = (t >= min_t) | (t < -tuning.NEGATIVE_T)
        if keep.tobytes() == active.tobytes():
            return solution
        # Two rivals for one band may both go; the better one then comes back.
        before, active = active, active & keep
        if active.tobytes() == before.tobytes():
            wanted = [i for i in np.flatnonzero(keep & ~active).tolist() if entered.count(i) < 2]
            if not wanted:
                return solution
            entered.append(max(wanted, key=lambda i: abs(t[i])))
            active[entered[-1]] = True


def _solve(gram: Floats, moments: Floats, active: Bools) -> Solution:
    """Do a principal pivot transform. An inactive column's diagonal is what the others leave."""
    if active.all():
        inverse = np.asarray(np.linalg.inv(gram), dtype=np.float64)
        return Solution(active, inverse @ moments, np.sqrt(np.abs(inverse.diagonal())), inverse)
    identity = np.eye(active.size)
    fitted, others = np.where(active, gram, identity), np.where(active, identity, gram)
    solved = np.linalg.solve(fitted, np.concatenate((others, moments[:, None]), axis=1))
    diagonal = np.abs(solved.diagonal())
    over = np.where(active, 1, 1 / np.maximum(diagonal, 1e-12 * gram.diagonal()))
    sd = np.sqrt(np.where(active, diagonal, over))
    return Solution(active, solved[:, -1] * over, sd, solved[:, :-1])
