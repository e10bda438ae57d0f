"""Amounts relative to an internal standard: one compound, or the sum of all.

Either is a weighted sum of the fitted amounts that equals 1 in every sample. Its fitted value is
then the light that the sample got, relative to the standards, and all amounts are divided by it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.spectrum import Floats
from spectrod_processing.tolerance import InternalStandard


class Amounts(NamedTuple):
    """Amounts, their standard deviations, and those in a blank. The last axis is the compounds."""

    values: Floats
    sd: Floats
    blank_sd: Floats


@dataclass(frozen=True, eq=False)
class Divisor:
    """The sum of amounts that is 1 in every sample.

    Attributes
    ----------
    name : str or None
        The internal standard, or None for the total.
    weights, weight_sd : ndarray, shape (analytes,)
        The factor of each amount, and its standard deviation where it had to be guessed.
    usual : float
        The fitted sum at the standards' light. Below 1 if the stated amount rescales the results,
        and 0 if it is unknown.
    matrix : float
        The factor of the solvent that the standards share unlisted.
    """

    name: str | None
    weights: Floats
    weight_sd: Floats
    usual: float = 1.0
    matrix: float = 0.0

    def light(self, fit: Fit) -> tuple[float, float, Floats]:
        """Return the fitted sum, its variance, and its covariance with each row's amount."""
        count = self.weights.size
        weights = np.zeros(fit.amounts.size)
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
        light, variance, _ = self.light(replace(fit, unknown_variance=0.0))
        return light < max(tuning.MIN_LIGHT * self.usual, tuning.PRESENT_T * abs(variance) ** 0.5)

    def expected(self, amounts: Floats) -> Floats:
        """Return the sum for known `amounts` (standards × analytes); 1 where one is unknown."""
        used = self.weights != 0
        return np.asarray(
            np.nan_to_num(amounts[:, used] @ self.weights[used] + self.matrix, nan=1.0)
        )

    def extended(self, sizes: Floats, amount: float | None) -> "Divisor":
        """Return the divisor of a library with one more compound.

        Parameters
        ----------
        sizes : ndarray, shape (analytes + 1,)
            The strength of each compound's bands at amount 1.
        amount : float or None
            That of the new compound when neat. If unknown, it is taken to be as strong as the
            others are then.
        """
        weight = doubt = 0.0
        is_total = self.name is None and not self.matrix
        if is_total and amount:
            weight = self.usual / amount
        elif is_total:
            weight = float(sizes[-1] * np.median(self.weights / sizes[:-1]))
            doubt = tuning.GUESSED_WEIGHT * weight
        weights, weight_sd = np.r_[self.weights, weight], np.r_[self.weight_sd, doubt]
        return replace(self, weights=weights, weight_sd=weight_sd)


def solvent_divisor(analytes: int) -> Divisor:
    """Return the total for analytes in an unlisted solvent.

    Each analyte's spectrum includes the solvent that it displaces, so the matrix is the whole.
    """
    return Divisor(None, np.zeros(analytes), np.zeros(analytes), matrix=1.0)


def choose_divisor(
    wanted: InternalStandard, names: Sequence[str], amounts: Floats, scatter: float
) -> Divisor | None:
    """Find the sum of amounts that the user asked to divide by.

    Parameters
    ----------
    wanted : InternalStandard
    names : sequence of str
    amounts : ndarray, shape (standards, analytes)
    scatter : float
        The relative standard deviation up to which a sum counts as the same in all standards.

    Returns
    -------
    Divisor or None
        None for a band, and for the total of compounds that do not make up the whole standard.
        The fitted amounts do not give those.
    """
    name, exact = wanted.name, np.zeros(len(names))
    if wanted.band:
        return None
    if name is None and wanted.amount is None:
        # For neat standards, each weight is 1 over the neat amount, so volume fractions add up.
        weights = np.linalg.lstsq(amounts, np.ones(len(amounts)))[0].astype(np.float64)
        is_whole = (amounts @ weights).std() <= scatter and (weights > 0).all()
        return Divisor(None, weights, exact) if is_whole else None
    if name is not None and name not in names:
        raise InputError(
            f"--internal-standard {name}: the model has no such compound; "
            f"choose total, a band LO:HI, or one of {', '.join(names)}"
        )
    counted = np.array([name in (None, one) for one in names], dtype=np.float64)
    held = (amounts @ counted)[amounts @ counted > 0]
    if wanted.amount is None and (not held.size or held.std() > scatter * held.mean()):
        raise InputError(
            f"--internal-standard {name}: its amount varies among the standards; "
            f"say how much the samples will hold, as {name}=AMOUNT"
        )
    amount = wanted.amount or float(held.mean())
    usual = min(float(np.median(held)) / amount, 1.0) if held.size else 1.0
    if name is not None and wanted.amount and usual < 1 - scatter:
        usual = 0.0  # the amount is in a unit of its own, so the samples may hold any part of it
    return Divisor(name, counted / amount, exact, usual)
