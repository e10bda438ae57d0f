"""Turns the fit of one matrix into amounts, intervals and flags."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.matrix import Grid
from spectrod_processing.methods.parafac.unmixing import Profiles, Unmixed, unmix
from spectrod_processing.numerics import robust_sd
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.matrix_recipe import MAX_LIGHT_SD, PreparedMatrix
from spectrod_processing.result import Estimate, Explanation
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import LOD_FACTOR

_MIN_COVERED = 0.25  # of an analyte's squared signal that a matrix must have measured
_MAX_CLIPPED = 0.5  # of it that may be saturated; the detector bends before it clips
_EXTRAPOLATION = 1.5  # times the top standard, to which the response is taken as straight
_BLINDED = 1 / 3  # of the top standard: under such a detection limit, not detected says nothing
_MAX_LIGHT_CHANGE = 0.35  # of the solvent's Raman bands; up to here, it widens the interval


@dataclass(frozen=True, eq=False)
class Errors:
    """What the validation showed of one analyte.

    `errors` are those of the left-out standards at `amounts`. `relative_sd` allows for what no
    standard showed, such as quenching in a mixture. `flags` go on every result.
    """

    amounts: Floats
    errors: Floats
    top: float
    relative_sd: float
    flags: Sequence[str] = ()

    def blank_sd(self) -> float:
        """The error where the analyte is absent."""
        absent = self.errors[self.amounts == 0]
        return robust_sd(absent) if absent.size else 0.0

    def sd(self, value: float) -> float:
        """Each standard's error counts in proportion below its amount, and as it is above."""
        held = self.amounts > 0
        scaled = self.errors[held] * np.minimum(abs(value) / self.amounts[held], 1)
        seen = float(np.sqrt(np.mean(scaled**2))) if held.any() else 0.0
        return float(np.hypot(seen, self.relative_sd * value))


