"""Columns that were computed from others: differences, ratios and logarithms."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.spectrum import Floats

MAX_COLUMNS = 16
ROWS = 32
"""How many rows, spread over the table, are enough to judge by."""

_MAX_COLUMNS_WITH_DARK = 8  # the formulas with three inputs grow with the cube of the columns
_MIN_ROWS = 5
# The error allowed, as a share of a value's distance from its column's median. A ratio of inputs
# with four digits is good to a few percent where light is scarce. What real samples could
# obey too has to be closer than pipetting is.
_RATIO_ERROR, _EXACT_ERROR = 0.05, 0.002
_FULL_SCALE = {"transmittance": 1.0, "%T": 100.0}


@dataclass(frozen=True)
class Relation:
    """Column `result` follows from the columns `inputs`, of which the sample's comes first.

    `unit` is "absorbance", "transmittance" or "%T", and "" for a difference.
    """

    result: int
    inputs: tuple[int, ...]
    unit: str

    @property
    def columns(self) -> frozenset[int]:
        return frozenset((self.result, *self.inputs))


def find_relations(values: Floats) -> list[Relation]:
    """Try every formula on `values`, of shape (columns, rows). NaN is missing."""
    count, rows = values.shape
    if not 2 <= count <= MAX_COLUMNS or rows < _MIN_ROWS:
        return []
    inputs, units, computed = _formulas(values)
    ordered = np.sort(values, axis=1)
    medians = ordered[np.arange(count), np.isfinite(values).sum(axis=1) // 2 - 1]
    distances = np.nan_to_num(np.abs(values - medians[:, None]))
    slack = 0.005 * distances.max(axis=1, keepdims=True) + 0.002 * np.abs(values)
    found = []
    for result, (column, distance) in enumerate(zip(values, distances, strict=True)):
        # A flat baseline fits many formulas, so the rows that stand out have to fit closely, and
        # far better than they fit any input by itself, as a replicate's would.
        telling = np.argsort(distance)[-max(rows // 4, 3) :]
        errors = np.abs(computed[:, telling] - column[telling])
        apart = np.minimum(np.abs(values - column), distance)[:, telling]
        near = (errors < _RATIO_ERROR * distance[telling]).sum(axis=1) >= telling.size / 2
        for n in np.flatnonzero(near & (inputs != result).all(axis=1)):
            relation = Relation(result, tuple(dict.fromkeys(inputs[n].tolist())), units[n])
            error = np.sort(errors[n] / apart[inputs[n]].min(axis=0))[(telling.size - 1) // 2]
            fits = (np.abs(computed[n] - column) <= slack[result]).sum() >= 0.75 * rows
            if fits and error < _RATIO_ERROR and error < _allowed_error(relation, values):
                found.append(relation)
    return found


@cache
def _choices(count: int, size: int) -> NDArray[np.intp]:
    return np.array(list(permutations(range(count), size)), np.intp).reshape(-1, size)


def _formulas(values: Floats) -> tuple[NDArray[np.intp], list[str], Floats]:
    """Compute each formula: its three inputs (repeated if it has fewer), unit and values."""
    count = len(values)
    singles, pairs = _choices(count, 1)[:, [0, 0, 0]], _choices(count, 2)[:, [0, 1, 1]]
    triples = _choices(count if count <= _MAX_COLUMNS_WITH_DARK else 0, 3)
    first, second, _ = values[pairs.T]
    sample, reference, dark = values[triples.T]
    net = sample - dark
    ratios = np.concatenate([first / second, net / (reference - dark), net / reference])
    of_ratios = np.concatenate([pairs, triples, triples])
    parts = (
        (pairs, "", first - second),
        (of_ratios, "transmittance", ratios),
        (of_ratios, "%T", 100 * ratios),
        (of_ratios, "absorbance", -np.log10(ratios)),
        (singles, "absorbance", -np.log10(values)),
        (singles, "absorbance", 2 - np.log10(values)),
    )
    inputs, units, computed = zip(*parts, strict=True)
    each = [unit for unit, rows in zip(units, inputs, strict=True) for unit in [unit] * len(rows)]
    return np.concatenate(inputs), each, np.concatenate(computed)


def _allowed_error(relation: Relation, values: Floats) -> float:
    """Choose the error within which a relation counts; 0 for one that is no evidence of steps."""
    if relation.unit == "absorbance":
        return _RATIO_ERROR
    if relation.unit:
        in_scale = (np.abs(values) < 1.5 * _FULL_SCALE[relation.unit]).mean(axis=1) > 0.5
        if not in_scale[relation.result]:
            return 0.0
        if not in_scale[list(relation.inputs[:2])].all():
            return _RATIO_ERROR
    # Samples' signals add up, and their transmittances multiply. In a dilution all look alike.
    rows = np.nan_to_num(values[[relation.result, relation.inputs[1]]])
    return 0.0 if abs(np.asarray(np.corrcoef(rows))[0, 1]) > 0.99 else _EXACT_ERROR


def result_among(equivalent: list[Relation], values: Floats) -> Relation | None:
    """Choose among rearrangements of one equation, such as c = a - b and b = a - c.

    Programs write a result after its inputs, or else first, before a dark that is all but flat.
    """
    last = max(equivalent, key=lambda relation: relation.result)
    if last.unit or last.inputs[0] == min(last.columns):
        return last
    if last.inputs[0] == max(last.columns):
        return None  # a sum, which may be a mixture of the other two
    (flatter, low), (steeper, high) = sorted(
        ((n, np.nanstd(values[n])) for n in (last.result, last.inputs[1])), key=lambda one: one[1]
    )
    return Relation(steeper, (last.inputs[0], flatter), "") if high > 3 * low else None
