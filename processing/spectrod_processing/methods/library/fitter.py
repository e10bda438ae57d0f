"""The library fit: generalised least squares on wavelet coefficients, weighted by its residual.

Noise, baseline and foreign bands are not modelled, but given their variance. Each round weighs
every coefficient by what the last one left, and solves for the amounts and for the shift, stretch
and blur of the bands. The library's denoised coefficients serve as instruments, so that noise in
a library spectrum does not pull its amount towards zero.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from spectrod_processing.methods.library.fit import DISTORTIONS, Fit, Sample
from spectrod_processing.methods.library.noise import trimmed_mean
from spectrod_processing.methods.library.search import Search
from spectrod_processing.methods.library.selection import Solution, select
from spectrod_processing.methods.library.shapes import Node, Shapes, bridged
from spectrod_processing.methods.library.weights import Weigher
from spectrod_processing.methods.library.widths import blur
from spectrod_processing.spectrum import Bools, Floats

MOST_ROUNDS = 20
_TRIAL_ROUNDS = 3
_SETTLED_SD = 0.5
_FIRST_SETTLED_SD = 1.5
_SETTLED_SHARE = 0.002
_POOR_START = 0.02
_MOST_WIDTH_STEPS = 6
_COARSE = 64
_LEAK = 0.01
_CLEAR_SHIFT = 0.5


class _Start(NamedTuple):
    """`shift` is from the node, and `rest` is what is left of the fitted coefficients."""

    node: Node
    shares: Floats
    shift: float
    rest: Floats


class Fitter:
    """`spectra` is compounds × channels. The amounts of the last `signed` may have either sign."""

    def __init__(self, axis: Floats, spectra: Floats, signed: int = 0) -> None:
        self.shapes = shapes = Shapes(axis, spectra)
        self.count = count = len(spectra)
        # Among many candidates, the best of the absent ones reaches this t value by chance.
        chance = math.sqrt(2 * math.log(max((count - signed) / 4, 1)))
        self._least_t = np.repeat([chance, -np.inf], [count - signed, signed + DISTORTIONS])
        self._blur_sd = min(0.3 * shapes.sigma**2, 4.0)
        shift_sd = np.array([shapes.most_shift / 3, shapes.most_shift / 10])
        self._priors = np.r_[np.full(count, 1e-12), shift_sd**-2, 0]
        self._everyone = np.ones(count + DISTORTIONS, dtype=np.bool_)
        self._in_bands = (shapes.level <= shapes.band_level(Node()) + 1).astype(np.float64)
        self._band_count = int(self._in_bands.sum())
        self._starter = lru_cache(maxsize=shapes.held)(self._build_starter)

    def fit(self, y: Floats, usable: Bools | None = None, like: Fit | None = None) -> Fit:
        """`like` is a fit of nearly the same spectrum, at a width of 0 or more, to start from."""
        shapes = self.shapes
        y = bridged(y, usable)
        coefficients = shapes.scales(y)
        scale = float(np.abs(coefficients).max()) or 1.0
        coefficients /= scale
        sample = Sample(y, usable, coefficients, scale)
        if like is not None:
            shares = like.shares * like.sample.scale / scale
            return self._refine(sample, self._start_from(sample, like.node, shares))
        start = self._start(sample, Node())
        if start.shift and (near := shapes.nearest(start.shift, 0)).shift:
            start = self._start(sample, near)
        if self._is_poor(coefficients, start.rest):
            node = self._search.best(y)
            if (
                node.width
                or abs(shapes.shift_at(node) - shapes.shift_at(start.node)) > shapes.sigma
            ):
                return self._fit_elsewhere(sample, start, self._start(sample, node))
        return self._refine(sample, start)

    def _start(self, sample: Sample, node: Node) -> _Start:
        """The amounts and the shift by fixed weights. The shift is good for no more than a σ."""
        shapes, usable = self.shapes, sample.usable
        view, fitted = shapes.view(node, usable), sample.coefficients[shapes.first :]
        mask = None if usable is None else usable.tobytes()
        weights, solver, drift, slopes = self._starter(node, mask)
        shares = solver @ fitted
        rest, slope = fitted - shares @ view.raw, shares @ slopes
        weighted = weights * slope
        along, size = float(weighted @ rest), float(weighted @ slope)
        # A shift that explains little of the rest may be due to noise or to a foreign band.
        if along * along <= _CLEAR_SHIFT * size * float((weights * rest) @ rest):
            return _Start(node, shares, 0.0, rest)
        shift = min(max(along / size, -shapes.sigma), shapes.sigma)
        return _Start(node, shares - shift * (shares @ drift), shift, rest - shift * slope)

    @cached_property
    def _search(self) -> Search:
        return Search(self.shapes)

    def _is_poor(self, coefficients: Floats, rest: Floats) -> bool:
        """Whether the start leaves a notable share of the bands, and more than noise would."""
        first = self.shapes.first
        fitted = coefficients[first:]
        left = (rest * rest - _POOR_START * fitted * fitted) @ self._in_bands
        if left <= 0:
            return False
        finest = np.concatenate((coefficients[:first], rest))[self.shapes.noise.blocks]
        return bool(left > 1.7 * trimmed_mean(finest * finest).mean() * self._band_count)

    def _build_starter(self, node: Node, mask: bytes | None) -> tuple[Floats, ...]:
        """Weights that fall from the bands to the baseline, and least squares with them.

        Then come how a shift changes the amounts, and the part of it that they cannot take up.
        """
        view = self.shapes.view(node, None if mask is None else np.frombuffer(mask, np.bool_))
        level = self.shapes.level
        above_bands = np.maximum(level - self.shapes.band_level(node) - 1, 0)
        coarsest = np.maximum(level - level[-1] + 3, 0) * (above_bands > 0)
        weights = 4.0**-above_bands * 30.0**-coarsest
        weighted, slopes = view.clean * weights, view.changes[:, : level.size]
        gram = weighted @ view.raw.T
        solver = np.linalg.solve(gram + np.diag(1e-6 * gram.diagonal() + 1e-30), weighted)
        drift = slopes @ solver.T
        return weights * self._in_bands, solver, drift, slopes - drift @ view.raw

    def _start_from(self, sample: Sample, node: Node, shares: Floats) -> _Start:
        raw = self.shapes.view(node, sample.usable).raw
        return _Start(node, shares, 0.0, sample.coefficients[self.shapes.first :] - shares @ raw)

    def _fit_elsewhere(self, sample: Sample, here: _Start, there: _Start) -> Fit:
        """A foreign band can pass for a shifted or wider one, so the node has to prove itself."""
        trials = [self._refine(sample, start, is_trial=True) for start in (here, there)]
        best = trials[int(trials[1].is_better_than(trials[0]))]
        return self._refine(sample, self._start_from(sample, best.node, best.shares))

    def _refine(self, sample: Sample, start: _Start, *, is_trial: bool = False) -> Fit:
        node, shares = start.node, start.shares
        view = self.shapes.view(node, sample.usable)
        shapes, count, first, measured = self.shapes, self.count, self.shapes.first, sample
        weigher = Weigher(shapes, sample.coefficients)
        weigher.start(sample.coefficients[:first] - shares @ view.fine)
        fitted = sample.coefficients[first:]
        design, instruments = np.empty((2, count + DISTORTIONS, fitted.size))
        design[:count], instruments[:count] = view.raw, view.clean
        np.square(start.rest, out=weigher.squares)
        active, seen, tolerance = self._everyone, {node}, _FIRST_SETTLED_SD
        previous = np.concatenate((shares, (start.shift, 0, 0)))
        for rounds_left in reversed(range(_TRIAL_ROUNDS if is_trial else MOST_ROUNDS)):
            instruments[count:] = design[count:] = (shares @ view.changes).reshape(DISTORTIONS, -1)
            weights = weigher.weigh(shares @ view.clean, design[count])
            weighted = instruments * weights
            gram, moments = weighted @ design.T, weighted @ fitted
            self._add_priors(gram, moments, node, weigher.jitter)
            solution = select(gram, moments, active, self._least_t)
            active, found, sd = solution.active, solution.values, solution.sd
            goal = self._next_node(node, solution, may_widen=not is_trial)
            allowed = tolerance * sd + _SETTLED_SHARE * np.abs(found)
            is_settled = goal in seen and not np.count_nonzero(np.abs(found - previous) > allowed)
            if is_settled or not rounds_left:
                break
            values = found * active
            shares, previous, tolerance = values[:count], found, _SETTLED_SD
            if goal in seen:
                residual = fitted - values @ design
            else:
                # A library cannot be sharpened, so a sample with narrower bands is blurred.
                if min(goal.width, 0) != min(node.width, 0):
                    sample = self._blurred(measured, -shapes.blur_at(goal))
                    fitted = sample.coefficients[first:]
                shift = shapes.shift_at(node) + values[count] - shapes.shift_at(goal)
                node, view, previous = goal, shapes.view(goal, sample.usable), found + np.inf
                seen.add(node)
                design[:count], instruments[:count] = view.raw, view.clean
                weigher.start(sample.coefficients[:first] - shares @ view.fine)
                residual = fitted - shares @ (view.raw + shift * view.changes[:, : fitted.size])
            np.square(residual, out=weigher.squares)
            # The few coarse coefficients can be fitted well by chance, and must not gain by it.
            pull = (solution.inverse * active) @ weighted[:, -_COARSE:]
            leverage = active @ (pull * design[:, -_COARSE:])
            weigher.squares[-_COARSE:] /= np.maximum(1 - leverage, 0.05)
        unit = sample.scale / shapes.size
        amounts, sd = found[:count] * unit, sd[:count] * unit
        return Fit(amounts, sd, sample, shapes, node, view, solution, weigher, weights, is_settled)

    def _blurred(self, sample: Sample, variance: float) -> Sample:
        """A band that is missing from the sample has spread around its gap in the library."""
        y, usable = blur(sample.y, variance), sample.usable
        if usable is not None and variance > 0:
            clear = blur((~usable).astype(np.float64), variance) < _LEAK
            usable = usable & clear if (usable & clear).sum() > usable.sum() / 4 else usable
            y = bridged(y, usable)
        return Sample(y, usable, self.shapes.scales(y) / sample.scale, sample.scale)

    def step(
        self,
        fit: Fit,
        weigher: Weigher,
        foreign: Floats | float,
        terms: Floats,
        priors: Floats,
        means: Floats,
    ) -> tuple[Fit, Floats]:
        """One more round with further `terms`, and their values.

        `foreign` is what they explain so far. Their `priors` are inverse variances about `means`.
        """
        shapes, view, count, own = self.shapes, fit.view, self.count, self.count + DISTORTIONS
        fitted = fit.sample.coefficients[shapes.first :]
        changes = (fit.shares @ view.changes).reshape(DISTORTIONS, -1)
        explained = fit.shares @ view.raw + fit.solution.values[count:] @ changes + foreign
        np.square(fitted - explained, out=weigher.squares)
        weights = weigher.weigh(fit.shares @ view.clean, changes[0])
        weighted = np.vstack([view.clean, changes, terms]) * weights
        gram, moments = weighted @ np.vstack([view.raw, changes, terms]).T, weighted @ fitted
        self._add_priors(gram, moments, fit.node, weigher.jitter)
        gram[own:, own:] += np.diag(priors + 1e-9 * gram.diagonal()[own:])
        moments[own:] += priors * means
        active = np.r_[fit.solution.active, np.ones(len(terms), dtype=np.bool_)]
        whole = select(gram, moments, active, np.r_[self._least_t, np.full(len(terms), -np.inf)])
        values, sd = whole.values[:own], whole.sd[:own]
        solution = Solution(whole.active[:own], values, sd, whole.inverse[:own, :own])
        unit = fit.sample.scale / shapes.size
        fit = replace(fit, amounts=values[:count] * unit, sd=sd[:count] * unit, solution=solution)
        return replace(fit, weigher=weigher, weights=weights), whole.values[own:]

    def _add_priors(self, gram: Floats, moments: Floats, node: Node, jitter: float) -> None:
        """They keep the distortions near zero in a spectrum that is too weak to show them."""
        diagonal = np.einsum("ii->i", gram)[: self._priors.size]
        diagonal *= 1 + 1e-10
        diagonal += self._priors
        blur_sd = self._blur_sd + 0.3 * abs(self.shapes.blur_at(node))
        diagonal[-1] += 1 / (blur_sd**2 + jitter**2)
        if node.shift:
            moments[self.count] -= self._priors[self.count] * self.shapes.shift_at(node)

    def _next_node(self, node: Node, solution: Solution, may_widen: bool) -> Node:
        """Bands that are out of place look wider than they are, so the shift comes first."""
        shapes, width = self.shapes, node.width
        shift, _, variance = solution.values[-DISTORTIONS:].tolist()
        if may_widen and abs(shift) < shapes.sigma_at(node) and abs(variance) > 2 * solution.sd[-1]:
            wanted = shapes.nearest_width(shapes.blur_at(node) + variance)
            width += max(-_MOST_WIDTH_STEPS, min(wanted - width, _MOST_WIDTH_STEPS))
        return shapes.nearest(shapes.shift_at(node) + shift, width)
