"""Weighted non-negative PARAFAC by Levenberg-Marquardt steps.

    data[i, j, k] = Σ_f  A[i, f] · B[j, f] · C[k, f] + residual,   A, B, C >= 0

Alternating least squares crawls where profiles overlap, as fluorophores' do. All factors move at
once here (Tomasi and Bro, Computational Statistics and Data Analysis 50, 1700, 2006).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrod_processing.spectrum import Bools, Floats

MAX_STEPS = 150
_WARM_SWEEPS = 6  # of alternating least squares, which are cheap and mend a poor start
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class ParafacFit:
    """A fitted PARAFAC model.

    `factors` has one matrix for each mode, of its size × components. `residual` has the data's
    shape, and `loss` is its weighted sum of squares.
    """

    factors: tuple[Floats, ...]
    residual: Floats
    loss: float
    converged: bool


def compose(factors: Sequence[Floats]) -> Floats:
    """The three-way array that the factors describe."""
    a, b, c = factors
    return np.asarray((a[:, None] * b) @ c.T)


def fit_parafac(
    data: Floats,
    weights: Floats,
    start: Sequence[Floats],
    free: Sequence[Bools] | None = None,
    tolerance: float = 1e-4,
) -> ParafacFit:
    """Minimise the weighted sum of squares over non-negative factors.

    Parameters
    ----------
    data, weights : ndarray, shape (I, J, K)
        Finite values, and the weight of each; zero leaves a cell out.
    start : three ndarrays, shapes (I, F), (J, F) and (K, F)
    free : three boolean ndarrays of the same shapes, optional
        The entries that may move. Default: all.
    tolerance : float
        The fit has converged when a step lowers the loss by less than this share.
    """
    order = np.argsort(data.shape, kind="stable")
    back = np.argsort(order)
    data, weights = (np.ascontiguousarray(each.transpose(order)) for each in (data, weights))
    factors = [np.array(start[mode], dtype=np.float64) for mode in order]
    moving = [np.ones(start[m].shape, np.bool_) if free is None else free[m] for m in order]
    for _ in range(_WARM_SWEEPS):
        _sweep(data, weights, factors, moving)
    residual = data - compose(factors)
    loss = float(np.vdot(weights * residual, residual))
    damping, converged = 1e-3, False
    exact = 1e-14 * float(np.vdot(weights * data, data))
    for _ in range(MAX_STEPS):
        equations = _NormalEquations(weights, residual, factors, moving)
        while damping < 1e6:
            trial = [
                np.maximum(f + s, 0) for f, s in zip(factors, equations.solve(damping), strict=True)
            ]
            _sweep(data, weights, trial, moving)
            left = data - compose(trial)
            if (lower := float(np.vdot(weights * left, left))) <= loss:
                break
            damping *= 8
        else:
            converged = True
            break
        converged = (loss - lower <= tolerance * loss and damping <= 1e-3) or lower <= exact
        factors, residual, loss, damping = trial, left, lower, max(damping / 6, 1e-9)
        if converged:
            break
    return ParafacFit(
        tuple(factors[mode] for mode in back), residual.transpose(back), loss, converged
    )


def leading_profiles(matrix: Floats) -> tuple[Floats, Floats]:
    """The non-negative column and row whose product is nearest to the matrix's positive part."""
    left, sizes, right = np.linalg.svd(np.maximum(matrix, 0), full_matrices=False)
    return np.abs(left[:, 0]) * sizes[0], np.abs(right[0])


def congruence(first: Floats, second: Floats) -> Floats:
    """Tucker's congruence, the cosine, of each column of `first` with each of `second`."""
    first, second = (each / (np.linalg.norm(each, axis=0) + _TINY) for each in (first, second))
    return np.asarray(first.T @ second)


def core_consistency(fit: ParafacFit, weights: Floats) -> float:
    """How far a Tucker core fitted to the factors is from PARAFAC's, in % (Bro and Kiers, 2003).

    It is near 100 for trilinear data, and falls to zero or below with too many components.
    """
    filled = compose(fit.factors) + fit.residual * (weights > 1e-2 * weights.max())
    core = np.einsum("ijk,pi,qj,rk->pqr", filled, *map(np.linalg.pinv, fit.factors), optimize=True)
    rank = len(core)
    core[np.diag_indices(rank, 3)] -= 1
    return float(100 * (1 - (core**2).sum() / rank))


def _pairs(factor: Floats) -> Floats:
    """The products of each row's entries, two at a time: size × components²."""
    return (factor[:, :, None] * factor[:, None, :]).reshape(len(factor), -1)


