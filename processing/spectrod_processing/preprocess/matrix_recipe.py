"""The preprocessing of a matrix: exposure, blank, scatter, and the solvent's Raman bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.matrix import Grid
from spectrod_processing.numerics import robust_sd
from spectrod_processing.options import Options
from spectrod_processing.preprocess.recipe import Prepared, Recipe
from spectrod_processing.preprocess.scatter import Scatter, find_scatter, low_rank
from spectrod_processing.spectrum import Bools, Floats, Spectrum

MAX_LIGHT_SD = 0.15
"""The largest standard error of the light with which a matrix is still scaled by it."""

_BASELINE_ERROR = 0.02  # of the fluorescence under a Raman band: the misfit of real matrices
_DARK_SD = 8.0  # noise alone stays below this many standard deviations in a million cells


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedMatrix(Prepared):
    """A matrix on its own wavelengths, with NaN in each cell that is not to be fitted.

    `clipped` marks the cells outside the scatter that saturated. `light` is the strength of the
    solvent's Raman bands over the standards', and `light_sd` its standard error.
    """

    grid: Grid
    clipped: Bools
    light: float
    light_sd: float


@dataclass(frozen=True, eq=False)
class MatrixRecipe(Recipe):
    """`axis` and `excitation` are the standards' wavelengths, and `shifts_cm1` their Raman lines.

    `raman` has the area of those lines in each scan, or zeros if they could not be measured.
    With `normalise`, every matrix is scaled to that strength.
    """

    excitation: Floats = field(default_factory=lambda: np.empty(0))
    shifts_cm1: Sequence[float] = ()
    raman: Floats = field(default_factory=lambda: np.empty(0))
    normalise: bool = False

    @classmethod
    def for_matrices(cls, matrices: Sequence[Spectrum], options: Options) -> Self:
        """The recipe on the wavelengths of the coarsest of these standards."""
        grids = []
        for matrix in matrices:
            try:
                grids.append(Grid.of(matrix))
            except UnusableSpectrumError as error:
                raise InputError(f"{matrix.name!r}: {error}") from error
        # Scans that one standard lacks do not make it the coarser one.
        excitation = _coarsest([grid.excitation for grid in grids])
        emission = _coarsest([grid.emission for grid in grids])
        if options.range:
            emission = emission[(emission >= options.range[0]) & (emission <= options.range[1])]
        if min(excitation.size, emission.size) < 4:
            raise InputError("a matrix needs at least four excitation and emission wavelengths")
        exposures = sorted(matrix.exposure_s for matrix in matrices if matrix.exposure_s)
        exposure_s = exposures[len(exposures) // 2] if exposures else None
        recipe = cls(emission, "nm", matrices[0].y_unit, (), exposure_s, own=options.corrections)
        # The weakest standards show the solvent best.
        weakest = sorted(range(len(grids)), key=lambda n: np.nanmedian(grids[n].values))[:3]
        shifts: Sequence[float] = ()
        for n in weakest:
            shifts = find_scatter(grids[n], shifts).shifts_cm1
        recipe = replace(recipe, excitation=excitation, shifts_cm1=shifts)
        return replace(recipe, raman=recipe._typical_raman(matrices))

    @property
    def notices_lost_light(self) -> bool:
        """Whether the solvent's Raman band could be measured."""
        return bool(self.raman.any())

    def _typical_raman(self, matrices: Sequence[Spectrum]) -> Floats:
        sums = np.zeros((2, self.excitation.size))
        for matrix in matrices[:: 1 + len(matrices) // 20]:
            grid = self._scaled(matrix, self.own)
            area, sd = _raman_areas(grid, find_scatter(grid, self.shifts_cm1))
            at = grid.excitation
            area, sd = (np.interp(self.excitation, at, each, np.nan, np.nan) for each in (area, sd))
            sums += np.nan_to_num([area / sd**2, 1 / sd**2])
        is_clear = sums[0] > 5 * np.sqrt(sums[1])
        return np.where(is_clear & (is_clear.sum() >= 2), sums[0] / (sums[1] + 1e-300), 0.0)

    def prepare(self, spectrum: Spectrum, corrections: Corrections | None = None) -> PreparedMatrix:
        """Raises `UnusableSpectrumError` for a matrix from which no value can be had."""
        corrections = self.in_force(corrections)
        if self.y_unit and spectrum.y_unit and spectrum.y_unit != self.y_unit:
            raise UnusableSpectrumError(f"it is in {spectrum.y_unit}", "wrong-unit")
        grid = self._scaled(spectrum, corrections)
        scatter = find_scatter(grid, self.shifts_cm1)
        light, light_sd = self._light(grid, scatter)
        flags = ["no-light"] if _is_dark(grid.values) else []
        values = (grid.values - scatter.offset) / self._divisor(light, light_sd)
        if corrections.background is not None:
            values = values - self._blank(corrections, grid)
        clipped = (Grid.of(spectrum, _clipped(spectrum)).values > 0) & ~scatter.mask
        values = np.where(scatter.mask | clipped, np.nan, values)
        usable = np.asarray(np.isfinite(values).any(axis=0))
        return PreparedMatrix(
            x=grid.emission,
            y=np.nansum(values, axis=0),
            usable=usable,
            saturated=np.asarray(clipped.any(axis=0)),
            opaque=np.zeros_like(usable),
            flags=(*flags, "masked") if clipped.any() else tuple(flags),
            source=spectrum,
            grid=grid.with_values(values),
            clipped=clipped,
            light=light,
            light_sd=light_sd,
        )

    def _scaled(self, matrix: Spectrum, corrections: Corrections) -> Grid:
        """The matrix at the standards' exposure and gain."""
        grid = Grid.of(matrix)
        scale = 1.0 if corrections.gain is None else corrections.gain
        if matrix.exposure_s and self.exposure_s:
            scale *= self.exposure_s / matrix.exposure_s
        if not 0 < scale < np.inf:
            raise UnusableSpectrumError(f"a gain of {scale} is not possible", "bad-conditions")
        finite = np.isfinite(grid.values)
        if min(grid.values.shape) < 3 or finite.sum() < 20:
            raise UnusableSpectrumError("the matrix has too few values", "too-few-channels")
        if not np.ptp(grid.values[finite]):
            raise UnusableSpectrumError("the matrix is flat", "flat")
        # Vendors' programs blank the scatter with zeros, which are no readings.
        stokes = grid.emission - grid.excitation[:, None]
        blanked = (grid.values == 0) & (
            (stokes < 30) | (abs(stokes - grid.excitation[:, None]) < 30)
        )
        blanked |= ~np.nan_to_num(grid.values).any(axis=1, keepdims=True)  # and a skipped scan too
        values = np.where(finite & ~blanked, scale * grid.values, np.nan)
        return Grid(grid.excitation, grid.emission + (corrections.axis_shift or 0.0), values)

    def _light(self, grid: Grid, scatter: Scatter) -> tuple[float, float]:
        usual = np.interp(grid.excitation, self.excitation, self.raman, 0.0, 0.0)
        if not usual.any():
            return 1.0, np.inf
        area, sd = _raman_areas(grid, scatter)
        used = (usual > 0) & np.isfinite(area)
        if used.sum() < 2:
            return 1.0, np.inf
        ratios, weights = area[used] / usual[used], (usual[used] / sd[used]) ** 2
        light = float(np.average(ratios, weights=weights))
        misfit = float(weights @ (ratios - light) ** 2) / (used.sum() - 1)
        return light, float(np.sqrt(max(misfit, 1.0) / weights.sum()))

    def _divisor(self, light: float, light_sd: float) -> float:
        return light if self.normalise and light_sd < MAX_LIGHT_SD * light else 1.0

    def _blank(self, corrections: Corrections, sample: Grid) -> Floats:
        if corrections.background is None or corrections.background.excitation is None:
            raise UnusableSpectrumError("the blank of a matrix must be a matrix", "bad-conditions")
        blank = self._scaled(corrections.background, corrections)
        scatter = find_scatter(blank, self.shifts_cm1)
        values = (blank.values - scatter.offset) / self._divisor(*self._light(blank, scatter))
        masked = blank.with_values(np.where(scatter.mask, np.nan, values))
        return masked.on(sample.excitation, sample.emission).values

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Recipe:
        """Rebuild a recipe from its `to_data`."""
        return super().from_data({**data, "shifts_cm1": tuple(data["shifts_cm1"])})


def _coarsest(axes: Sequence[Floats]) -> Floats:
    """The longest of the axes that have the largest usual step."""
    return max(
        axes, key=lambda x: (round(float(np.median(np.diff(x))), 1) if x.size > 1 else 0, x.size)
    )


def _clipped(matrix: Spectrum) -> Floats:
    """One where the instrument marks saturation or, without marks, where the maximum repeats."""
    if matrix.saturated is not None:
        return matrix.saturated.astype(np.float64)
    top = matrix.y == np.nanmax(matrix.y)
    return np.asarray(top * float(top.sum() >= 3))


def _is_dark(values: Floats) -> bool:
    """Whether there is neither scatter nor fluorescence, but only noise."""
    steps = np.diff(values, axis=1)
    steps, cells = steps[np.isfinite(steps)], np.sort(values[np.isfinite(values)])
    if not steps.size or cells.size < 3:
        return False
    return bool(cells[-3] - np.median(cells) < _DARK_SD * robust_sd(steps) / np.sqrt(2))


def _raman_areas(grid: Grid, scatter: Scatter) -> tuple[Floats, Floats]:
    """The area of each scan's Raman bands over the fluorescence, and its standard error."""
    known = np.isfinite(grid.values) & ~scatter.mask
    if known.sum() < 50:
        return np.full((2, grid.excitation.size), np.nan)[0], np.ones(grid.excitation.size)
    left, right = low_rank(grid.values - scatter.offset, known, min(3, *known.shape))
    under = left @ right.T
    excess, widths = grid.values - scatter.offset - under, np.gradient(grid.emission)
    squares = np.where(known, excess, 0.0) ** 2
    noise = np.sqrt(squares.sum(axis=1) / np.maximum(known.sum(axis=1), 1))
    band = scatter.raman * widths
    area = np.where(scatter.raman, excess * widths, 0.0).sum(axis=1)
    sd = np.hypot(
        noise * np.linalg.norm(band, axis=1), _BASELINE_ERROR * (abs(under) * band).sum(1)
    )
    # A band that runs off the scan, or has no fitted cells on both sides, has no known area.
    inside = (
        np.maximum.accumulate(known, axis=1) & np.maximum.accumulate(known[:, ::-1], 1)[:, ::-1]
    )
    whole = scatter.raman.any(axis=1) & ~(scatter.raman & ~inside).any(axis=1)
    return np.where(whole, area, np.nan), sd + 1e-6 * np.abs(np.nan_to_num(area)) + 1e-100
