"""A library of gases at several levels, as a model's quantifier."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.methods.gas.curve import SATURATING, Curve
from spectrod_processing.methods.gas.levels import Levels
from spectrod_processing.methods.gas.quantifier import Analysis, GasQuantifier, Sample
from spectrod_processing.methods.gas.solver import Baseline, GasFit
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.cell import Cell
from spectrod_processing.spectrum import Bools, Floats

_CYLINDER = 0.01  # relative SD of a certified mixture, which no level left out can show
_ONE_LEVEL = 0.03  # that of a gas whose only level nothing has checked
_PER_BEND = 0.3  # and the error that each unit of an unmeasured bend leaves
_MAX_BEND = 0.5  # beyond this, such a gas is too far from its level
_HALF_DARK = (
    0.1  # lines bend with ln(this + their absorbance), as real CO does within a factor of 2
)
_MAX_AWAY = 0.7  # of that logarithm, above the level
_RANGE_MARGIN = 1.1
_PER_KELVIN, _PER_LN_PRESSURE = 0.0015, 0.25  # relative SD, as CO's lines give between cells


@dataclass(frozen=True, eq=False)
class Cylinders(GasQuantifier):
    """Gases with their curves, and with the errors that leaving levels out has shown.

    Attributes
    ----------
    axis : ndarray, shape (channels,)
        In cm⁻¹.
    names : sequence of str
    curves : sequence of Curve
    errors : sequence of ndarray, shape (levels, gases)
        For each gas, at each of its levels, the SD of every gas's reading over that level's amount.
    known : ndarray of bool, shape (channels,)
        The channels that every standard has.
    cell : Cell
        The standards' conditions.
    """

    axis: Floats
    names: Sequence[str]
    curves: Sequence[Curve]
    errors: Sequence[Floats]
    known: Bools
    cell: Cell

    @cached_property
    def absorber(self) -> Levels:
        """The mixture that is fitted."""
        return Levels(self.axis, self.curves)

    @cached_property
    def baseline(self) -> Baseline:
        """The baseline that is fitted with it."""
        return Baseline(self.axis)

    @cached_property
    def spectra(self) -> Floats:
        """Each gas's absorbance per amount at its lowest level: (gases, channels)."""
        return np.array([curve.rows[0] / curve.levels[0] for curve in self.curves], np.float64)

    def analyse(self, prepared: Prepared, corrections: Corrections) -> Analysis:
        """Fit one spectrum, or raise `UnusableSpectrumError`."""
        sample, count = Sample.of(prepared, self.known), len(self.names)
        fit = sample.fit(self.absorber, self.baseline)
        amounts = np.abs(fit.parameters[:count])
        # Row h holds what gas h, at the amount found, does to the reading of every gas.
        table = amounts[:, None] * [
            [np.interp(amount, curve.levels, column) for column in errors.T]
            for amount, curve, errors in zip(amounts, self.curves, self.errors, strict=True)
        ]
        own = table.diagonal().copy()
        np.fill_diagonal(table, 0)
        relative, flags = zip(*(self._judge(fit, i) for i in range(count)), strict=True)
        unlike = self._unlike(Cell.of(prepared.source, corrections))
        own = np.hypot(own, amounts * np.hypot(relative, unlike))
        lowest = np.array([curve.levels[0] for curve in self.curves])
        return Analysis(
            sample, fit, self.spectra, own, np.linalg.norm(table, axis=0), lowest, flags
        )

    def _judge(self, fit: GasFit, i: int) -> tuple[float, tuple[str, ...]]:
        """Return the relative SD that gas i has besides the validated one, and its flags."""
        curve, amount = self.curves[i], fit.parameters[i]
        flags = list(self.absorber.instrument_flags(fit.parameters))
        strong = fit.prediction.parts[i].max() > SATURATING
        if curve.levels.size > 1:
            if amount > _RANGE_MARGIN * curve.levels[-1]:
                flags += ["above-range", "saturated"] if strong else ["above-range"]
            return _CYLINDER, tuple(flags)
        bend, bend_sd = fit.parameters[len(self.names) + i], fit.sd[len(self.names) + i]
        peak, ratio = float(curve.rows[0].max()), max(amount, 0) / curve.levels[0]
        away = curve.narrow * math.log((_HALF_DARK + peak * ratio) / (_HALF_DARK + peak))
        # A trace reads too high by a bounded share, which the interval holds.
        if bend > _MAX_BEND + 2 * bend_sd or away > _MAX_AWAY:
            flags += ["nonlinear", "saturated"] if strong else ["nonlinear"]
        return math.hypot(_ONE_LEVEL, _PER_BEND * bend, _PER_BEND * away), ("fit-only", *flags)

    def _unlike(self, cell: Cell) -> float:
        """The relative SD from conditions that change the lines' widths and strengths."""
        ours, kelvin, pressure = self.cell, 0.0, 0.0
        if cell.temperature_c is not None and ours.temperature_c is not None:
            kelvin = cell.temperature_c - ours.temperature_c
        if cell.pressure_kpa and ours.pressure_kpa:
            pressure = math.log(cell.pressure_kpa / ours.pressure_kpa)
        return math.hypot(_PER_KELVIN * kelvin, _PER_LN_PRESSURE * pressure)

    def to_data(self) -> dict[str, Any]:
        """Return what the model file holds."""
        return {
            "axis": self.axis,
            "names": list(self.names),
            "curves": [
                {"levels": c.levels, "rows": c.rows, "narrow": c.narrow} for c in self.curves
            ],
            "errors": list(self.errors),
            "known": self.known,
            "cell": vars(self.cell),
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Cylinders":
        """Rebuild a quantifier from its `to_data`."""
        curves = [Curve(**curve) for curve in data["curves"]]
        return cls(**{**data, "curves": curves, "cell": Cell(**data["cell"])})