def _contract(array: Floats, factors: Sequence[Floats], mode: int) -> Floats:
    """Sum the array against the factors of the other two modes, column by column."""
    a, b, c = factors
    if mode == 2:
        return np.asarray(array.reshape(-1, len(c)).T @ (a[:, None] * b).reshape(-1, a.shape[1]))
    partial = (array.reshape(-1, len(c)) @ c).reshape(len(a), len(b), -1)
    return np.asarray(
        (partial * b).sum(axis=1) if mode == 0 else (partial * a[:, None]).sum(axis=0)
    )


def _sweep(data: Floats, weights: Floats, factors: list[Floats], free: Sequence[Bools]) -> None:
    """Improve each column of each factor in turn, in place, with all else held."""
    rank = factors[0].shape[1]
    weighted = weights * data
    for mode, factor in enumerate(factors):
        gram = _contract(weights, [_pairs(f) for f in factors], mode).reshape(-1, rank, rank)
        target = _contract(weighted, factors, mode)
        for f in np.flatnonzero(free[mode].any(axis=0)):
            step = (target[:, f] - (gram[:, f] * factor).sum(axis=1)) / (gram[:, f, f] + _TINY)
            factor[:, f] = np.maximum(factor[:, f] + step * free[mode][:, f], 0)


class _NormalEquations:
    """The Gauss-Newton equations, with the last and largest mode eliminated row by row."""

    def __init__(
        self, weights: Floats, residual: Floats, factors: Sequence[Floats], free: Sequence[Bools]
    ) -> None:
        a, b, c = factors
        rank = a.shape[1]
        pairs = [_pairs(f) for f in factors]
        weighted = weights * residual
        gradients = [_contract(weighted, factors, mode) for mode in range(3)]
        grams = [_contract(weights, pairs, mode).reshape(-1, rank, rank) for mode in range(3)]
        # An entry at zero stays there unless the gradient lifts it.
        active = [
            may & ((f > 0) | (g > 0)) for may, f, g in zip(free, factors, gradients, strict=True)
        ]

        def block(m: int, n: int) -> Floats:
            other = 3 - m - n
            shared = np.tensordot(weights, pairs[other], (other, 0))
            shared = shared.reshape(len(factors[m]), len(factors[n]), rank, rank)
            shared = shared * factors[m][:, None, None, :] * factors[n][None, :, :, None]
            return np.asarray(shared.transpose(0, 2, 1, 3).reshape(factors[m].size, -1))

        small = np.zeros((a.size + b.size,) * 2)
        rows = np.arange(len(small)).reshape(-1, rank)
        small[rows[:, :, None], rows[:, None, :]] = np.concatenate(grams[:2])
        small[: a.size, a.size :] = block(0, 1)
        small[a.size :, : a.size] = small[: a.size, a.size :].T
        self.kept = np.concatenate(active[:2]).ravel()
        self.small = small[np.ix_(self.kept, self.kept)]
        self.small_gradient = np.concatenate(gradients[:2]).ravel()[self.kept]
        cross = np.concatenate([block(0, 2), block(1, 2)])[self.kept]
        self.cross = cross.T.reshape(len(c), rank, -1) * active[2][:, :, None]
        self.large = grams[2] * active[2][:, :, None] * active[2][:, None, :]
        self.large_gradient = gradients[2] * active[2]
        scales = [np.einsum("iff->if", gram) for gram in grams]
        scales = [s + 1e-3 * s.max(axis=0) + _TINY for s in scales]
        self.small_scale = np.concatenate(scales[:2]).ravel()[self.kept]
        self.large_scale = scales[2][:, :, None] * np.eye(rank)
        self.first_size = len(a)

    def solve(self, damping: float) -> list[Floats]:
        """The step of each factor."""
        inverse = np.linalg.inv(self.large + damping * self.large_scale)
        rank = inverse.shape[1]
        carried = (inverse @ self.cross).reshape(self.large_gradient.size, -1)
        reduced = (
            self.small
            + np.diag(damping * self.small_scale)
            - self.cross.reshape(carried.shape).T @ carried
        )
        step = np.zeros(self.kept.size)
        step[self.kept] = np.linalg.solve(
            reduced, self.small_gradient - self.large_gradient.ravel() @ carried
        )
        last = (inverse @ self.large_gradient[:, :, None])[..., 0] - (
            carried @ step[self.kept]
        ).reshape(-1, rank)
        return [*np.split(step.reshape(-1, rank), [self.first_size]), last]
