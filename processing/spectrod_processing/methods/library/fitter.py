"""The library fit: iteratively reweighted least squares on wavelet coefficients.

Noise, baseline and unknown bands are not modelled, but given their variance. Each round weighs
every coefficient by what the last one left, and solves for the amounts and for the shift, stretch
and blur of the bands. The library's denoised coefficients serve as instruments, so that noise in
a library spectrum does not pull its amount towards zero. `docs/methods/library.md` has the
equations.
"""

import math
from dataclasses import replace

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit, Sample
from spectrod_processing.methods.library.selection import Solution, select
from spectrod_processing.methods.library.starting import Starter
from spectrod_processing.methods.library.templates import DISTORTIONS, GridPoint, Templates, bridged
from spectrod_processing.numerics import blur
from spectrod_processing.spectrum import Bools, Floats

_NONE = np.empty(0)


class Fitter:
    """Fits spectra with one library.

    Parameters
    ----------
    axis : ndarray, shape (channels,)
    spectra : ndarray, shape (rows, channels)
    signed : int
        How many of the last rows are always fitted, with amounts of either sign.
    """

    def __init__(self, axis: Floats, spectra: Floats, signed: int = 0) -> None:
        self.templates = templates = Templates(axis, spectra)
        self.count = count = len(spectra)
        self._starter = Starter(templates)
        # Among many candidates, the best of the absent ones reaches this t value by chance.
        chance = math.sqrt(2 * math.log(max((count - signed) / 4, 1)))
        self._min_t = np.repeat([chance, -np.inf], [count - signed, signed + DISTORTIONS])
        shift_sd = templates.max_shift / np.array(tuning.SHIFT_PRIOR)
        self._priors = np.r_[np.full(count, 1e-12), shift_sd**-2]

    def fit(self, y: Floats, usable: Bools | None = None, like: Fit | None = None) -> Fit:
        """Fit one spectrum.

        Parameters
        ----------
        y : ndarray, shape (channels,)
        usable : ndarray of bool, shape (channels,), optional
        like : Fit, optional
            A fit of nearly the same spectrum, at a width of 0 or more, to start from.
        """
        y = bridged(y, usable)
        coefficients = self.templates.transform(y)
        scale = float(np.abs(coefficients).max()) or 1.0
        sample = Sample(y, usable, coefficients / scale, scale)
        if like is None:
            starts = self._starter.candidates(sample)
            if len(starts) == 1:
                return self._refine(starts[0])
            # An unknown band can mimic a shift, so the search alone is not trusted.
            near, searched = (self._refine(start, is_trial=True) for start in starts)
            like = searched if searched.is_better_than(near) else near
        return self._refine(self._starter.resume(sample, like))

    def _refine(self, fit: Fit, *, is_trial: bool = False) -> Fit:
        """Reweight, solve and move on the grid, until neither values nor grid point change."""
        measured, visited, tolerance = fit.sample, {fit.point}, tuning.TOLERANCE_SD[0]
        previous = fit.solution.values
        fit.restart_variances()
        for rounds_left in reversed(range(tuning.TRIAL_ROUNDS if is_trial else tuning.MAX_ROUNDS)):
            fit, columns, weighted = self._solve(fit)
            goal = self._next_point(fit, may_widen=not is_trial)
            if goal in visited and _has_converged(fit.solution, previous, tolerance):
                return replace(fit, converged=True)
            if not rounds_left:
                break
            previous, tolerance = fit.solution.values, tuning.TOLERANCE_SD[1]
            if goal in visited:
                residual = fit.target - (previous * fit.solution.active) @ columns
            else:
                visited.add(goal)
                fit, residual = self._move(fit, goal, measured)
                columns[: self.count], previous = fit.design.raw, previous + np.inf
            fit.variances.squares[:] = _studentised(residual**2, fit.solution, columns, weighted)
        return fit

    def _solve(
        self, fit: Fit, terms: Floats = _NONE, priors: Floats = _NONE, means: Floats = _NONE
    ) -> tuple[Fit, Floats, Floats]:
        """Weigh by the last residual and solve. Return the columns and weighted instruments too."""
        design, amounts, own = fit.design, fit.scaled_amounts, self._min_t.size
        distortions, terms = amounts @ design.derivatives, terms.reshape(-1, fit.target.size)
        weights = fit.variances.weights(amounts @ design.denoised, distortions[0])
        columns = np.concatenate((design.raw, distortions, terms))
        weighted = np.concatenate((design.denoised, distortions, terms)) * weights
        gram, moments = weighted @ columns.T, weighted @ fit.target

        # Priors keep the distortions near zero in a spectrum that is too weak to show them.
        templates, (part, limit) = self.templates, tuning.BLUR_PRIOR
        blur_sd = min(part * templates.sigma**2, limit) + part * abs(templates.blur_at(fit.point))
        blur_prior = 1 / (blur_sd**2 + fit.variances.jitter**2)
        priors = np.concatenate((self._priors, [blur_prior], priors))
        diagonal = np.einsum("ii->i", gram)
        diagonal += priors + 1e-10 * diagonal
        moments[self.count] -= priors[self.count] * templates.shift_at(fit.point)
        active, min_t = fit.solution.active, self._min_t
        if len(terms):
            moments[own:] += priors[own:] * means
            active = np.r_[active, np.ones(len(terms), np.bool_)]
            min_t = np.r_[min_t, np.full(len(terms), -np.inf)]
        solution = select(gram, moments, active, min_t)
        return replace(fit, solution=solution, weights=weights), columns, weighted

    def _next_point(self, fit: Fit, may_widen: bool) -> GridPoint:
        """Return the grid point nearest to the fitted shift and, if it is significant, blur."""
        templates, width, variance = self.templates, fit.point.width, fit.solution.values[-1]
        if may_widen and abs(variance) > tuning.WIDTH_T * fit.solution.sd[-1]:
            steps = templates.nearest_width(templates.blur_at(fit.point) + variance) - width
            width += max(-tuning.MAX_WIDTH_STEPS, min(steps, tuning.MAX_WIDTH_STEPS))
        return templates.nearest(fit.shift, width)

    def _move(self, fit: Fit, goal: GridPoint, measured: Sample) -> tuple[Fit, Floats]:
        """Take the fit to another grid point, and return its residual there."""
        templates, sample, shift = self.templates, fit.sample, fit.shift
        # A library cannot be sharpened, so a sample with narrower bands is blurred.
        if min(goal.width, 0) != min(fit.point.width, 0):
            sample = self._blurred(measured, -templates.blur_at(goal))
        design = templates.design(goal, sample.usable)
        fit = replace(fit, sample=sample, point=goal, design=design)
        fit.restart_variances()
        rows = design.raw + (shift - templates.shift_at(goal)) * design.derivatives[0]
        return fit, fit.target - fit.scaled_amounts @ rows

    def _blurred(self, sample: Sample, variance: float) -> Sample:
        """Blur a sample and widen its gaps, since the library's band there has spread too."""
        y, usable = blur(sample.y, variance), sample.usable
        if usable is not None and variance > 0:
            clear = usable & (blur((~usable).astype(np.float64), variance) < tuning.GAP_LEAK)
            usable = clear if clear.sum() > usable.sum() / 4 else usable
            y = bridged(y, usable)
        return Sample(y, usable, self.templates.transform(y) / sample.scale, sample.scale)

    def step(self, fit: Fit, *terms: Floats, explained: Floats | float = 0.0) -> tuple[Fit, Floats]:
        """Do one more round, perhaps with further terms, and return their values too.

        Parameters
        ----------
        fit : Fit
        *terms : ndarray
            Nothing, or the terms (terms × fitted coefficients), the inverse variances of their
            priors, and the priors' means.
        explained : ndarray, shape (fitted coefficients,)
            What the terms explain so far.
        """
        amounts, own = fit.scaled_amounts, self._min_t.size
        distorted = fit.solution.values[self.count :] @ (amounts @ fit.design.derivatives)
        residual = fit.target - amounts @ fit.design.raw - distorted - explained
        np.square(residual, out=fit.variances.squares)
        fit = self._solve(fit, *terms)[0]
        active, values, sd, inverse = fit.solution
        solution = Solution(active[:own], values[:own], sd[:own], inverse[:own, :own])
        return replace(fit, solution=solution), values[own:]


def _has_converged(solution: Solution, previous: Floats, tolerance_sd: float) -> bool:
    allowed = tolerance_sd * solution.sd + tuning.TOLERANCE_RELATIVE * np.abs(solution.values)
    return not (np.abs(solution.values - previous) > allowed).any()


def _studentised(squares: Floats, solution: Solution, columns: Floats, weighted: Floats) -> Floats:
    """Correct the few coarse coefficients for their leverage: they can fit well by chance."""
    coarse = slice(-tuning.LEVERAGE_TERMS, None)
    pull = (solution.inverse * solution.active) @ weighted[:, coarse]
    leverage = solution.active @ (pull * columns[:, coarse])
    squares[coarse] /= 1 - np.minimum(leverage, tuning.MAX_LEVERAGE)
    return squares
