"""Ways to divide standards that depend on their content alone, never on their order or names."""

from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Floats

Ints: TypeAlias = NDArray[np.intp]
FOLDS = MIN_GROUPS = 5
"""The folds of a cross-validation, and so the fewest independent samples."""


def content_ranks(rows: Floats) -> Ints:
    """Each row's place among the distinct rows, compared channel by channel."""
    # Flipping the sign bit, or all bits of a negative, makes big-endian bytes sort as numbers do.
    keys = np.ascontiguousarray(rows + 0.0).view(np.int64)
    keys ^= (keys >> 63) | np.int64(-(2**63))
    whole_rows = keys.astype(">i8").view(f"V{8 * rows.shape[1]}").ravel()
    order = np.argsort(whole_rows)
    # `np.unique` would make three more copies of the spectra.
    ranks = np.zeros(len(rows), np.intp)
    ranks[order[1:]] = np.cumsum([whole_rows[a] != whole_rows[b] for a, b in pairwise(order)])
    return ranks


def join_copies(groups: Ints, content: Ints) -> Ints:
    """Groups that hold the same spectrum become one, since a copy validates nothing."""
    while True:
        least = np.full(content.max() + 1, groups.max())
        np.minimum.at(least, content, groups)
        renamed = np.arange(groups.max() + 1)
        np.minimum.at(renamed, groups, least[content])
        if (renamed[groups] == groups).all():
            return np.unique(groups, return_inverse=True)[1]
        groups = renamed[groups]


def group_means(array: Floats, groups: Ints) -> Floats:
    """The mean over each of the groups 0, 1, 2, ... along the first axis."""
    order, counts = np.argsort(groups, kind="stable"), np.bincount(groups)
    sums = np.add.reduceat(array[order], np.cumsum(counts) - counts)
    return np.asarray((sums.T / counts).T)


def kennard_stone(rows: Floats, count: int) -> Ints:
    """The indices of `count` rows that span the set, in the order chosen.

    Kennard and Stone, Technometrics 11, 137 (1969): the two rows furthest apart, then always the
    row furthest from its nearest chosen one. Ties go by content, so the rows' order has no effect.

    Parameters
    ----------
    rows : ndarray, shape (spectra, channels)
        Without missing values.
    count : int
        From 2 to the number of spectra.

    Returns
    -------
    ndarray of int, shape (count,)
    """
    if not 2 <= count <= len(rows):
        raise InputError(f"Kennard-Stone cannot choose {count} of {len(rows)} spectra")
    if not np.isfinite(rows).all():
        raise InputError("Kennard-Stone needs spectra without missing values")
    order = np.argsort(content_ranks(rows), kind="stable")
    centred = rows[order] - rows[order].mean(axis=0)
    squares = np.einsum("ij,ij->i", centred, centred)
    distances = squares[:, None] + squares - 2 * (centred @ centred.T)
    np.fill_diagonal(distances, -np.inf)
    chosen = sorted(divmod(int(distances.argmax()), len(rows)))
    nearest = distances[chosen].min(axis=0)
    while len(chosen) < count:
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    return order[chosen]
