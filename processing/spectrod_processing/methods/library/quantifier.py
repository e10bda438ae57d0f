"""A library of spectra as a model's quantifier: amounts, their errors and their flags."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.flags import status_of
from spectrod_processing.methods.gas.bending import Bending
from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.broad import fit_broad
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.fitter import Fitter
from spectrod_processing.methods.library.ratios import Amounts, Divisor
from spectrod_processing.methods.library.refits import fit_absorbance, realign
from spectrod_processing.methods.library.residuals import misfit_flags, only_rays
from spectrod_processing.methods.library.templates import bridged
from spectrod_processing.methods.library.unknown_bands import (
    NORMAL_95,
    allow_for_misfit,
    allow_for_unknown,
    band_envelopes,
)
from spectrod_processing.numerics import blur
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.recipe import ABSORBANCE
from spectrod_processing.result import Estimate, Explanation
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import LOD_FACTOR, LOQ_FACTOR


@dataclass(frozen=True)
class Entry:
    """An analyte, and what validation has shown about its results.

    Attributes
    ----------
    absolute, relative : float
        Standard deviations beside that of the fit: in the analyte's unit, and over its value.
    coverage : float
        The factor from a standard deviation to half the 95 % interval.
    highest, lod : float or None
        The largest amount validated, and the usual detection limit. None without validation.
    flags : sequence of str
        Carried by every result.
    """

    name: str
    absolute: float = 0.0
    relative: float = 0.0
    coverage: float = NORMAL_95
    highest: float | None = None
    lod: float | None = None
    flags: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Library:
    """The spectra that are fitted to a sample.

    Attributes
    ----------
    spectra : ndarray, shape (entries, channels)
        Each analyte at amount 1.
    known : ndarray of bool, shape (channels,)
        Where every row was measured.
    matrix, interferents : ndarray, shape (rows, channels)
        What all the standards held besides, such as their solvent, and what varied in them
        unlisted. Both are fitted and not reported.
    broad : bool
        Whether plain least squares has a say, as it should for broad bands.
    divisor : Divisor or None
        The internal standard, if it is one of the entries or their total.
    """

    axis: Floats
    entries: Sequence[Entry]
    spectra: Floats
    known: Bools
    matrix: Floats
    interferents: Floats
    broad: bool = False
    divisor: Divisor | None = None

    @property
    def notices_lost_light(self) -> bool:
        """Whether the amounts are independent of the light."""
        return self.divisor is not None

    @property
    def unvalidated(self) -> float:
        """The relative standard deviation that an analyte without validation is given."""
        return tuning.UNVALIDATED_RATIO if self.divisor else tuning.UNVALIDATED

    @cached_property
    def fitter(self) -> Fitter:
        """The fitter of all rows: analytes, matrix, interferents."""
        rows = np.vstack([self.spectra, self.matrix, self.interferents])
        return Fitter(self.axis, rows, signed=len(self.interferents))

    @cached_property
    def _bending(self) -> Bending:
        rows = np.vstack([self.spectra, self.matrix, self.interferents])
        return Bending(self.axis, rows, self.known)

    def fit(self, prepared: Prepared) -> Fit:
        """Return the fit from which `estimate` takes its values."""
        return self._fit_and_judge(prepared)[0]

    def _fit_and_judge(self, prepared: Prepared) -> tuple[Fit, tuple[str, ...]]:
        """Fit, with more freedom only where the spectrum shows the need."""
        fit = self.plain_fit(prepared)
        misfit = misfit_flags(fit)
        if misfit and prepared.source.y_unit != ABSORBANCE and only_rays(fit):
            return fit, ("spike-removed",)
        if misfit or fit.has_jitter(tuning.REALIGN_TOLERANCE):
            moved = realign(self.fitter, fit)
            if moved.is_better_than(fit, more_terms=2 * int(fit.active.sum())):
                fit, misfit = moved, misfit_flags(moved)
        if "unknown-compound" in misfit:
            return allow_for_unknown(self.fitter, fit), misfit
        fit = allow_for_misfit(fit, self._envelopes)
        return fit_broad(fit, len(self.interferents)) if self.broad else fit, misfit

    @cached_property
    def _envelopes(self) -> Floats:
        return band_envelopes(self.fitter.templates)

    def amounts(self, fit: Fit) -> Amounts:
        """Return the analytes' amounts in a fit, over any internal standard."""
        found = Amounts(fit.amounts, fit.sd, fit.blank_sd)
        if self.divisor:
            found = self.divisor.divide(fit)
        return Amounts(*(part[: len(self.entries)] for part in found))

    def plain_fit(self, prepared: Prepared) -> Fit:
        """Fit with one shift and width for all compounds, and no terms for unknown bands."""
        usable = prepared.usable & self.known
        if usable.sum() < max(tuning.MIN_CHANNELS, 2 * self.fitter.count):
            clipped = ("saturated",) if prepared.saturated.any() else ()
            raise UnusableSpectrumError("too few channels are usable", "too-few-channels", *clipped)
        mask = None if usable.all() else usable
        if prepared.source.y_unit == ABSORBANCE:
            return fit_absorbance(self.fitter, prepared.y, mask, prepared.scale)
        return self.fitter.fit(prepared.y, mask)

    def estimate(self, prepared: Prepared, corrections: Corrections) -> list[Estimate]:
        """Return each analyte's amount, interval, detection limit and flags."""
        fit, misfit = self._fit_and_judge(prepared)
        light = self._light(prepared, fit)
        light_flags, light_sd = self._judge_light(prepared, fit)
        shared = [*misfit, *light_flags]
        if not fit.converged:
            shared.append("residual")
        if abs(fit.shift) > self.fitter.templates.max_shift:
            shared.append("shift")
        found = self.amounts(fit)
        bent_sd, bent = self._bending.judge(prepared, corrections, fit.curves)
        lost = self._lost_bands(prepared, fit)
        seen = bool((fit.amounts > tuning.PRESENT_T * fit.blank_sd).any())
        estimates = []
        for i, entry in enumerate(self.entries):
            value, flags = float(found.values[i]), [*shared, *lost[i], *bent[i], *entry.flags]
            if entry.highest is None:
                flags.append("fit-only")
            elif value > max(tuning.RANGE_MARGIN * entry.highest, entry.highest + 2 * found.sd[i]):
                flags.append("above-range")
            relative = self.unvalidated if entry.highest is None else entry.relative
            sd = math.hypot(
                found.sd[i], entry.absolute, value * math.hypot(relative, light_sd, bent_sd[i])
            )
            lod = LOD_FACTOR * math.hypot(found.blank_sd[i], entry.absolute)
            if value < -2 * lod and value * fit.active[i] and status_of(shared) == "good":
                flags.append("below-range")
            if entry.lod is not None and lod > max(tuning.INSENSITIVE * entry.lod, value / 3):
                flags.append("insensitive")
            half = entry.coverage * sd
            ends = value - half, value + half
            estimates.append(Estimate(value, *ends, lod, tuple(flags), seen, light))
        return estimates

    def _light(self, prepared: Prepared, fit: Fit) -> tuple[float, float] | None:
        """Return the matrix's amount and its standard deviation, if they measure the light."""
        if self.divisor or not len(self.matrix) or prepared.source.y_unit == ABSORBANCE:
            return None
        return float(fit.amounts[len(self.entries)]), float(fit.sd[len(self.entries)])

    def _judge_light(self, prepared: Prepared, fit: Fit) -> tuple[list[str], float]:
        """Return the flags and the relative standard deviation for a change of the light."""
        if self.divisor:
            return ["weak-signal"] if self.divisor.is_lost(fit) else [], 0.0
        if not (found := self._light(prepared, fit)):
            return [], 0.0
        amount, sd = found
        light = max(float(np.clip(1, amount - 2 * sd, amount + 2 * sd)), tuning.MIN_LIGHT)
        low, high = tuning.MATRIX_RANGE
        # With an alternative spectrum, the model's own guard widens the interval.
        error = abs(1 / light - 1) / NORMAL_95 if prepared.alternative is None else 0.0
        return [] if low < light < high else ["leverage"], error

    def _lost_bands(self, prepared: Prepared, fit: Fit) -> list[tuple[str, ...]]:
        """Return for each analyte the flag that the loss of its channels calls for."""
        if prepared.usable.all():
            return [()] * len(self.entries)
        dark = prepared.opaque
        if prepared.source.y_unit == ABSORBANCE:
            dark = dark | prepared.saturated
        clipped = self._band_energy @ (prepared.saturated & ~dark)
        hidden, opaque = self._band_energy @ ~prepared.usable, self._band_energy @ dark
        flags: list[tuple[str, ...]] = []
        for i in range(len(self.entries)):
            # The wings and weak bands of a strong absorber measure it as well as its main band.
            blind = hidden[i] > tuning.MAX_HIDDEN and fit.amounts[i] < LOQ_FACTOR * fit.blank_sd[i]
            if clipped[i] > tuning.MAX_CLIPPED or (blind and opaque[i] > hidden[i] / 2):
                flags.append(("saturated",))
            else:
                flags.append(("missing-channels",) if blind else ())
        return flags

    @cached_property
    def _band_energy(self) -> Floats:
        """How the energy of each analyte's bands is spread over the channels."""
        templates = self.fitter.templates
        rows = templates.spectra[: len(self.entries)]
        energy = (rows - blur(rows, (3 * templates.typical_sigma) ** 2)) ** 2 * self.known
        return np.asarray(energy / (energy.sum(axis=1, keepdims=True) + 1e-300))

    def explain(self, prepared: Prepared, corrections: Corrections) -> Explanation:
        """Return the spectrum, its fit, and each compound's part of that."""
        fit = self.fit(prepared)
        mask = fit.sample.usable
        baseline = _baseline(fit.sample.y - fit.bands, fit.sigma)
        shown = 1.0 if mask is None else np.where(mask, 1.0, np.nan)
        parts = {
            entry.name: curve * shown
            for entry, curve, active in zip(self.entries, fit.curves, fit.active, strict=False)
            if active
        }
        unlisted = fit.curves[len(self.entries) :].sum(axis=0)
        parts.setdefault("background", (baseline + unlisted) * shown)
        return Explanation(prepared.x, fit.sample.y * shown, (fit.bands + baseline) * shown, parts)

    def to_data(self) -> dict[str, Any]:
        """Return what a model file stores."""
        return asdict(self)


def restore(data: Mapping[str, Any]) -> Library:
    """Rebuild a library from what `Library.to_data` gave."""
    entries = tuple(Entry(**entry) for entry in data["entries"])
    stored = data.get("divisor")
    divisor = Divisor(**stored) if stored else None
    return Library(**{**data, "entries": entries, "divisor": divisor})


def _baseline(rest: Floats, sigma: float) -> Floats:
    """Draw a smooth curve through what the fit left, under any unknown band. For plots only."""
    variance = max(4 * sigma, rest.size / 100) ** 2
    smooth = blur(rest, variance)
    for _ in range(4):
        off = np.abs(rest - smooth)
        smooth += blur(bridged(rest, off <= 4 * np.median(off)) - smooth, variance)
    return smooth
