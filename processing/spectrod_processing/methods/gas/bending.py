"""How far a fit by Beer's law is off, where a gas with narrow lines has one reference only.

Strong lines saturate and weak ones do not. So where the sample's strong and weak lines stand in
another ratio than the reference's, the amounts differ, and the weak lines tell by how much. This
needs no knowledge of the reference's amount, which a library's file does not hold.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.methods.gas.curve import (
    DARK,
    SATURATING,
    Curve,
    has_narrow_lines,
    in_gas_cell,
    may_be_gas,
)
from spectrod_processing.methods.gas.levels import MAX_BLUR, Levels
from spectrod_processing.methods.gas.quantifier import Sample
from spectrod_processing.methods.gas.solver import Baseline
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.cell import Cell
from spectrod_processing.preprocess.recipe import ABSORBANCE
from spectrod_processing.spectrum import Bools, Floats

# On nine real gases the error was 0.5 to 1.2 times the disagreement, give or take 3 % of the value.
# Above the level the weak lines saturate too, and it was up to three times: there it counts twice.
_MARGIN, _FLOOR = 0.8, 0.02
_TOO_FAR = math.log(1.25)  # beyond this the weak lines have saturated too


@dataclass(frozen=True, eq=False)
class Bending:
    """The check of one library.

    Attributes
    ----------
    axis : ndarray, shape (channels,)
    rows : ndarray, shape (compounds, channels)
        All that the library fits.
    known : ndarray of bool, shape (channels,)
        The channels that the references have.
    """

    axis: Floats
    rows: Floats
    known: Bools

    @cached_property
    def _narrow(self) -> Bools:
        return has_narrow_lines(self.axis, self.rows)

    def judge(
        self, prepared: Prepared, corrections: Corrections, parts: Floats
    ) -> tuple[Floats, list[tuple[str, ...]]]:
        """Compare a linear fit with what the weak lines alone would give.

        Parameters
        ----------
        prepared : Prepared
            Any spectrum; only a gas's absorbance is judged.
        corrections : Corrections
        parts : ndarray, shape (compounds, channels)
            What the linear fit gave each compound; zeros for one that it did not find.

        Returns
        -------
        relative_sd : ndarray, shape (compounds,)
            To be added to each result's in quadrature.
        flags : list of tuple of str
        """
        relative, flags = np.zeros(len(parts)), [tuple[str, ...]() for _ in parts]
        present, source = np.flatnonzero(parts.any(axis=1)), prepared.source
        cell = Cell.of(source, corrections)
        absorbs = source.y_unit == ABSORBANCE or (not source.y_unit and in_gas_cell(cell))
        if not absorbs or source.x_unit not in ("cm-1", "") or not may_be_gas(self.axis, cell):
            return relative, flags
        if not (narrow := self._narrow)[present].any():
            return relative, flags
        rows = np.where(self.known, np.minimum(parts / prepared.scale, DARK), 0)
        curves = [Curve(np.ones(1), rows[[i]], bool(narrow[i])) for i in present]
        try:
            sample = Sample.of(prepared, self.known)
            fit = sample.fit(Levels(self.axis, curves), Baseline(self.axis))
        except UnusableSpectrumError:
            return relative, [("nonlinear",) if one else () for one in narrow]
        for i, ratio, sd in zip(present.tolist(), fit.parameters, fit.sd, strict=False):
            if narrow[i]:
                relative[i] = math.hypot(_MARGIN * (ratio * max(ratio, 1) - 1), _FLOOR)
                if abs(math.log(max(ratio, 1e-3))) > _TOO_FAR and abs(ratio - 1) > 4 * sd:
                    dark = ratio > 1 and rows[i].max() > SATURATING
                    flags[i] = ("nonlinear", "saturated") if dark else ("nonlinear",)
                if fit.parameters[-1] > MAX_BLUR:
                    flags[i] += ("residual",)
        return relative, flags
