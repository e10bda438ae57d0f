"""A library of spectra as a model's quantifier: amounts, their errors and their flags."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.flags import status_of
from spectrod_processing.methods.library.absorption import fit_absorbance
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.fitter import Fitter
from spectrod_processing.methods.library.foreign import hidden_sd, refit
from spectrod_processing.methods.library.loosening import LEAST_JITTER, loosen
from spectrod_processing.methods.library.misfit import judge, only_rays
from spectrod_processing.methods.library.widths import blur
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.recipe import ABSORBANCE
from spectrod_processing.preprocess.resample import bridge
from spectrod_processing.result import Estimate, Explanation
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import LOD_FACTOR, LOQ_FACTOR

FEWEST_CHANNELS = 16
NORMAL_95 = 1.96
RANGE_MARGIN = 1.25
_DULL = 4.0
_SURELY_THERE = 5.0
_CLIPPED_SHARE = 0.05
_HIDDEN_SHARE = 0.9
_MATRIX_RANGE = (0.5, 2.0)


@dataclass(frozen=True)
class Entry:
    """An analyte. Validation adds an `absolute` and a `relative` error to that of the fit.

    `highest` is the largest amount that was validated, and `lod` the usual detection limit. Both
    are None if there was no validation.
    Every result of the analyte carries `flags`.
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
    """`spectra` has a row for each entry, at amount 1.

    `matrix` is what all the standards held besides, such as their solvent, and `interferents` is
    what varied in them unlisted. Both are fitted and not reported. `known` marks the channels at
    which every row was measured.
    """

    axis: Floats
    entries: Sequence[Entry]
    spectra: Floats
    known: Bools
    matrix: Floats
    interferents: Floats

    @cached_property
    def fitter(self) -> Fitter:
        rows = np.vstack([self.spectra, self.matrix, self.interferents])
        return Fitter(self.axis, rows, signed=len(self.interferents))

    def fit(self, prepared: Prepared) -> Fit:
        return self._fit_and_judge(prepared)[0]

    def _fit_and_judge(self, prepared: Prepared) -> tuple[Fit, tuple[str, ...]]:
        """The fit is given more freedom only where the spectrum shows the need."""
        fit = self.plain_fit(prepared)
        misfit = judge(fit)
        if misfit and prepared.source.y_unit != ABSORBANCE and only_rays(fit):
            return fit, ("spike-removed",)
        if misfit or fit.is_jittery(LEAST_JITTER):
            loose = loosen(self.fitter, fit)
            if loose.is_better_than(fit, more_terms=2 * int(fit.active.sum())):
                fit, misfit = loose, judge(loose)
        if "unknown-compound" in misfit:
            wider = refit(self.fitter, fit)
            # Where the known bands themselves are altered, further ones would only take from them.
            fit = fit if wider.is_jittery(LEAST_JITTER / 2) else wider
            undecided = (fit.amounts - wider.amounts) / NORMAL_95
            fit = replace(fit, sd=np.sqrt(fit.sd**2 + hidden_sd(fit) ** 2 + undecided**2))
        return fit, misfit

    def plain_fit(self, prepared: Prepared) -> Fit:
        """With one shift and width for all compounds, and no terms for foreign bands."""
        usable = prepared.usable & self.known
        if usable.sum() < max(FEWEST_CHANNELS, 2 * self.fitter.count):
            clipped = ("saturated",) if prepared.saturated.any() else ()
            raise UnusableSpectrumError("too few channels are usable", "too-few-channels", *clipped)
        mask = None if usable.all() else usable
        if prepared.source.y_unit == ABSORBANCE:
            return fit_absorbance(self.fitter, prepared.y, mask, prepared.scale)
        return self.fitter.fit(prepared.y, mask)

    def estimate(self, prepared: Prepared, corrections: Corrections) -> list[Estimate]:
        fit, misfit = self._fit_and_judge(prepared)
        shared = [*misfit]
        if not fit.is_settled:
            shared.append("residual")
        if abs(fit.shift) > self.fitter.shapes.most_shift:
            shared.append("shift")
        if (
            len(self.matrix)
            and prepared.source.y_unit != ABSORBANCE
            and not self._matrix_is_there(fit)
        ):
            shared.append("leverage")
        lost = self._lost_bands(prepared, fit)
        seen = bool((fit.amounts > _SURELY_THERE * fit.blank_sd).any())
        estimates = []
        for i, entry in enumerate(self.entries):
            value, flags = float(fit.amounts[i]), [*shared, *lost[i], *entry.flags]
            if entry.highest is None:
                flags.append("fit-only")
            elif value > RANGE_MARGIN * entry.highest:
                flags.append("above-range")
            sd = math.hypot(fit.sd[i], entry.absolute, entry.relative * value)
            lod = LOD_FACTOR * math.hypot(fit.blank_sd[i], entry.absolute)
            if value < -2 * lod and value * fit.active[i] and status_of(shared) == "good":
                flags.append("below-range")
            if entry.lod is not None and lod > max(_DULL * entry.lod, value / 3):
                flags.append("insensitive")
            half = entry.coverage * sd
            estimates.append(Estimate(value, value - half, value + half, lod, tuple(flags), seen))
        return estimates

    def _matrix_is_there(self, fit: Fit) -> bool:
        """Without it the light has failed or the probe is dry, and no analyte would show either."""
        amount, sd = fit.amounts[len(self.entries)], fit.sd[len(self.entries)]
        return bool(_MATRIX_RANGE[0] - 3 * sd < amount < _MATRIX_RANGE[1] + 3 * sd)

    def _lost_bands(self, prepared: Prepared, fit: Fit) -> list[tuple[str, ...]]:
        """For each analyte, the flag that the loss of its channels calls for."""
        if prepared.usable.all():
            return [()] * len(self.entries)
        dark = prepared.opaque
        if prepared.source.y_unit == ABSORBANCE:
            dark = dark | prepared.saturated
        clipped = self._band_shares @ (prepared.saturated & ~dark)
        hidden, opaque = self._band_shares @ ~prepared.usable, self._band_shares @ dark
        flags: list[tuple[str, ...]] = []
        for i in range(len(self.entries)):
            # The wings and weak bands of a strong absorber measure it as well as its main band.
            blind = hidden[i] > _HIDDEN_SHARE and fit.amounts[i] < LOQ_FACTOR * fit.blank_sd[i]
            if clipped[i] > _CLIPPED_SHARE or (blind and opaque[i] > hidden[i] / 2):
                flags.append(("saturated",))
            else:
                flags.append(("missing-channels",) if blind else ())
        return flags

    @cached_property
    def _band_shares(self) -> Floats:
        """How the energy of each analyte's bands is spread over the channels."""
        shapes = self.fitter.shapes
        rows = shapes.spectra[: len(self.entries)]
        energy = (rows - blur(rows, (3 * shapes.typical_sigma) ** 2)) ** 2 * self.known
        return np.asarray(energy / (energy.sum(axis=1, keepdims=True) + 1e-300))

    def explain(self, prepared: Prepared, corrections: Corrections) -> Explanation:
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
        return {
            "axis": self.axis,
            "entries": [asdict(entry) for entry in self.entries],
            "spectra": self.spectra,
            "known": self.known,
            "matrix": self.matrix,
            "interferents": self.interferents,
        }


def restore(data: Mapping[str, Any]) -> Library:
    entries = tuple(Entry(**entry) for entry in data["entries"])
    return Library(**{**data, "entries": entries})


def _baseline(rest: Floats, sigma: float) -> Floats:
    """A smooth curve through what the fit left, passing under any foreign band. For plots only."""
    variance, index = max(4 * sigma, rest.size / 100) ** 2, np.arange(float(rest.size))
    smooth = blur(rest, variance)
    for _ in range(4):
        off = np.abs(rest - smooth)
        smooth += blur(bridge(index, rest, off <= 4 * np.median(off)) - smooth, variance)
    return smooth
