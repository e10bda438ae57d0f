"""The db4 wavelet transform by lifting: split, predict, update.

The steps factor db4's polyphase matrix by the Euclidean algorithm. Of the possible factorisations
this one has the smallest weights, and so the least rounding error. The signal is taken as periodic,
and an odd length repeats its last point, so the coefficients equal those of PyWavelets' mode
"periodization". Every function works along the last axis.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from spectrod_processing.spectrum import Floats

# Each step adds to one half a weighted sum of its neighbours in the other: {offset: weight}.
_STEPS: Sequence[tuple[Literal["predict", "update"], Mapping[int, float]]] = (
    ("predict", {1: -0.3222758880002811}),
    ("update", {-1: 0.29195312600347534, 0: 0.7346312579208225}),
    ("predict", {-1: 0.17267310081004753, 0: -0.540028283419714}),
    ("update", {1: -0.36483834388117875, 2: 0.06472423932208018}),
    ("predict", {-2: -0.03262364945797307}),
)
_SCALE = 0.8421450430697311


def decompose(y: Floats, levels: int) -> list[Floats]:
    """The approximation, then the details from the coarsest level to the finest."""
    approximation = np.asarray(y, dtype=np.float64)
    details = []
    for _ in range(levels):
        approximation, detail = _lift(approximation)
        details.append(detail)
    return [approximation, *reversed(details)]


def reconstruct(coefficients: Sequence[Floats], length: int) -> Floats:
    """The `length` points that `decompose` was given."""
    approximation, *details = coefficients
    for detail in details:
        approximation = _unlift(approximation[..., : detail.shape[-1]], detail)
    return approximation[..., :length]


def _lift(y: Floats) -> tuple[Floats, Floats]:
    if y.shape[-1] % 2:
        y = np.concatenate([y, y[..., -1:]], axis=-1)
    even, odd = y[..., 0::2], y[..., 1::2]
    for step, weights in _STEPS:
        if step == "predict":
            odd = odd + _neighbours(even, weights)
        else:
            even = even + _neighbours(odd, weights)
    return _ahead(even, -1) * _SCALE, _ahead(odd, 1) / _SCALE


def _unlift(approximation: Floats, detail: Floats) -> Floats:
    even, odd = _ahead(approximation, 1) / _SCALE, _ahead(detail, -1) * _SCALE
    for step, weights in reversed(_STEPS):
        if step == "predict":
            odd = odd - _neighbours(even, weights)
        else:
            even = even - _neighbours(odd, weights)
    return np.stack([even, odd], axis=-1).reshape(*even.shape[:-1], -1)


def _neighbours(half: Floats, weights: Mapping[int, float]) -> Floats:
    total = np.zeros_like(half)
    for offset, weight in weights.items():
        total += weight * _ahead(half, offset)
    return total


def _ahead(half: Floats, offset: int) -> Floats:
    """Element n is element n + offset of `half`, round the end."""
    cut = offset % half.shape[-1]
    return np.concatenate([half[..., cut:], half[..., :cut]], axis=-1)
