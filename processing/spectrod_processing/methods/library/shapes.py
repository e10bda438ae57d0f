"""A library's spectra as the fit needs them: moved, widened and sorted into wavelet levels."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spectrod_processing.methods.library.noise import (
    PRECISION,
    nearby,
    noise_factors,
    noise_model_for,
)
from spectrod_processing.methods.library.scales import scales_for
from spectrod_processing.methods.library.widths import band_sigmas, blur, move
from spectrod_processing.preprocess.resample import GAP_STEPS
from spectrod_processing.spectrum import Bools, Floats

_WIDENING = 1.13
_SHIFT_STEP = 0.45
_CACHE_BYTES = 24 * 2**20
_NEGLIGIBLE = 0.05
_FEWEST_FITTED = 128


class Node(NamedTuple):
    """A point of the grid of shifts and widths. Between nodes, a Taylor term is enough."""

    shift: int = 0
    width: int = 0


@dataclass(frozen=True, eq=False)
class View:
    """The library at one node. `curves` is compounds × channels, the rest × fitted coefficients.

    `clean` is `raw` without its noise. `changes` holds, side by side, what is added by a shift of
    one channel, by one that grows along the axis, and by a blur of one channel squared.
    `fine` has the coefficients that are not fitted.
    """

    curves: Floats
    fine: Floats
    raw: Floats
    clean: Floats
    changes: Floats


class Shapes:
    """`spectra` is compounds × channels. The views hold them divided by `size`.

    Shifts are in channels of the median spacing. The coefficients before `first` hold so little of
    any compound that they serve only to measure the noise. After each channel in `seams`, a
    stretch of the axis was excluded, so the baseline jumps.
    """

    def __init__(self, axis: Floats, spectra: Floats) -> None:
        self.axis = axis
        self.scales, self.noise = scales_for(axis.size), noise_model_for(axis.size)
        self.spacing = float(np.median(np.diff(axis)))
        self.seams = np.flatnonzero(np.diff(axis) > GAP_STEPS * self.spacing).tolist()
        raw = self.scales(spectra)
        self.size = np.maximum(np.abs(raw).max(axis=1), 1e-300)
        self.spectra = spectra / self.size[:, None]
        sigmas = band_sigmas(self.spectra)
        self.sigma, self.typical_sigma = np.quantile(sigmas, [0.2, 0.5]).tolist()
        self.most_shift = max(0.006 * axis.size, min(5, 0.02 * axis.size))
        self.most_blur = max(3.0, axis.size / 250, min(2.5 * self.sigma, axis.size / 60)) ** 2

        squares = (raw / self.size[:, None]) ** 2
        self._noise = np.array([self._noise_in(row) for row in squares])
        self.first = self._first_fitted(np.maximum(squares - 4 * self._noise, 0))
        self.level = self.scales.level[self.first :]
        self.frequency_squared = 0.25**self.level
        self._lever = 2 * self.scales.place[self.first :] / axis.size - 1
        self.held = held = max(3, _CACHE_BYTES // (9 * spectra.nbytes))
        self._curves = lru_cache(maxsize=held)(self._build_curves)
        self._view = lru_cache(maxsize=held)(self._build_view)

    def _noise_in(self, squares: Floats) -> Floats:
        profile = self.noise.profile(squares)[self.noise.block_of]
        factors = noise_factors(self.noise.factors(squares / profile), band_level=1)
        return np.asarray(profile * factors[self.scales.level] + PRECISION)

    def _first_fitted(self, energy: Floats) -> int:
        level, top = self.scales.level, self.band_level(Node())
        whole = energy[:, level <= top + 1].sum(axis=1)
        for finest in range(top, 0, -1):
            dropped = level < finest
            is_small = energy[:, dropped].sum(axis=1) <= _NEGLIGIBLE * whole
            if is_small.all() and (~dropped).sum() >= _FEWEST_FITTED:
                return int(dropped.sum())
        return 0

    def blur_at(self, node: Node) -> float:
        """The variance added, in channels squared. If negative, it is added to the sample."""
        return math.copysign(self.sigma**2 * (_WIDENING ** abs(node.width) - 1), node.width)

    def shift_at(self, node: Node) -> float:
        return node.shift * self._shift_step(node.width)

    def sigma_at(self, node: Node) -> float:
        """The σ of a typical band, in channels."""
        return math.sqrt(self.typical_sigma**2 + max(self.blur_at(node), 0))

    def band_level(self, node: Node) -> int:
        """The level in which a typical band is strongest, or the one below."""
        level = round(math.log2(self.sigma_at(node)) + 0.5)
        return min(max(0, level), int(self.scales.level[-1]))

    def nearest_width(self, variance: float) -> int:
        ratio = min(abs(variance), self.most_blur) / self.sigma**2
        return int(math.copysign(round(math.log1p(ratio) / math.log(_WIDENING)), variance))

    def nearest(self, shift: float, width: int) -> Node:
        shift = min(max(shift, -2 * self.most_shift), 2 * self.most_shift)
        return Node(round(shift / self._shift_step(width)), width)

    def _shift_step(self, width: int) -> float:
        return float(_SHIFT_STEP * self.sigma * _WIDENING ** (max(width, 0) / 2))

    def view(self, node: Node, usable: Bools | None = None) -> View:
        node = Node(node.shift, max(node.width, 0))
        return self._view(node, None if usable is None else usable.tobytes())

    def _build_curves(self, node: Node) -> Floats:
        """The spectra at this node, and what a shift and a blur add to them."""
        curves = move(self.axis, self.spectra, self.shift_at(node) * self.spacing)
        curves = blur(curves, self.blur_at(node))
        ahead, behind = (move(self.axis, curves, by * self.spacing) for by in (0.1, -0.1))
        bend = np.zeros_like(curves)
        bend[:, 1:-1] = np.diff(curves, 2) / 2
        bend[:, [0, -1]] = bend[:, [1, -2]]
        return np.array([curves, (ahead - behind) / 0.2, bend])

    def _build_view(self, node: Node, mask: bytes | None) -> View:
        usable = None if mask is None else np.frombuffer(mask, dtype=np.bool_)
        return self.view_of(self._curves(node), usable)

    def view_of(self, curves: Floats, usable: Bools | None) -> View:
        whole, slope, bend = self.scales(bridged(curves, usable))
        raw, slope, bend = (rows[:, self.first :].copy() for rows in (whole, slope, bend))
        energy = np.array([nearby(row) for row in raw**2])
        gain = np.maximum(1 - 4 * self._noise[:, self.first :] / (energy + 1e-300), 1e-6)
        slope, bend = slope * gain**2, bend * gain**2
        changes = np.hstack([slope, slope * self._lever, bend])
        return View(curves, whole[:, : self.first].copy(), raw, raw * gain, changes)


def bridged(rows: Floats, usable: Bools | None) -> Floats:
    """Straight lines across the gaps. Done to sample and library alike, this biases nothing."""
    if usable is None:
        return rows
    known, gaps = np.flatnonzero(usable), np.flatnonzero(~usable)
    place = np.interp(gaps, known, np.arange(known.size))
    before = place.astype(np.intp)
    share, after = place - before, np.minimum(before + 1, known.size - 1)
    out = rows.copy()
    out[..., gaps] = rows[..., known[before]] * (1 - share) + rows[..., known[after]] * share
    return out