@dataclass(frozen=True, eq=False)
class ParafacQuantifier:
    """The standards' profiles on `excitation` and `emission`, fitted over the cells `seen`.

    The first components are the analytes, in the order of `errors`; `names` has them all.
    """

    excitation: Floats
    emission: Floats
    seen: Bools
    profiles: Profiles
    names: Sequence[str]
    errors: Sequence[Errors]
    normalised: bool
    own_interval = True

    def fit(self, prepared: Prepared) -> tuple[Grid, Profiles, Unmixed]:
        """The cells that were fitted, the profiles on their wavelengths, and the fit."""
        grid = _matrix(prepared).grid
        seen = Grid(self.excitation, self.emission, np.where(self.seen, 0.0, np.nan))
        values = grid.values + seen.on(grid.excitation, grid.emission).values
        rows, columns = np.isfinite(values).any(axis=1), np.isfinite(values).any(axis=0)
        if min(rows.sum(), columns.sum()) < 3:
            raise UnusableSpectrumError("its wavelengths are not the model's", "wrong-axis")
        grid = Grid(grid.excitation[rows], grid.emission[columns], values[np.ix_(rows, columns)])
        known = self._on(grid)
        return grid, known, unmix(grid.values, known)

    def _on(self, grid: Grid) -> Profiles:
        """The profiles go to the sample's wavelengths, since resampling it would smear scatter."""
        return Profiles(
            _interpolated(self.excitation, self.profiles.excitation, grid.excitation),
            _interpolated(self.emission, self.profiles.emission, grid.emission),
        )

    def estimate(self, prepared: Prepared, corrections: Corrections) -> list[Estimate]:
        """One estimate for each analyte."""
        matrix = _matrix(prepared)
        grid, known, found = self.fit(matrix)
        whole = _signal(self.profiles, self.seen, self.excitation, self.emission)
        covered = _signal(known, np.isfinite(grid.values), grid.excitation, grid.emission) / whole
        own = matrix.grid
        clipped = _signal(self._on(own), matrix.clipped, own.excitation, own.emission) / whole
        light_sd, light_is_off = self._light(matrix)
        estimates = []
        for f, errors in enumerate(self.errors):
            value = float(found.scores[f])
            blank_sd = math.hypot(found.noise_sd[f], found.misfit_sd[f], errors.blank_sd())
            half = 1.96 * math.hypot(blank_sd, errors.sd(value), light_sd * value)
            lod = LOD_FACTOR * blank_sd
            raised = {
                "insensitive": lod > max(_BLINDED * errors.top, value),
                "above-range": value > _EXTRAPOLATION * errors.top,
                "below-range": value + 1.5 * half < 0,
                "saturated": clipped[f] > _MAX_CLIPPED,
                "missing-channels": covered[f] + clipped[f] < _MIN_COVERED,
                "light-changed": light_is_off,
            }
            own_flags = (name for name in raised if raised[name])
            flags = (*found.flags(f, errors.top), *errors.flags, *own_flags)
            estimates.append(Estimate(value, value - half, value + half, lod, flags))
        return estimates

    def _light(self, matrix: PreparedMatrix) -> tuple[float, bool]:
        """The relative error that the light brings, and whether it is too far off to trust."""
        if self.normalised:
            is_scaled = matrix.light_sd < MAX_LIGHT_SD * matrix.light
            return (matrix.light_sd / matrix.light, False) if is_scaled else (0.0, True)
        change = max(abs(matrix.light - 1) - 2 * matrix.light_sd, 0.0)
        return min(change, _MAX_LIGHT_CHANGE) / 1.5, change > _MAX_LIGHT_CHANGE

    def explain(self, prepared: Prepared, corrections: Corrections) -> Explanation:
        """Emission spectra, summed over the excitation in the cells that were fitted."""
        grid, known, found = self.fit(prepared)
        used = np.isfinite(grid.values)
        parts = dict(zip(self.names, found.scores[:, None, None] * known.matrices(), strict=True))
        if len(found.unknowns):
            parts["uncalibrated"] = found.unknowns.matrices().sum(axis=0)
        sums = {name: (part * used).sum(axis=0) for name, part in parts.items()}
        fit = (found.fitted * used).sum(axis=0)
        return Explanation(grid.emission, np.nansum(grid.values, axis=0), fit, sums)

    def to_data(self) -> dict[str, Any]:
        """What `restore` takes."""
        errors = [vars(each) for each in self.errors]
        return vars(self) | {"profiles": vars(self.profiles), "errors": errors}


def restore(data: Mapping[str, Any]) -> ParafacQuantifier:
    """Rebuild a quantifier from its `to_data`."""
    errors = [Errors(**each) for each in data["errors"]]
    parts: dict[str, Any] = {"profiles": Profiles(**data["profiles"]), "errors": errors}
    return ParafacQuantifier(**{**data, **parts})


def _matrix(prepared: Prepared) -> PreparedMatrix:
    if not isinstance(prepared, PreparedMatrix):
        raise UnusableSpectrumError("it is one spectrum, not a matrix", "wrong-axis")
    return prepared


def _signal(profiles: Profiles, cells: Bools, excitation: Floats, emission: Floats) -> Floats:
    """The integral of each component's square over these cells."""
    steps = np.median(np.diff(excitation)) * np.median(np.diff(emission))
    return np.asarray(steps * (profiles.matrices() ** 2 * cells).sum(axis=(1, 2)) + 1e-300)


def _interpolated(axis: Floats, columns: Floats, at: Floats) -> Floats:
    index = np.minimum(np.searchsorted(axis, at), axis.size - 1)
    if np.array_equal(axis[index], at):
        return columns[index]
    from scipy.interpolate import Akima1DInterpolator

    spline = Akima1DInterpolator(axis, columns, method="makima")
    return np.maximum(np.asarray(spline(np.clip(at, axis[0], axis[-1])), dtype=np.float64), 0)
