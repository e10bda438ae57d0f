"""An orthogonal wavelet transform that sorts a spectrum by place and by band width.

A baseline lives in the coarse levels, noise in all of them, and an unknown band in one place. The
filters at both ends are built to keep the transform orthogonal and blind to cubics (Herley and
Vetterli, IEEE Trans. Signal Process. 42, 2650, 1994), so white noise stays white and a sloping
baseline leaves no mark at the edges. PyWavelets' own extensions give one or the other.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import pywt
from numpy.typing import NDArray

from spectrod_processing.spectrum import Floats

Indices: TypeAlias = NDArray[np.intp]

_LOW, _HIGH = np.array(pywt.Wavelet("sym4").filter_bank[2:])
_TAPS = 8
_MOMENTS = 4
_HEAD = _MOMENTS + _TAPS - 2
_SHORTEST_SPLIT = 22
_DENSE = 160  # coefficients from which one matrix is quicker than further levels
_FREE_TERMS = 2
"""The offset and the slope of a baseline are dropped, so that no result depends on them."""


@dataclass(frozen=True, eq=False)
class _Split:
    """One level. `head` and `tail` give an end's smooth coefficients, then its details."""

    pairs: int
    head: Floats
    tail: Floats

    def __call__(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the smooth and the detail coefficients of one spectrum."""
        head, tail = y[: len(self.head)] @ self.head, y[-len(self.tail) :] @ self.tail
        inner = y[_MOMENTS : _MOMENTS + 2 * self.pairs + _TAPS - 2]
        smooth, detail = np.correlate(inner, _LOW)[::2], np.correlate(inner, _HIGH)[::2]
        return (
            np.concatenate((head[:_MOMENTS], smooth, tail[:_MOMENTS])),
            np.concatenate((head[_MOMENTS:], detail, tail[_MOMENTS:])),
        )

    def of_rows(self, rows: Floats) -> tuple[Floats, Floats]:
        smooth, detail = zip(*map(self, rows), strict=True)
        return np.array(smooth), np.array(detail)


@dataclass(frozen=True, eq=False)
class Transform:
    """The transform for one length. Coefficients run from the finest level to the coarsest.

    `level` numbers them from 0, and `place` is the channel that each is centred on. Levels run in
    alternate directions, so that neighbours in the array are always neighbours in the spectrum.
    """

    splits: tuple[_Split, ...]
    rest: Floats
    level: Indices
    place: Floats

    def __call__(self, y: Floats) -> Floats:
        """Return the coefficients of `y` (..., channels): two fewer than it has channels."""
        if y.ndim > 1:
            return np.array([self(row) for row in y])
        details = []
        for i, split in enumerate(self.splits):
            y, detail = split(y)
            details.append(detail[::-1] if i % 2 else detail)
        return np.concatenate((*details, y @ self.rest))


@lru_cache(maxsize=16)
def transform_for(channels: int) -> Transform:
    """Build the transform for spectra of this many channels."""
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, channels), _MOMENTS - 1)
    polynomials = legendre.T.astype(np.float64)
    ends = [np.arange(channels) ** np.arange(_MOMENTS, dtype=float)[:, None]]
    ends.append(ends[0][:, ::-1])
    splits: list[_Split] = []
    sizes: list[int] = []
    columns: list[Floats] = []
    smooth = None
    while polynomials.shape[1] >= _SHORTEST_SPLIT:
        if smooth is None and polynomials.shape[1] <= _DENSE:
            smooth = np.eye(polynomials.shape[1])
        split = _build_split(*ends)
        polynomials, detail = split.of_rows(polynomials)
        ends = [split.of_rows(end)[0] for end in ends]
        if smooth is None:
            splits.append(split)
        else:
            smooth, detail = split.of_rows(smooth)
            columns.append(detail[:, ::-1] if len(sizes) % 2 else detail)
        sizes.append(detail.shape[1])

    # What is too short to split is sorted by frequency, the polynomials last.
    left = polynomials.shape[1]
    cosines = np.cos(np.pi * np.arange(_MOMENTS, left) * (np.arange(left)[:, None] + 0.5) / left)
    basis = np.linalg.qr(np.column_stack([polynomials.T, cosines]))[0][:, : _FREE_TERMS - 1 : -1]
    columns.append(basis if smooth is None else smooth @ basis)
    places = [
        ((np.arange(size) + 0.5) * channels / size)[:: -1 if i % 2 else 1]
        for i, size in enumerate(sizes)
    ]
    place = np.concatenate([*places, np.full(basis.shape[1], channels / 2)])
    level = np.repeat(np.arange(len(sizes) + 1), [*sizes, basis.shape[1]])
    return Transform(tuple(splits), np.hstack(columns), level, place)


def _build_split(from_head: Floats, from_tail: Floats) -> _Split:
    """Build one level from the powers of the distance from each end, as they look there."""
    size = from_head.shape[1]
    starts = np.arange(_MOMENTS, size - _MOMENTS - _TAPS + 1, 2)
    head = _end_filters(starts[:8], np.arange(_HEAD), from_head[:, :_HEAD])
    last = np.arange(starts[-1] + 2, size)
    return _Split(starts.size, head, _end_filters(starts[-8:], last, from_tail[:, last]))


def _end_filters(starts: Indices, points: Indices, powers: Floats) -> Floats:
    """Return an orthonormal basis of what the inner filters leave at an end, polynomials first."""
    tap = points - starts[:, None]
    within = (tap >= 0) & (tap < _TAPS)
    inner = np.vstack([np.where(within, taps[tap % _TAPS], 0) for taps in (_LOW, _HIGH)])
    _, sizes, directions = np.linalg.svd(inner)
    free = directions[(sizes > 1e-9).sum() :]
    basis = free.T @ np.linalg.qr(free @ powers.T, mode="complete")[0]
    # In this order the smooth coefficients run with the axis, as the inner ones do.
    place = basis[:, :_MOMENTS].T @ (points[:, None] * basis[:, :_MOMENTS])
    basis[:, :_MOMENTS] = basis[:, :_MOMENTS] @ np.linalg.eigh(place)[1]
    return np.asarray(basis * np.where(basis.sum(axis=0) < 0, -1, 1))
