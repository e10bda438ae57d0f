"""A library's spectra as the fit needs them: moved, widened and sorted into wavelet levels."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from spectrod_processing.methods.library.noise import nearby, noise_model_for
from spectrod_processing.methods.library.scales import Indices, scales_for
from spectrod_processing.spectrum import Bools, Floats

_LOBES = 6
_WIDENING = 1.4
_CACHE_BYTES = 24 * 2**20


class Node(NamedTuple):
    """A point of the grid of shifts and widths. Between nodes, a Taylor term is enough."""

    shift: int = 0
    width: int = 0


@dataclass(frozen=True, eq=False)
class View:
    """The library at one node. All but `curves` are compounds × wavelet coefficients.

    `clean` is `raw` without its noise. `slope` and `bend` are the changes for a shift of one axis
    unit and for a blur of one channel squared.
    """

    curves: Floats
    raw: Floats
    clean: Floats
    slope: Floats
    bend: Floats


class Shapes:
    """`spectra` is compounds × channels. The views hold them divided by `size`."""

    def __init__(self, axis: Floats, spectra: Floats) -> None:
        self.axis = axis
        self.scales, self.noise = scales_for(axis.size), noise_model_for(axis.size)
        self.spacing = float(np.median(np.diff(axis)))
        self._lever, self._per_unit = np.linspace(-1, 1, axis.size), 1 / np.gradient(axis)
        raw = self.scales(spectra)
        self.size = np.maximum(np.abs(raw).max(axis=1), 1e-300)
        self.spectra = spectra / self.size[:, None]
        raw /= self.size[:, None]
        self._noise = np.array(
            [self.noise.noise(*self.noise.floor(row**2)[1:], band_level=1) for row in raw]
        )
        held = max(3, _CACHE_BYTES // (5 * spectra.nbytes))
        self.view = lru_cache(maxsize=held)(self._build_view)

        # For a Gaussian band, the mean squares of the first two derivatives give its σ.
        view = self._view_of(0.0, 0.0, None)
        clear = np.array([nearby(row) for row in raw**2]) > 25 * self._noise
        slopes, bends = ((rows**2 * clear).sum(axis=1) + 1e-300 for rows in (view.slope, view.bend))
        sigmas = np.clip(self.spacing * np.sqrt(0.375 * slopes / bends), 0.5, axis.size / 4)
        self.sigma = float(np.quantile(sigmas, 0.2))
        self.typical_sigma = float(np.median(sigmas))
        self.most_shift = max(0.006 * axis.size, min(5, 0.02 * axis.size)) * self.spacing
        self.most_blur = max(2.0, axis.size / 400) ** 2

    def blur_at(self, node: Node) -> float:
        """The variance added, in channels squared. If negative, it is added to the sample."""
        return math.copysign(self.sigma**2 * (_WIDENING ** abs(node.width) - 1), node.width)

    def shift_at(self, node: Node) -> float:
        return node.shift * self._shift_step(node.width)

    def nearest(self, shift: float, blur: float) -> Node:
        steps = math.log1p(min(abs(blur), self.most_blur) / self.sigma**2) / math.log(_WIDENING)
        width = int(math.copysign(round(steps), blur))
        shift = min(max(shift, -self.most_shift), self.most_shift)
        return Node(round(shift / self._shift_step(width)), width)

    def band_level(self, node: Node) -> int:
        """The level in which a typical band is strongest, or the one below."""
        return max(0, round(math.log2(self.sigma_at(node)) + 0.5))

    def sigma_at(self, node: Node) -> float:
        """The σ of a typical band, in channels."""
        return math.sqrt(self.typical_sigma**2 + max(self.blur_at(node), 0))

    def distorted(self, y: Floats, shift: float, stretch: float, variance: float) -> Floats:
        """`y` with the Taylor terms of a shift, a shift that grows along the axis, and a blur."""
        moves = (shift + stretch * self._lever) * self._per_unit
        out = y.copy()
        steps = y[1:] - y[:-1]
        out[1:-1] -= moves[1:-1] * (steps[1:] + steps[:-1]) / 2
        out[1:-1] += variance * (steps[1:] - steps[:-1]) / 2
        return out

    def likeliest_shift(self, y: Floats) -> float:
        """The shift, on a coarse grid, at which the library spans most of the bands of `y`."""
        basis, shifts, channels = self._search
        return float(shifts[((y[channels] @ basis) ** 2).sum(axis=1).argmax()])

    @cached_property
    def _search(self) -> tuple[Floats, Floats, Indices]:
        variance = max(self.sigma, 0.8) ** 2

        def bands(rows: Floats) -> Floats:
            return blur(rows, variance / 2) - blur(rows, 4 * variance)

        basis = bands(np.linalg.qr(bands(self.spectra).T)[0].T)
        step = max(1, round(0.7 * self.sigma)) * self.spacing
        reach = int(self.most_shift / step)
        shifts, index = np.arange(-reach, reach + 1) * step, np.arange(self.axis.size)
        channels = np.array([np.interp(self.axis + shift, self.axis, index) for shift in shifts])
        return basis.T.copy(), shifts, channels.round().astype(np.intp)

    def _shift_step(self, width: int) -> float:
        return float(0.6 * self.sigma * _WIDENING ** (max(width, 0) / 2) * self.spacing)

    def _build_view(self, node: Node) -> View:
        return self.masked_view(node, None)

    def masked_view(self, node: Node, usable: Bools | None) -> View:
        return self._view_of(self.shift_at(node), max(self.blur_at(node), 0), usable)

    def _view_of(self, shift: float, variance: float, usable: Bools | None) -> View:
        curves = blur(move(self.axis, self.spectra, shift), variance)
        nudge = 0.1 * self.spacing
        slope = (move(self.axis, curves, nudge) - move(self.axis, curves, -nudge)) / (2 * nudge)
        bend = np.zeros_like(curves)
        bend[:, 1:-1] = np.diff(curves, 2) / 2
        bend[:, [0, -1]] = bend[:, [1, -2]]
        raw, slope, bend = (
            self.scales(bridge_rows(rows, usable)) for rows in (curves, slope, bend)
        )
        energy = np.array([nearby(row) for row in raw**2])
        gain = np.maximum(1 - 4 * self._noise / (energy + 1e-300), 1e-6)
        return View(curves, raw, raw * gain, slope * gain**2, bend * gain**2)


def move(axis: Floats, rows: Floats, shift: float) -> Floats:
    """The rows with their bands at `shift` further along the axis, by Lanczos interpolation."""
    if not shift:
        return rows
    source = np.interp(axis - shift, axis, np.arange(axis.size))
    taps = source.astype(int) + np.arange(1 - _LOBES, _LOBES + 1)[:, None]
    weights = np.sinc(source - taps) * np.sinc((source - taps) / _LOBES)
    weights /= weights.sum(axis=0)
    taps = np.clip(taps, 0, axis.size - 1)
    return np.asarray(
        sum(rows[..., tap] * weight for tap, weight in zip(taps, weights, strict=True))
    )


def blur(rows: Floats, variance: float) -> Floats:
    """The rows convolved with a Gaussian of this variance, in channels squared."""
    if variance <= 0:
        return rows
    size, margin = rows.shape[-1], int(5 * math.sqrt(variance)) + 4
    padding = [(0, 0)] * (rows.ndim - 1) + [(margin, margin)]
    padded = np.pad(rows, padding, "reflect", reflect_type="odd")
    length = 1 << padded.shape[-1].bit_length()
    # The discrete Gaussian has exactly this variance even when it is narrower than a channel.
    response = np.exp(variance * (np.cos(2 * np.pi * np.fft.rfftfreq(length)) - 1))
    return np.fft.irfft(np.fft.rfft(padded, length) * response, length)[..., margin : margin + size]


def bridge_rows(rows: Floats, usable: Bools | None) -> Floats:
    """Straight lines across the gaps. Done to sample and library alike, this biases nothing."""
    if usable is None:
        return rows
    index, known = np.arange(usable.size), np.flatnonzero(usable)
    return np.apply_along_axis(lambda row: np.interp(index, known, row[known]), -1, rows)
