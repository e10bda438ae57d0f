"""Solving the normal equations for those compounds that earn their place."""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.spectrum import Bools, Floats

NEGATIVE_T = 6.0
"""An amount so far below zero is real, as of water vapour that was in the background."""


@dataclass(frozen=True, eq=False)
class Solution:
    """`values` and `variances` of a column outside the fit are those it would have if added alone.

    `inverse` is the inverse of the fitted columns' normal matrix, with zeros for the others.
    """

    active: Bools
    values: Floats
    variances: Floats
    inverse: Floats


def select(gram: Floats, moments: Floats, active: Bools, least_t: Floats) -> Solution:
    """Stepwise regression from `active`. A column stays if its t value exceeds its `least_t`."""
    active = active.copy()
    identity = np.eye(active.size)
    entered = np.zeros(active.size, dtype=np.int_)
    while True:
        both = active[:, None] & active
        inverse = np.linalg.inv(np.where(both, gram, identity)) * both
        values = inverse @ moments
        variances = inverse.diagonal()
        if not active.all():
            left = gram.diagonal() - ((gram @ inverse) * gram.T).sum(axis=1)
            left = np.maximum(left, 1e-12 * gram.diagonal())
            values = np.where(active, values, (moments - gram @ values) / left)
            variances = np.where(active, variances, 1 / left)
        variances = np.abs(variances)
        t = values / np.sqrt(variances)
        merit = np.maximum(t - least_t, -t - NEGATIVE_T)
        failing = active & (merit < 0)
        if failing.any():
            # Negative ones can all go at once; of two rivals for one band, only the weaker.
            negative = failing & (t < 0)
            active[negative if negative.any() else np.where(failing, t, np.inf).argmin()] = False
            continue
        deserving = ~active & (merit > 0) & (entered < 2)
        if not deserving.any():
            return Solution(active, values, variances, inverse)
        best = np.where(deserving, merit, -np.inf).argmax()
        active[best] = True
        entered[best] += 1
