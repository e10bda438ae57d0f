"""Where a fit starts: least squares with fixed weights, and a search over shifts and widths."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit, Sample
from spectrod_processing.methods.library.noise import trimmed_mean
from spectrod_processing.methods.library.selection import Solution
from spectrod_processing.methods.library.templates import GridPoint, Templates
from spectrod_processing.methods.library.variances import Variances
from spectrod_processing.numerics import blur
from spectrod_processing.spectrum import Floats


class Starter:
    """Makes the first guesses for one library."""

    def __init__(self, templates: Templates) -> None:
        self._templates = templates
        self._in_bands = 1.0 * (templates.level <= templates.band_level(GridPoint()) + 1)
        self._solver = lru_cache(templates.cache_size)(self._build_solver)

    def candidates(self, sample: Sample) -> list[Fit]:
        """Return a start near the library's own bands and, if it is poor, one from the search."""
        templates, start = self._templates, self._guess(sample, GridPoint())
        if start.shift and (near := templates.nearest(start.shift, 0)).shift:
            start = self._guess(sample, near)
        if self._is_poor(start):
            point = self._search(sample.y)
            distance = abs(templates.shift_at(point) - templates.shift_at(start.point))
            if point.width or distance > templates.sigma:
                return [start, self._guess(sample, point)]
        return [start]

    def resume(self, sample: Sample, fit: Fit) -> Fit:
        """Return a start at the amounts and grid point of a fit of nearly the same spectrum."""
        amounts = fit.scaled_amounts * (fit.sample.scale / sample.scale)
        target = sample.coefficients[self._templates.first :]
        return self._start(sample, fit.point, amounts, 0.0, target - amounts @ fit.design.raw)

    def _start(
        self, sample: Sample, point: GridPoint, amounts: Floats, shift: float, residual: Floats
    ) -> Fit:
        templates, values = self._templates, np.concatenate((amounts, (shift, 0, 0)))
        guess = Solution(np.ones(values.size, np.bool_), values, 0 * values, np.empty(0))
        variances = Variances(templates, sample.coefficients)
        np.square(residual, out=variances.squares)
        design = templates.design(point, sample.usable)
        return Fit(sample, templates, point, design, guess, variances)

    def _guess(self, sample: Sample, point: GridPoint) -> Fit:
        """Solve for the amounts and the shift with fixed weights. The shift is good up to a σ."""
        templates, usable = self._templates, sample.usable
        mask = None if usable is None else usable.tobytes()
        raw, weights, solver, drift, slopes = self._solver(point, mask)
        target = sample.coefficients[templates.first :]
        amounts = solver @ target
        residual, slope = target - amounts @ raw, amounts @ slopes
        weighted = weights * slope
        along, size = float(weighted @ residual), float(weighted @ slope)
        # A shift that explains little of the residual may be due to noise or to an unknown band.
        is_clear = along * along > tuning.CLEAR_SHIFT * size * float(weights @ residual**2)
        shift = min(max(along / size, -templates.sigma), templates.sigma) if is_clear else 0.0
        amounts = amounts - shift * (amounts @ drift)
        return self._start(sample, point, amounts, shift, residual - shift * slope)

    def _build_solver(self, point: GridPoint, mask: bytes | None) -> tuple[Floats, ...]:
        """Prepare least squares with weights that fall from the bands to the baseline.

        The last two arrays are how a shift changes the amounts, and what they cannot take up.
        """
        templates, level = self._templates, self._templates.level
        design = templates.design(point, None if mask is None else np.frombuffer(mask, np.bool_))
        above_bands = np.maximum(level - templates.band_level(point) - 1, 0)
        coarsest = np.maximum(level - level[-1] + 3, 0) * (above_bands > 0)
        weights = tuning.START_FALL[0] ** -above_bands * tuning.START_FALL[1] ** -coarsest
        weighted, slopes = design.denoised * weights, design.derivatives[0]
        gram = weighted @ design.raw.T
        solver = np.linalg.solve(gram + np.diag(1e-6 * gram.diagonal() + 1e-30), weighted)
        drift = slopes @ solver.T
        return design.raw, weights * self._in_bands, solver, drift, slopes - drift @ design.raw

    def _is_poor(self, start: Fit) -> bool:
        """Say whether the start leaves a notable part of the bands, and more than noise would."""
        templates, squares = self._templates, start.variances.squares
        of_bands, of_noise = tuning.POOR_START
        left = (squares - of_bands * start.target**2) @ self._in_bands
        if left <= 0:
            return False
        whole = np.concatenate((start.sample.coefficients[: templates.first] ** 2, squares))
        noise = trimmed_mean(whole[templates.noise.blocks]).mean()
        return bool(left > of_noise * noise * self._in_bands.sum())

    def _search(self, y: Floats) -> GridPoint:
        """Return the grid point at which the library spans most of the bands of `y`."""
        shifts, channels, bases = self._search_grid
        level = ((y - y.mean()) / (np.ptp(y) or 1.0)).astype(np.float32)
        spanned = (level[channels] @ bases) ** 2
        scores = spanned.reshape(shifts.size, -1, self._templates.size.size).sum(axis=2)
        shift, width = divmod(int(scores.argmax()), scores.shape[1])
        return self._templates.nearest(float(shifts[shift]), width * tuning.SEARCH_WIDTH_STEP)

    @cached_property
    def _search_grid(self) -> tuple[Floats, NDArray[np.intp], NDArray[np.float32]]:
        """The shifts, the channels that each one reads, and a basis of the bands at each width."""
        templates, axis = self._templates, self._templates.axis

        def bands(rows: Floats) -> Floats:
            for _ in range(2):
                rows = rows - blur(rows, 4 * (templates.sigma**2 + templates.max_blur))
            return blur(rows, templates.sigma**2 / 2)

        widths = range(0, templates.nearest_width(templates.max_blur) + 1, tuning.SEARCH_WIDTH_STEP)
        plain = bands(templates.spectra)
        widened = (blur(plain, templates.blur_at(GridPoint(0, width))) for width in widths)
        bases = [bands(np.linalg.qr(rows.T)[0].T).astype(np.float32) for rows in widened]

        # Steps start at 0.7 σ and grow until they reach beyond what is allowed, to notice that.
        steps, finest = np.arange(1, tuning.SEARCH_SHIFTS + 1), max(1, round(0.7 * templates.sigma))
        growth = max(math.log(2 * templates.max_shift / finest / steps[-1]), 0)
        ahead = np.unique(np.round(finest * steps * np.exp(growth * (steps / steps[-1]) ** 2)))
        ahead = ahead[ahead <= 2.1 * templates.max_shift]
        shifts = np.r_[0, ahead, -ahead]
        channels = np.interp(axis + shifts[:, None] * templates.spacing, axis, np.arange(axis.size))
        return shifts, np.round(channels).astype(np.intp), np.vstack(bases).T
