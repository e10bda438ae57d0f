"""Amounts relative to an internal standard: one compound, or the sum of all.

Either is a weighted sum of the fitted amounts that equals 1 in every sample. Its fitted value is
then the light that the sample got, relative to the standards, and all amounts are divided by it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.spectrum import Floats

TOTAL = "total"


class Amounts(NamedTuple):
    """Amounts, their standard deviations, and those in a blank. The last axis is the compounds."""

    values: Floats
    sd: Floats
    blank_sd: Floats


@dataclass(frozen=True, eq=False)
class InternalStandard:
    """The sum of amounts that is 1 in every sample.

    Attributes
    ----------
    name : str
        A compound, or "total".
    weights, weight_sd : ndarray, shape (analytes,)
        The factor of each amount, and its standard deviation where it had to be guessed.
    matrix : float
        The factor of the standards' matrix.
    """

    name: str
    weights: Floats
    weight_sd: Floats
    matrix: float = 0.0

    def light(self, fit: Fit) -> tuple[float, float, Floats]:
        """Return the fitted sum, its variance, and its covariance with each row's amount."""
        weights, count = np.zeros(fit.amounts.size), self.weights.size
        weights[:count], weights[count : count + 1] = self.weights, self.matrix
        weights *= fit.active
        covariances = fit.covariance @ weights
        guessed = np.sum((self.weight_sd * (fit.amounts * fit.active)[:count]) ** 2)
        return float(weights @ fit.amounts), float(weights @ covariances + guessed), covariances

    def divide(self, fit: Fit) -> Amounts:
        """Return the amounts over the light. Raises `UnusableSpectrumError` if there is none."""
        light, variance, covariances = self.light(fit)
        if light <= 0:
            raise UnusableSpectrumError("the internal standard is missing", "weak-signal")
        values = fit.amounts / light
        spread = np.maximum(fit.sd**2 - 2 * values * covariances + values**2 * variance, 0)
        return Amounts(values, np.sqrt(spread) / light, fit.blank_sd / light)

    def is_lost(self, fit: Fit) -> bool:
        """Say whether too little of the standard shows to divide by it."""
        light, variance, _ = self.light(fit)
        return light < tuning.MIN_LIGHT or light**2 < tuning.PRESENT_T**2 * variance

    def expected(self, amounts: Floats) -> Floats:
        """Return the sum for known `amounts` (standards × analytes); 1 where one is unknown."""
        used = self.weights != 0
        sums: Floats = amounts[:, used] @ self.weights[used] + self.matrix
        return np.nan_to_num(sums, nan=1.0)


def choose(
    name: str, amount: float | None, names: Sequence[str], amounts: Floats, has_matrix: bool
) -> InternalStandard:
    """Make the internal standard that the user asked for.

    Parameters
    ----------
    name : str
        One of `names`, or "total".
    amount : float or None
        How much of that compound every sample holds. By default, what the standards hold.
    names : sequence of str
    amounts : ndarray, shape (standards, analytes)
    has_matrix : bool
        Whether the standards share a solvent that is not listed.
    """
    exact = np.zeros(len(names))
    if name == TOTAL and has_matrix:
        # Each analyte's spectrum includes the solvent that it displaces, so this is the whole.
        return InternalStandard(name, exact, exact, matrix=1.0)
    if name == TOTAL:
        weights = np.asarray(np.linalg.lstsq(amounts, np.ones(len(amounts)))[0], dtype=np.float64)
        if (amounts @ weights).std() > tuning.CONSTANT_STANDARD or (weights <= 0).any():
            raise InputError(
                "--internal-standard total: the compounds do not add up to the same whole in "
                "every standard; list the solvent too, or name one compound or a band"
            )
        return InternalStandard(name, weights, exact)
    if name not in names:
        raise InputError(
            f"--internal-standard {name}: the model has no such compound; "
            f"choose total, a band LO:HI, or one of {', '.join(names)}"
        )
    is_it = np.array([one == name for one in names])
    if amount is None:
        held = amounts[:, is_it][amounts[:, is_it] > 0]
        if not held.size or held.std() > tuning.CONSTANT_STANDARD * held.mean():
            raise InputError(
                f"--internal-standard {name}: its amount differs between the standards; "
                f"state how much every sample holds, as {name}=AMOUNT"
            )
        amount = float(held.mean())
    return InternalStandard(name, is_it / amount, exact)
