"""Solving the normal equations for those compounds that earn their place."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spectrod_processing.spectrum import Bools, Floats

NEGATIVE_T = 6.0
"""An amount so far below zero is real, as of water vapour that was in the background."""


class Solution(NamedTuple):
    """`values` and `sd` of a column outside the fit are those it would have if added alone.

    Among the fitted columns, `inverse` is the inverse of their normal matrix.
    """

    active: Bools
    values: Floats
    sd: Floats
    inverse: Floats


def select(gram: Floats, moments: Floats, active: Bools, least_t: Floats) -> Solution:
    """Stepwise regression from `active`. A column stays if its t value exceeds its `least_t`."""
    entered: list[int] = []
    while True:
        solution = _solve(gram, moments, active)
        t = solution.values / solution.sd
        earns = (t >= least_t) | (t < -NEGATIVE_T)
        if earns.tobytes() == active.tobytes():
            return solution
        # Two rivals for one band may both go; the better one then comes back.
        before, active = active, active & earns
        if active.tobytes() == before.tobytes():
            wanted = [i for i in np.flatnonzero(earns & ~active).tolist() if entered.count(i) < 2]
            if not wanted:
                return solution
            entered.append(max(wanted, key=lambda i: abs(t[i])))
            active[entered[-1]] = True


def _solve(gram: Floats, moments: Floats, active: Bools) -> Solution:
    """A principal pivot transform. For a column left out, its diagonal is what the others leave."""
    if np.count_nonzero(active) == active.size:
        inverse = np.asarray(np.linalg.inv(gram), dtype=np.float64)
        return Solution(active, inverse @ moments, np.sqrt(np.abs(inverse.diagonal())), inverse)
    identity = _identity(active.size)
    fitted, others = np.where(active, gram, identity), np.where(active, identity, gram)
    solved = np.linalg.solve(fitted, np.concatenate((others, moments[:, None]), axis=1))
    diagonal = np.abs(solved.diagonal())
    over = np.where(active, 1, 1 / np.maximum(diagonal, 1e-12 * gram.diagonal()))
    sd = np.sqrt(np.where(active, diagonal, over))
    return Solution(active, solved[:, -1] * over, sd, solved[:, :-1])


@lru_cache(maxsize=64)
def _identity(size: int) -> Floats:
    return np.eye(size)
