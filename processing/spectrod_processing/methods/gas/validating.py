"""Leaving each level of each gas out, and reading it with the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.methods.gas.curve import Curve
from spectrod_processing.methods.gas.cylinders import Cylinders
from spectrod_processing.methods.gas.quantifier import estimates
from spectrod_processing.preprocess import Prepared
from spectrod_processing.spectrum import Floats, Progress

_DOSING = 0.03  # an error up to this may be the standard's own, whatever the gap


@dataclass(frozen=True, eq=False)
class Standard:
    """A prepared spectrum, its `amounts` (gases,), and the `gas` whose curve it is in, if any."""

    prepared: Prepared
    amounts: Floats
    gas: int | None

    @property
    def level(self) -> float:
        """The amount of its gas that would look the same in the model's cell."""
        return float(self.amounts[self.gas]) / self.prepared.scale


@dataclass(frozen=True, eq=False)
class Readback:
    """What a model without it read for a standard. `values` and `lods` are (gases,)."""

    standard: Standard
    values: Floats
    lods: Floats
    explained: bool


def read_back(
    library: Cylinders, standards: Sequence[Standard], progress: Progress
) -> list[Readback]:
    """Read each standard without its own level. A gas's only level has to stay in."""
    found = []
    for done, one in enumerate(standards):
        progress(done, len(standards))
        curves = list(library.curves)
        if one.gas is not None and (curve := curves[one.gas]).levels.size > 1:
            curves[one.gas] = curve.without(curve.nearest(one.level))
        try:
            read = estimates(
                replace(library, curves=curves, errors=no_errors(curves)).analyse(
                    one.prepared, Corrections()
                )
            )
        except UnusableSpectrumError:
            continue
        values, lods = np.array([[each.value, each.lod] for each in read]).T
        explained = not {"residual", "unknown-compound"}.intersection(read[0].flags)
        found.append(Readback(one, values, lods, explained))
    progress(len(standards), len(standards))
    return found


def no_errors(curves: Sequence[Curve]) -> list[Floats]:
    """Return the `Cylinders.errors` of curves that have not been validated."""
    return [np.zeros((curve.levels.size, len(curves))) for curve in curves]


def _in_use(error: float, gap: float) -> float:
    """Scale the relative error of a level left out to that of a sample between the levels.

    An error of dosing falls by √2, as the sample has none. One of interpolation, which a wide gap
    in ln(amount) makes the likelier, falls to a quarter or less with the level back in its place.
    """
    return 0.7 * min(error, _DOSING) + max(error - _DOSING, 0) * max(0.7 / (1 + 2 * gap**2), 0.15)


def errors_of(library: Cylinders, readbacks: Sequence[Readback]) -> list[Floats]:
    """Turn readings into `Cylinders.errors`: at each level, the RMS over it and its neighbours."""
    tables = no_errors(library.curves)
    for gas, (curve, table) in enumerate(zip(library.curves, tables, strict=True)):
        counts = np.zeros(len(table))
        for one in readbacks:
            if one.standard.gas == gas:
                k, amounts = curve.nearest(one.standard.level), one.standard.amounts
                off = (one.values - amounts) / amounts[gas]
                off[gas] = _in_use(abs(math.log(max(1 + off[gas], 0.05))), curve.gap_at(k))
                table[k] += off**2
                counts[k] += 1
        near = sum((2 - abs(k)) * np.eye(len(table), k=k) for k in (-1, 0, 1))
        table[:] = np.sqrt(near @ table / (near @ counts + 1e-30)[:, None])
    # A mixture that took no part shows what single gases cannot, such as a second supplier's error.
    checks = [one for one in readbacks if one.standard.gas is None]
    for gas, table in enumerate(tables):
        off = [
            one.values[gas] / one.standard.amounts[gas] - 1
            for one in checks
            if one.standard.amounts[gas] > 10 * one.lods[gas]
        ]
        if off:
            table[:, gas] = np.maximum(table[:, gas], np.sqrt(np.mean(np.square(off))))
    return tables
