"""The uncalibrated compounds in a station's recent matrices."""

from collections.abc import Sequence

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.matrix import Grid
from spectrod_processing.methods.parafac.quantifier import ParafacQuantifier
from spectrod_processing.model import Model
from spectrod_processing.spectrum import Floats, Spectrum

_MAX_MATRICES = 20  # each is fitted anew
_MIN_SHARE = 0.3  # of the largest unknown; smaller ones in real mixtures only mend its misfit,
_CLEAR = 20.0  # unless they are this many times the misfit that is left


def find_fluorophores(
    matrices: Sequence[Spectrum], model: Model, corrections: Sequence[Corrections]
) -> list[tuple[Spectrum, Floats]]:
    """Each uncalibrated compound as a matrix, with its trend: at most 1, and NaN if not read.

    The profiles come from the matrix with the most uncalibrated signal. Those of one compound
    are unique; two that appear together may be mixed with each other.
    """
    if not isinstance(quantifier := model.quantifier, ParafacQuantifier):
        return []
    beside: dict[int, Grid] = {}
    strongest, largest = None, 0.0
    for n in range(len(matrices))[-_MAX_MATRICES:]:
        try:
            grid, _, found = quantifier.fit(model.recipe.prepare(matrices[n], corrections[n]))
        except UnusableSpectrumError:
            continue
        parts = np.where(np.isfinite(grid.values), found.unknowns.matrices(), np.nan)
        beside[n] = grid.with_values(parts.sum(axis=0) + 0 * grid.values)
        sizes = np.sqrt(np.nansum(parts**2, axis=(1, 2)))
        if sizes.sum() > largest:
            misfit = max(found.misfit, 0.002) * np.sqrt(np.nansum(grid.values**2))
            kept = sizes >= min(_MIN_SHARE * sizes.max(), _CLEAR * misfit)
            strongest, largest = (grid, found.unknowns.matrices()[kept]), sizes.sum()
    if strongest is None:
        return []
    grid, shapes = strongest
    trends = np.full((len(matrices), len(shapes)), np.nan)
    for n, own in beside.items():
        values = own.on(grid.excitation, grid.emission).values
        used = np.isfinite(values + grid.values)
        trends[n] = np.linalg.lstsq(shapes[:, used].T, values[used], rcond=None)[0]
    tops = np.nanmax(trends, axis=0)
    return [
        (grid.with_values(top * shape).to_spectrum(), np.maximum(trend / top, 0))
        for shape, trend, top in zip(shapes, trends.T, tops, strict=True)
        if top > 0
    ]
