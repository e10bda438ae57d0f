"""Gases from their lines, as a model's quantifier."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.methods.gas.levels import fast_length
from spectrod_processing.methods.gas.quantifier import OPAQUE, Analysis, GasQuantifier, Sample
from spectrod_processing.methods.gas.solver import Baseline, envelope
from spectrod_processing.methods.lines.cross_sections import (
    ATMOSPHERE_KPA,
    KELVINS,
    REFERENCE_K,
    WINGS_CM1,
    CrossSections,
    Gas,
)
from spectrod_processing.methods.lines.instrument import LineMixture
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.cell import ZERO_CELSIUS_K, Cell
from spectrod_processing.preprocess.resample import bridge, covered
from spectrod_processing.spectrum import Floats

MAX_POINTS = 2**21
"""Of the fine grid: 2600 cm⁻¹ of Doppler-broadened lines."""
METHOD_SD = 0.03
"""The relative SD beside that of the intensities: of widths, line shapes and the cell."""
_MAX_ATM = 20.0  # beyond a few atmospheres lines mix, and beyond this nothing of a Voigt line holds
_PRESSURE_STEP = 0.01  # conditions are rounded to this fraction and to 1 K, so sensors may jitter
_KEPT_CONDITIONS = 4
_UNSEEN = 0.002  # of another gas's absorbance at a gas's lines, which its list may lack or misplace
_PLAIN_BAND = 0.02  # absorbance that any instrument shows
_MAX_SHIFT, _MAX_WIDTH = 2.0, 0.5  # in resolutions, and in ln(width)
_LOST = 0.05  # relative SD of the fit from which a gas with dark lines is over its range


@dataclass(frozen=True, eq=False)
class Lines(GasQuantifier):
    """Gases with their lines.

    Attributes
    ----------
    axis : ndarray, shape (channels,)
        What is fitted, in cm⁻¹. A spectrum keeps its own points there, as resampling blurs lines.
    gases : sequence of Gas
    resolution_cm1 : float
        One over the largest path difference, from which the fit of the line shape starts.
    """

    axis: Floats
    gases: Sequence[Gas]
    resolution_cm1: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", [gas.name for gas in self.gases])

    def mixture(self, x: Floats, cell: Cell) -> LineMixture:
        """Put the gases in a cell, for wavenumbers `x`. What is unknown is 1 m, 1 atm and 296 K."""
        celsius = cell.temperature_c
        kelvin = REFERENCE_K if celsius is None else celsius + ZERO_CELSIUS_K
        atm = (cell.pressure_kpa or ATMOSPHERE_KPA) / ATMOSPHERE_KPA
        if not KELVINS[0] <= kelvin <= KELVINS[-1] or atm > _MAX_ATM:
            message = f"lines hold from {KELVINS[0]:g} to {KELVINS[-1]:g} K, up to {_MAX_ATM:g} atm"
            raise UnusableSpectrumError(message, "bad-conditions")
        near = round(kelvin), math.exp(_PRESSURE_STEP * round(math.log(atm) / _PRESSURE_STEP))
        path_m = (cell.path_m or 1.0) * (atm / kelvin) / (near[1] / near[0])
        return LineMixture(x, *self._cross_sections(*near), path_m, self.resolution_cm1)

    @cached_property
    def _cross_sections(self) -> Callable[[float, float], tuple[Floats, list[CrossSections]]]:
        @lru_cache(_KEPT_CONDITIONS)
        def at(kelvin: float, atm: float) -> tuple[Floats, list[CrossSections]]:
            step = self.resolution_cm1 / 8
            for gas in self.gases:
                widths = np.hypot(*gas.widths(kelvin, atm))
                weights = gas.intensities(kelvin)
                narrow = np.quantile(widths, 0.1, weights=weights, method="inverted_cdf")
                step = min(step, 0.7 * float(narrow))
            margin = WINGS_CM1 + 10 * self.resolution_cm1
            span = np.ptp(self.axis) + 2 * margin
            if (points := fast_length(math.ceil(span / step))) > MAX_POINTS:
                raise UnusableSpectrumError(
                    "the lines are too narrow for the range", "bad-conditions"
                )
            grid = self.axis[0] - margin + span / points * np.arange(points)
            return grid, [CrossSections(gas, grid, kelvin, atm) for gas in self.gases]

        return at

    def analyse(self, prepared: Prepared, corrections: Corrections) -> Analysis:
        """Fit one spectrum, or raise `UnusableSpectrumError`."""
        sample, cell = self._sample(prepared), Cell.of(prepared.source, corrections)
        mixture, count = self.mixture(sample.x, cell), len(self.gases)
        fit = sample.fit(mixture, Baseline(sample.x))
        slopes = mixture.predict(np.zeros(mixture.size)).jacobian[:count]
        amounts, widths, optics = np.split(fit.parameters, [count, 2 * count])
        shared = [] if cell.path_m else ["no-path-length"]
        if cell.pressure_kpa is None or cell.temperature_c is None:
            shared.append("no-conditions")
        if np.abs(optics[:2]).max() > _MAX_SHIFT:
            shared.append("shift")
        # A spectrum has a point or more for each resolution; with far fewer, no line can be in it.
        coarse = np.median(np.diff(sample.x)) > 2 * self.resolution_cm1
        if coarse or mixture.is_other_shape(fit.parameters):
            shared.append("residual")
        flags, cross = [], np.zeros(count)
        for i, part in enumerate(fit.prediction.parts):
            energy, own = slopes[i] ** 2, [*shared]
            dark = energy @ sample.opaque > energy.sum() / 2 and amounts[i] > 3 * fit.sd[i]
            # With half the range dark, only far wings are left, which are no Voigt profiles.
            unsure = fit.sd[i] > _LOST * amounts[i] or not fit.converged
            if dark and (unsure or sample.opaque.mean() > 0.5):
                own.append("saturated")
            if amounts[i] * sample.scale > 1.1e6:
                own.append("above-range")
            if abs(widths[i]) > _MAX_WIDTH + 2 * fit.sd[count + i]:
                own.append("residual")
            flags.append(tuple(own))
            gain = fit.prediction.jacobian[i] * fit.weights * fit.sd[i] ** 2
            cross[i] = _UNSEEN * np.abs(gain) @ envelope(fit.prediction.absorbance - part)
        relative = np.hypot(METHOD_SD, [gas.uncertainty / 2 for gas in self.gases])
        lowest = _PLAIN_BAND / (slopes.max(axis=1) + 1e-300)
        return Analysis(sample, fit, slopes, relative * np.abs(amounts), cross, lowest, flags)

    def _sample(self, prepared: Prepared) -> Sample:
        source = prepared.source
        inside = covered(self.axis, source.x)
        x, y = source.x[inside], source.y[inside] / prepared.scale
        opaque = (y >= OPAQUE) | (False if source.saturated is None else source.saturated[inside])
        measured = np.isfinite(y) & ~opaque
        if measured.sum() < 4:
            raise UnusableSpectrumError("too few channels are usable", "too-few-channels")
        y = np.where(opaque, OPAQUE, bridge(x, y, measured))
        return Sample(x, y, measured, opaque, prepared.scale)

    def to_data(self) -> dict[str, Any]:
        """Return what the model file holds."""
        gases = [{key.name: getattr(gas, key.name) for key in fields(Gas)} for gas in self.gases]
        return {"axis": self.axis, "gases": gases, "resolution_cm1": self.resolution_cm1}


def restore(data: Mapping[str, Any]) -> Lines:
    """Rebuild a quantifier from its `to_data`."""
    return Lines(**{**data, "gases": [Gas(**gas) for gas in data["gases"]]})
