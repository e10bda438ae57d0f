"""Heights and areas of bands. Each is a weighted sum of channels, so it is linear in the amount."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectrod_processing.numerics import band_sigmas, shift_rows, smooth
from spectrod_processing.preprocess import Prepared
from spectrod_processing.resolution import filters
from spectrod_processing.resolution.baselines import Whittaker, background_scale
from spectrod_processing.spectrum import Floats

_SHIFTS = np.linspace(-3, 3, 25)  # in band widths
_MIN_SIMILARITY = 0.6
_ON_BASELINE = 0.005
"""Of the tallest band. Channels below this in the mean standard carry the baseline."""


@dataclass(frozen=True, eq=False)
class Curves:
    """One spectrum laid on the top standard's bands, with its baseline and without."""

    raw: Floats
    net: Floats
    prepared: Prepared
    too_far: bool


@dataclass(frozen=True, eq=False)
class Measure:
    """A height or an area, above the baseline if `corrected`."""

    weights: Floats
    corrected: bool

    def read(self, curves: Curves) -> float:
        return float(self.weights @ (curves.net if self.corrected else curves.raw))

    def flaws(self, curves: Curves) -> tuple[str, ...]:
        """The flags for channels that the reading needs and that were not measured."""
        prepared = curves.prepared
        if np.any((prepared.saturated | prepared.opaque)[self.weights > 0.05 * self.weights.max()]):
            return ("saturated",)
        lost = self.weights[~prepared.usable].sum() > 0.02 * self.weights.sum()
        return ("missing-channels",) if lost else ()


@dataclass(frozen=True, eq=False)
class Reader:
    """Aligns a spectrum and finds its baseline.

    `sigma` is the bands' width in channels, and `anchors` the baseline's weight at each.

    The anchors are fixed at calibration. A baseline that chose its own in each spectrum would
    take a larger share of a weak band than of a strong one, and bend the line.
    """

    x: Floats
    top: Floats
    anchors: Floats
    sigma: float

    @classmethod
    def of(cls, x: Floats, rows: Floats, top: Floats) -> "Reader":
        sigma = band_sigmas(rows, dominant=True).item()
        smoother = Whittaker.following(x.size, background_scale(x.size, sigma))
        mean = smooth(rows.mean(axis=0), max(sigma / 2, 0.7), "line")
        net = mean - smoother.fit(mean, smoother.asymmetric_weights(mean, 1e-3))
        noise = float(np.median(np.abs(rows.mean(axis=0) - mean)))
        margin = max(2 * noise, _ON_BASELINE * net.max())
        return cls(x, top, smoother.asymmetric_weights(mean, 1e-4, margin), sigma)

    @property
    def width(self) -> float:
        """`sigma` in the unit of the axis."""
        return self.sigma * float(np.median(np.diff(self.x)))

    def curves(self, prepared: Prepared) -> Curves:
        shift, too_far = self._shift(prepared.y)
        raw = shift_rows(self.x, prepared.y, shift, "quintic")
        baseline = self._smoother.fit(raw, self.anchors * np.where(prepared.usable, 1, 1e-6))
        return Curves(raw, raw - baseline, prepared, too_far)

    def height_at(self, position: float) -> Floats:
        """Weights for the mean over a band's top, which has less noise than its highest point."""
        channel = np.interp(position, self.x, np.arange(self.x.size))
        weights = np.exp(-0.5 * ((np.arange(self.x.size) - channel) / self.smoothing) ** 2)
        return np.asarray(weights / weights.sum())

    def area_between(self, low: float, high: float) -> Floats:
        return np.asarray(np.gradient(self.x) * ((self.x >= low) & (self.x <= high)))

    @property
    def smoothing(self) -> float:
        return max(self.sigma / 2, 0.6)

    @cached_property
    def _smoother(self) -> Whittaker:
        return Whittaker.following(self.x.size, background_scale(self.x.size, self.sigma))

    @cached_property
    def _templates(self) -> Floats:
        bends = np.tile(filters.curvature(self.top, self.sigma), (_SHIFTS.size, 1))
        return filters.unit_rows(shift_rows(self.x, bends, -_SHIFTS * self.width, "quintic"))

    def _shift(self, y: Floats) -> tuple[float, bool]:
        """What to add to the axis, and if that is out of reach. A blank stays where it is."""
        similarity = self._templates @ filters.unit_rows(filters.curvature(y, self.sigma))
        best = int(similarity.argmax())
        if similarity[best] < _MIN_SIMILARITY:
            return 0.0, False
        if best in (0, _SHIFTS.size - 1):
            return float(_SHIFTS[best]) * self.width, True
        left, middle, right = similarity[best - 1 : best + 2]
        between = (right - left) / (2 * (2 * middle - left - right))
        return float(_SHIFTS[best] + between * (_SHIFTS[1] - _SHIFTS[0])) * self.width, False
