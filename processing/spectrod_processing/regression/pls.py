"""Partial least squares for one analyte, at every rank and for all folds at once."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.samples import Samples

ROUNDING = 1e-15
"""A score this small beside the spectra's variance is rounding error: no further rank exists."""


class Predictor(Protocol):
    """A fitted regression for one analyte, as a dataclass of plain data."""

    @property
    def coefficients(self) -> Floats:
        """The change of the value for a unit change of each channel, among the standards."""

    def predict_with_spread(self, rows: Floats) -> tuple[Floats, Floats]:
        """The values, and the standard deviation between the models behind each."""


@dataclass(frozen=True, eq=False)
class Linear:
    """A model that is linear in the channels."""

    coefficients: Floats
    intercept: float

    def predict(self, rows: Floats) -> Floats:
        return rows @ self.coefficients + self.intercept

    def predict_with_spread(self, rows: Floats) -> tuple[Floats, Floats]:
        return self.predict(rows), np.zeros(len(rows))


@dataclass(frozen=True, eq=False)
class PlsPath:
    """PLS fits at every rank.

    `duals` and `fitted` are ranks × fits × spectra. A held-out spectrum's `fitted` is a
    prediction, and a model's coefficients are its duals times the centred `rows`.
    """

    rows: Floats
    centre: Floats
    duals: Floats
    fitted: Floats

    def models(self) -> tuple[Floats, Floats]:
        """Coefficients (ranks × fits × channels) and intercepts (ranks × fits)."""
        coefficients = np.tensordot(self.duals, self.rows, 1)
        return coefficients, self.fitted.mean(axis=-1) - coefficients @ self.centre


def pls_path(rows: Floats, values: Floats, training: Bools, ranks: int) -> PlsPath:
    """Centred, unscaled PLS1 on each row of `training` (fits × spectra).

    Nothing is deflated: each score is X Xᵀ times the residual of y, made orthogonal to the earlier
    scores, which spans the same space as Wold's NIPALS. So all fits share each product with X.
    """
    centre = rows.mean(axis=0)
    rows = rows - centre
    inside = training.astype(np.float64)
    share = inside / inside.sum(axis=1, keepdims=True)
    # One Gram matrix is cheaper than two passes over wide spectra for each rank of many fits.
    gram = rows @ rows.T if len(rows) < min(rows.shape[1], 8 * ranks * (len(inside) - 1)) else None
    mean = (share @ values)[:, None]
    residual = (values - mean) * inside
    scores, directions = np.zeros((2, len(inside), ranks, len(rows)))
    loadings = np.zeros((len(inside), ranks, 1))
    floor = ROUNDING * np.einsum("ij,ij", rows, rows)
    noise = 100 * ROUNDING * np.abs(values).max()
    for rank in range(ranks):
        direction = residual - (share * residual).sum(axis=1, keepdims=True) * inside
        score = (direction @ rows) @ rows.T if gram is None else direction @ gram
        score -= (share * score).sum(axis=1, keepdims=True)
        for _ in range(2 if rank else 0):  # the second pass removes what rounding left
            overlap = (score * inside)[:, None] @ scores[:, :rank].mT
            score -= (overlap @ scores[:, :rank])[:, 0]
            direction -= (overlap @ directions[:, :rank])[:, 0]
        length = np.sqrt((score * score * inside).sum(axis=1, keepdims=True))
        left = np.sqrt((residual * residual).sum(axis=1, keepdims=True))
        length[(length <= floor * left) | (left <= noise)] = np.inf
        scores[:, rank], directions[:, rank] = score / length, direction / length
        loadings[:, rank] = (scores[:, rank] * residual).sum(axis=1, keepdims=True)
        residual -= loadings[:, rank] * scores[:, rank] * inside
    duals = np.cumsum(loadings * directions, axis=1).swapaxes(0, 1)
    return PlsPath(rows, centre, duals, mean + np.cumsum(loadings * scores, axis=1).swapaxes(0, 1))


def fit_pls(rows: Floats, values: Floats, rank: int) -> Linear:
    path = pls_path(rows, values, np.ones((1, len(rows)), np.bool_), rank)
    coefficients, intercepts = path.models()
    return Linear(coefficients[-1, 0], float(intercepts[-1, 0]))


def cross_validate(rows: Floats, values: Floats, held_out: Bools, ranks: int) -> Floats:
    """Ranks × spectra: each spectrum as predicted by the fold that leaves it out."""
    return np.asarray((pls_path(rows, values, ~held_out, ranks).fitted * held_out).sum(axis=1))


def highest_rank(samples: Samples, channels: int) -> int:
    """The most latent variables that every fold can fit."""
    fewest_rows = int((~samples.held_out()).sum(axis=1).min())
    return max(1, min(channels, fewest_rows - 1))


def best_rank(errors: Floats) -> int:
    """The rank with the least error; of errors that differ by rounding only, the lowest."""
    return int(np.argmax(errors <= errors.min() + 1e-9 * errors[0])) + 1
