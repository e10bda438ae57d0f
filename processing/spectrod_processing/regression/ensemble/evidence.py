"""Ridge and Gaussian-process regression, tuned by marginal likelihood and not by validation.

The amounts are taken as Gaussian with covariance s²(K + λ·N), K being a kernel between spectra and
N the noise. One eigendecomposition of K gives the likelihood of every λ, with s² at its best
(Rasmussen and Williams, Gaussian Processes for Machine Learning, chapter 5).
"""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.regression.ensemble.tuning import PENALTIES
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.splits import Ints, group_means


class Contrasts:
    """Removes the unknown mean, and makes the noise of replicates independent.

    Replicates share the error of their reference value, taken to be as large as their own noise.
    Were they treated as independent, their agreement would be mistaken for a perfect fit.
    """

    def __init__(self, groups: Ints) -> None:
        self._groups = groups
        kept = 1 / np.sqrt(1 + np.bincount(groups))[groups]
        self._shrink = (1 - kept)[:, None]
        self._constant = kept / np.linalg.norm(kept)
        self.mean_weights: Floats = kept**2 / (kept**2).sum()

    def of(self, array: Floats) -> Floats:
        """H·array, for an array with one row for each spectrum."""
        return self._centre(self._whiten(array.reshape(len(array), -1))).reshape(array.shape)

    def back(self, vector: Floats) -> Floats:
        """Hᵀ·vector."""
        return self._whiten(self._centre(vector[:, None]))[:, 0]

    def of_kernel(self, kernel: Floats) -> Floats:
        return self.of(self.of(kernel).T)

    def _whiten(self, array: Floats) -> Floats:
        if self._groups.max() + 1 == len(array):
            return array * (1 - self._shrink)
        return array - self._shrink * group_means(array, self._groups)[self._groups]

    def _centre(self, array: Floats) -> Floats:
        return array - np.outer(self._constant, self._constant @ array)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The marginal likelihood of a kernel at every penalty.

    `variances` is penalties × eigenvectors, in units of `scale`; `rotated` holds the amounts
    in those eigenvectors, and `logs` each penalty's log likelihood."""

    vectors: Floats
    variances: Floats
    rotated: Floats
    scale: float
    logs: Floats

    @classmethod
    def of(cls, kernel: Floats, values: Floats) -> "Evidence":
        """From a kernel and amounts that are contrasts: one direction is empty, and left out."""
        freedom = len(values) - 1
        scale = float(np.trace(kernel)) / freedom or 1.0
        eigenvalues, vectors = np.linalg.eigh(kernel / scale)
        variances = np.maximum(eigenvalues, 0) + PENALTIES[:, None]
        rotated = values @ vectors
        misfit = (rotated**2 / variances).sum(axis=1) + np.finfo(np.float64).tiny
        volume = np.log(variances).sum(axis=1) - np.log(PENALTIES)
        return cls(vectors, variances, rotated, scale, -0.5 * (freedom * np.log(misfit) + volume))

    @property
    def best(self) -> int:
        return int(self.logs.argmax())

    @property
    def total(self) -> float:
        return float(np.logaddexp.reduce(self.logs))

    def duals(self) -> Floats:
        """(K + λ)⁻¹y, averaged over λ by likelihood."""
        inverse = np.exp(self.logs - self.total) @ (1 / self.variances)
        return self.vectors @ (self.rotated * inverse) / self.scale


def matern(left: Floats, right: Floats) -> Floats:
    """The Matérn 5/2 kernel of unit length between two sets of rows."""
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * (left @ right.T)
    distance = np.sqrt(5 * np.maximum(squares, 0))
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))
