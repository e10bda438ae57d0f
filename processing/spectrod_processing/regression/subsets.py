"""Cross-validated PLS on thousands of small sets of channels at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.splits import Ints

BATCH = 2048
"""Draws held at a time, which bounds the memory whatever their number."""
_CACHE_FLOATS = 100_000
_PACEMAKERS = 24
_TINY = np.finfo(np.float64).tiny


def draw_subsets(pool: int, size: int, draws: int, seed: int) -> Iterator[Ints]:
    """Batches (draws × size) of distinct indices below `pool`, every set as likely as any other."""
    random = np.random.default_rng([seed, size])
    for start in range(0, draws, BATCH):
        chosen = np.empty((size, min(BATCH, draws - start)), np.intp)
        # Floyd's algorithm, which costs nothing for the channels that it passes over.
        for i, highest in enumerate(range(pool - size, pool)):
            pick = random.integers(highest + 1, size=chosen.shape[1])
            chosen[i] = np.where((chosen[:i] == pick).any(axis=0), highest, pick)
        yield np.sort(chosen.T, axis=1)


class SubsetScorer:
    """Scores sets of `size` channels of `rows` (spectra × channels) at ranks 1 to `ranks`."""

    def __init__(
        self, rows: Floats, values: Floats, held_out: Bools, size: int, ranks: int
    ) -> None:
        self._folds = [_Fold.of(rows, values, held) for held in held_out]
        self._count, self._ranks = len(values), ranks
        self._chunk = max(1, _CACHE_FLOATS // (size * max(size, len(values) // 2)))
        # Fresh arrays of this size cost more in page faults than the arithmetic on them.
        self._work = np.empty((4, self._chunk * size * max(size, len(values))))

    def errors(self, subsets: Ints) -> Floats:
        """RMSECV, subsets × ranks."""
        squares = np.sum([self._squares(fold, subsets) for fold in self._folds], axis=0)
        return np.asarray(np.sqrt(squares / self._count))

    def best(self, batches: Iterable[Ints], lowest_rank: int = 1) -> tuple[Ints, Floats]:
        """The subset with the least of `errors`, and its errors, without finishing the hopeless.

        Squared errors only add up over the folds, so a subset that is already behind the best
        finished one can be dropped. The most promising are finished first, to set that bound.
        """

        def least(squares: Floats) -> Floats:
            return np.asarray(squares[:, lowest_rank - 1 :].min(axis=1))

        channels, best, bound = np.empty(0, np.intp), np.empty(0), np.inf
        for subsets in batches:
            first = self._squares(self._folds[0], subsets)
            for running in np.split(np.argsort(least(first), kind="stable"), [_PACEMAKERS]):
                squares = first[running]
                for fold in self._folds[1:]:
                    hopeful = least(squares) < bound
                    running = running[hopeful]
                    squares = squares[hopeful] + self._squares(fold, subsets[running])
                if (totals := least(squares)).min(initial=np.inf) < bound:
                    leader = totals.argmin()
                    channels, best, bound = subsets[running[leader]], squares[leader], totals.min()
        return channels, np.sqrt(best / self._count)

    def _squares(self, fold: "_Fold", subsets: Ints) -> Floats:
        squares = np.empty((len(subsets), self._ranks))
        for start in range(0, len(subsets), self._chunk):
            chunk = subsets[start : start + self._chunk]
            (count, size), rows = chunk.shape, fold.training.shape[1]
            left = self._array(0, count, size, rows)
            right = self._array(1, count, rows, size)
            np.take(fold.training, chunk, axis=0, out=left, mode="clip")
            right[:] = left.mT
            products = np.matmul(left, right, out=self._array(2, count, size, size))
            # With the subsets along the last axis, every later loop is long and contiguous.
            gram = self._array(0, size, size, count)
            gram[:] = products.transpose(1, 2, 0)
            basis = self._array(1, self._ranks, size, count)
            coefficients = self._array(2, self._ranks, size, count)
            _solve(gram, np.take(fold.covariance, chunk.T), basis, coefficients)
            held = self._array(3, fold.held_values.size, size, count)
            np.take(fold.held, chunk.T, axis=1, out=held, mode="clip")
            errors = np.einsum("rcs,ncs->rns", coefficients, held)
            errors -= fold.held_values[:, None]
            squares[start : start + count] = np.einsum("rns,rns->rs", errors, errors).T
        return squares

    def _array(self, slot: int, *shape: int) -> Floats:
        return self._work[slot, : shape[0] * shape[1] * shape[2]].reshape(shape)


@dataclass(frozen=True, eq=False)
class _Fold:
    """Centred on the training spectra. `training` is channels × spectra, `held` the reverse."""

    training: Floats
    covariance: Floats
    held: Floats
    held_values: Floats

    @classmethod
    def of(cls, rows: Floats, values: Floats, held: Bools) -> "_Fold":
        rows, values = rows - rows[~held].mean(axis=0), values - values[~held].mean()
        training = np.ascontiguousarray(rows[~held].T)
        return cls(training, training @ values[~held], rows[held], values[held])


def _solve(gram: Floats, gradient: Floats, basis: Floats, coefficients: Floats) -> None:
    """Fill `coefficients` (ranks × channels × subsets) from XᵀX and Xᵀy.

    PLS1 of rank k is step k of conjugate gradients on the normal equations. Spectra are so
    collinear that this holds only if each gradient is made orthogonal to the earlier ones again.
    """
    direction = gradient.copy()
    square = np.einsum("cs,cs->s", gradient, gradient)
    exhausted = 1e-26 * square
    for rank in range(len(basis)):
        image = np.einsum("cds,ds->cs", gram, direction)
        curvature = np.einsum("cs,cs->s", direction, image)
        curvature[(square <= exhausted) | (curvature <= 0)] = np.inf
        step = square / curvature
        np.multiply(step, direction, out=coefficients[rank])
        if rank:
            coefficients[rank] += coefficients[rank - 1]
        if rank == len(basis) - 1:
            return
        square += _TINY
        np.multiply(gradient, 1 / np.sqrt(square), out=basis[rank])
        image *= step
        gradient -= image
        overlap = np.einsum("rcs,cs->rs", basis[: rank + 1], gradient)
        gradient -= np.einsum("rs,rcs->cs", overlap, basis[: rank + 1], out=image)
        previous, square = square, np.einsum("cs,cs->s", gradient, gradient)
        direction *= square / previous
        direction += gradient
