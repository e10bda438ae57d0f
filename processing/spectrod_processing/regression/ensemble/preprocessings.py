"""The preprocessings that the ensemble tries. None depends on any spectrum but its own.

Model files name them ("slope" is the first derivative and "curvature" the second), so their names
and arithmetic must never change: add another instead. Some are no longer tried, and serve old
files only.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spectrod_processing.numerics import smooth
from spectrod_processing.preprocess.filters import savgol
from spectrod_processing.spectrum import Floats

MIN_FOR_FILTERS = 9


def binned(rows: Floats, width: int) -> Floats:
    """The means of `width` neighbouring channels."""
    if width == 1:
        return rows
    starts = np.arange(0, rows.shape[1], width)
    return np.add.reduceat(rows, starts, axis=1) / np.diff(starts, append=rows.shape[1])


def _snv(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    size = np.sqrt((centred**2).mean(axis=1, keepdims=True))
    return np.asarray(centred / np.where(size > 0, size, 1.0))


def _derivative(order: int, narrowest: int, widest: int, parts: int) -> Callable[[Floats], Floats]:
    def apply(rows: Floats) -> Floats:
        window = min(widest, max(narrowest, rows.shape[1] // parts | 1))
        return savgol(rows, window, 2, order)

    return apply


def _detrend(rows: Floats) -> Floats:
    powers = np.vander(np.linspace(-1, 1, rows.shape[1]), 3)
    return rows - np.linalg.solve(powers.T @ powers, (rows @ powers).T).T @ powers.T


def _peaks(rows: Floats) -> Floats:
    """What stands above a morphological opening a twelfth of the axis wide."""
    half = max(1, rows.shape[1] // 24)
    rows = floor = smooth(rows, 1.2, cutoff=3)
    for extreme in (np.min, np.max):
        padded = np.pad(floor, ((0, 0), (half, half)), mode="edge")
        floor = extreme(sliding_window_view(padded, rows.shape[1], axis=1), axis=1)
    return rows - smooth(floor, max(1.0, half / 2), cutoff=3)


def _cosines(rows: Floats) -> Floats:
    """The cosine transform. Weighting its bands learns the best smoothing and derivative."""
    count = rows.shape[1]
    phase = np.exp(-0.5j * np.pi * np.arange(count) / count)
    return np.asarray((np.fft.rfft(rows, 2 * count)[:, :count] * phase).real)


_OPERATIONS: dict[str, Callable[[Floats], Floats]] = {
    "raw": np.asarray,
    "SNV": _snv,
    "slope": _derivative(1, 5, 15, 12),
    "fine slope": _derivative(1, 5, 5, 1),
    "curvature": _derivative(2, 5, 15, 12),
    "broad curvature": _derivative(2, 7, 31, 6),
    "detrended": _detrend,
    "peaks": _peaks,
    "cosines": _cosines,
}
_NONLINEAR = {"SNV", "peaks"}


def is_linear(name: str) -> bool:
    return _NONLINEAR.isdisjoint(name.split(" + "))


class Preprocessed(dict[str, Floats]):
    """Some spectra after each preprocessing, computed when first asked for.

    A preprocessing's name lists its operations in order, such as "slope + SNV".
    """

    def __init__(self, rows: Floats) -> None:
        super().__init__(raw=rows)

    def __missing__(self, name: str) -> Floats:
        before, _, last = name.rpartition(" + ")
        self[name] = _OPERATIONS[last](self[before or "raw"])
        return self[name]
