"""The library fit: generalised least squares on wavelet coefficients, weighted by its residual.

Noise, baseline and foreign bands are not modelled, but given their variance. Each round solves for
the amounts and for the shift, stretch and blur of the bands, and then weighs every coefficient by
the residual of its level and of its neighbours. The library's denoised coefficients serve as
instruments, so that noise in a library spectrum does not pull its amount towards zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from spectrod_processing.methods.library.noise import nearby
from spectrod_processing.methods.library.selection import select
from spectrod_processing.methods.library.shapes import Node, Shapes, View, blur, bridge_rows
from spectrod_processing.spectrum import Bools, Floats

MOST_ROUNDS = 15
SHAPE_ERROR = 0.02
"""No band is trusted to keep its shape to better than this share of its height."""
_SETTLED_SD = 0.5
_COARSE = 64
_DISTORTIONS = 3


@dataclass(frozen=True, eq=False)
class Fit:
    """`amounts`, `sd` and `active` have an entry for each compound; the rest are over channels.

    `sample` is the spectrum as it was fitted, and `bands` what the library explains of it.
    `noise` is the variance of the noise at the scale of a band, which is `sigma` channels.
    """

    amounts: Floats
    sd: Floats
    blank_sd: Floats
    active: Bools
    shift: float
    sigma: float
    sample: Floats
    curves: Floats
    bands: Floats
    noise: Floats
    rounds: int
    cost: Floats
    floor: Floats


class Fitter:
    """`spectra` is compounds × channels. The amounts of the last `signed` may have either sign."""

    def __init__(self, axis: Floats, spectra: Floats, signed: int = 0) -> None:
        self.shapes = shapes = Shapes(axis, spectra)
        self.count = count = len(spectra)
        # Among many candidates, the best of the absent ones reaches this t value by chance.
        chance = math.sqrt(2 * math.log(max((count - signed) / 4, 1)))
        self._least_t = np.repeat([chance, -np.inf], [count - signed, signed + _DISTORTIONS])
        self._lever = 2 * shapes.scales.place / axis.size - 1
        shift_sd = shapes.most_shift / 3
        self._priors = np.array([shift_sd, 0.3 * shift_sd, min(0.3 * shapes.sigma**2, 4.0)]) ** -2

    def fit(self, y: Floats, usable: Bools | None = None) -> Fit:
        shapes = self.shapes
        y = bridge_rows(y, usable)
        fit = self._refine(y, usable, Node())
        best = shapes.likeliest_shift(y)
        if abs(best - fit.shift) > shapes.sigma * shapes.spacing:
            other = self._refine(y, usable, shapes.nearest(best, 0))
            noise = np.minimum(fit.floor, other.floor)
            m = shapes.scales.level <= shapes.band_level(Node()) + 1
            cost = [np.log1p((f.cost / noise)[m] / 4).sum() * 2.5 for f in (fit, other)]
            if cost[1] < cost[0] - 15:
                fit = other
        return fit

    def _refine(self, y: Floats, usable: Bools | None, node: Node) -> Fit:
        shapes, count = self.shapes, self.count
        noise, sample = shapes.noise, y
        w = shapes.scales(y)
        scale = float(np.abs(w).max()) or 1.0
        w = w / scale
        alive = np.abs(w) > 1e-10
        stand_ins = None if alive.all() else noise.stand_ins(alive)
        view: View = shapes.view(node) if usable is None else shapes.masked_view(node, usable)
        weights = 1e4 * 100.0 ** -np.maximum(shapes.scales.level - shapes.band_level(node) - 1, 0)
        design, instruments = np.zeros((2, count + 3, w.size))
        design[:count], instruments[:count] = view.raw, view.clean
        active = np.ones(count + 3, dtype=np.bool_)
        previous = None
        seen = {node}
        for rounds in range(MOST_ROUNDS):
            weighted = instruments * weights
            gram, moments = weighted @ design.T, weighted @ w
            gram[count:, count:] += np.diag(self._priors)
            gram[np.diag_indices(count)] *= 1 + 1e-10
            gram[np.diag_indices(count)] += 1e-12
            moments[count] -= self._priors[0] * shapes.shift_at(node)
            least_t = self._least_t if rounds else np.minimum(self._least_t, 0)
            solution = select(gram, moments, active, least_t)
            active = solution.active
            values = solution.values * active
            residual = w - values @ design
            shift, widen = shapes.shift_at(node) + values[count], shapes.blur_at(node) + values[-1]
            sd = np.sqrt(solution.variances)
            target = shapes.nearest(
                shift, widen if abs(values[-1]) > 3 * sd[-1] else shapes.blur_at(node)
            )
            moving = target not in seen
            squares = residual * residual
            h = ((solution.inverse @ weighted[:, -_COARSE:]) * design[:, -_COARSE:]).sum(axis=0)
            squares[-_COARSE:] /= np.maximum(1 - h, 0.05)
            floor, profile, factors = noise.floor(
                squares if stand_ins is None else squares[stand_ins]
            )
            if rounds == MOST_ROUNDS - 1 or (
                not moving
                and previous is not None
                and (np.abs(solution.values - previous) <= _SETTLED_SD * sd)[:count].all()
            ):
                break
            previous = solution.values
            flaws = SHAPE_ERROR**2 * nearby((values @ instruments) ** 2)
            weights = 1 / (floor + noise.excess(squares, floor) + flaws)
            if moving:
                if min(target.width, 0) != min(node.width, 0):
                    sample = blur(y, -shapes.blur_at(target))
                    w = shapes.scales(sample) / scale
                node, previous = target, None
                seen.add(node)
                view = shapes.view(node) if usable is None else shapes.masked_view(node, usable)
                design[:count], instruments[:count] = view.raw, view.clean
            design[count] = values[:count] @ view.slope
            design[count + 1] = design[count] * self._lever
            design[count + 2] = values[:count] @ view.bend
            instruments[count:] = design[count:]
        unit = scale / shapes.size
        own = (values[:count, None] * view.clean) ** 2
        others = 1 - own / (own.sum(axis=0) + 1e-300)
        blank = floor + np.maximum(1 / weights - floor, 0) * others
        energy = view.clean**2
        gain = np.minimum((energy @ weights) / (energy / blank).sum(axis=1), 1)
        curves = view.curves * (values[:count, None] * scale)
        bands = shapes.distorted(curves.sum(axis=0), *values[count:])
        level = shapes.band_level(node)
        floor = noise.noise(profile, factors, level) * scale**2
        return Fit(
            solution.values[:count] * unit,
            sd[:count] * unit,
            sd[:count] * unit * np.sqrt(gain),
            active[:count],
            shift,
            shapes.sigma_at(node),
            sample,
            curves,
            bridge_rows(bands, usable),
            noise.on_channels(floor, level),
            rounds + 1,
            (residual * scale) ** 2,
            floor,
        )
