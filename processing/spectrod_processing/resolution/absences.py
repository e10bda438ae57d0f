"""Using the samples that lack a compound altogether.

Where spectra overlap everywhere, as those of sugars do, they leave each contribution uncertain by
some share of the others. In a designed series many samples have none of a given compound. They lie
in one plane, with all others on one side of it, and the distance from it is the contribution.
"""

from collections.abc import Callable, Sequence

import numpy as np

from spectrod_processing.spectrum import Floats

_TOLERANCES = np.geomspace(0.5, 0.04, 25)
_ZERO = 0.12
"""A contribution below this share of its RMS counts as none."""
_WORTH = 0.04
"""How much less likely the spectra may become, for each composition in the plane beyond chance."""


def pin_absences(
    contributions: Floats, compounds: Sequence[int], cost: Callable[[Floats], float]
) -> tuple[Floats, bool]:
    """Correct the contributions so that samples without a compound read zero.

    Parameters
    ----------
    contributions : ndarray, shape (spectra, components)
    compounds : sequence of int
        The columns to try.
    cost : callable
        Judges the spectra that follow from some contributions. It tells a true absence from a
        lowest level above zero.

    Returns
    -------
    contributions : ndarray, shape (spectra, components)
        With a new column wherever a plane of zeros was found.
    complete : bool
        Whether every compound has one.
    """
    pinned, evidence = contributions.copy(), []
    for j in compounds:
        column = _nearest_plane(contributions, j)
        evidence.append(_evidence(column, contributions))
        if evidence[-1]:
            pinned[:, j] = column
    if (
        not any(evidence)
        or np.linalg.cond(pinned / np.linalg.norm(pinned, axis=0)) > 1e6
        or cost(pinned) - cost(contributions) > _WORTH * sum(evidence)
    ):
        return contributions, False
    return pinned, all(evidence)


def _nearest_plane(contributions: Floats, j: int) -> Floats:
    """Column j less that blend of the others which brings the most samples to zero, none below."""
    own, others = contributions[:, j], np.delete(contributions, j, axis=1)
    column = own
    weights = np.where(own < np.median(own), 1.0, 0.05)
    for tolerance in _TOLERANCES:
        root = np.sqrt(weights)
        column = own - others @ np.linalg.lstsq(others * root[:, None], own * root)[0]
        weights = 1 / (1 + (np.maximum(column, 0) / (tolerance * _rms(column))) ** 2) ** 1.5
    return column


def _evidence(column: Floats, contributions: Floats) -> float:
    """The compositions in the plane beyond chance. Any few lie in one, as do their replicates."""
    distance = column / (_ZERO * _rms(column))
    zero = np.abs(distance) < 1
    beside = np.count_nonzero(np.abs(distance) < 3) - zero.sum()
    if distance.min() < -3 or 2 * beside >= zero.sum():
        return 0.0
    points = (contributions / [_ZERO * _rms(one) for one in contributions.T])[zero]
    distinct = sum(1 / np.count_nonzero(np.abs(points - one).max(axis=1) < 1) for one in points)
    beyond_chance = distinct - contributions.shape[1]
    return float(beyond_chance * (1 - 2 * beside / zero.sum())) if beyond_chance > 2 else 0.0


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) + 1e-300
