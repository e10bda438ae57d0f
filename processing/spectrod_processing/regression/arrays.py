"""Array routines that the regressions share."""

from typing import cast

import numpy as np

from spectrod_processing.spectrum import Bools, Floats


def principal_axes(rows: Floats, count: int | None = None) -> tuple[Floats, Floats]:
    """All singular values, falling, and the first `count` right singular vectors as rows.

    Through the smaller Gram matrix, several times as fast as an SVD. A direction that is lost in
    rounding that way comes back as zeros.
    """
    wide = rows.shape[0] < rows.shape[1]
    squares, vectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    lengths = np.sqrt(np.maximum(squares[::-1], 0))
    vectors, leading = vectors[:, ::-1][:, : count or 0].T, lengths[: count or 0, None]
    real = leading > 1e-6 * lengths[0]
    return lengths, vectors @ rows / np.where(real, leading, np.inf) if wide else vectors * real


def thin(count: int, most: int) -> Bools:
    """Marks at most `most` of `count` items, evenly spread and with both ends."""
    keep = np.zeros(count, np.bool_)
    keep[np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)] = True
    return keep


def single(array: Floats) -> Floats:
    """In single precision, which halves a large array in the model file. Sums stay double."""
    return cast(Floats, np.ascontiguousarray(array, np.float32))
