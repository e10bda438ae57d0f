"""One gas's spectrum at any amount, from its measured levels.

For each channel, the absorbance per amount is a cubic in the logarithm of the amount. That is exact
where Beer's law holds, and close for a line whose absorbance grows as a power of the amount. Its
slope there is the gas's *bend*: how the spectrum changes shape as its strong lines saturate.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectrod_processing.methods.gas.solver import envelope, local_mean
from spectrod_processing.numerics import smooth
from spectrod_processing.preprocess.cell import Cell
from spectrod_processing.spectrum import Bools, Floats

DARK = 2.0
"""The absorbance from which a standard's channel says only that it is opaque."""
SATURATING = 0.3
"""The absorbance that an instrument shows of a narrow line whose core is dark."""
_APART = 1.3  # least ratio of two levels that give a slope; nearer ones give their dosing errors
_POOLED = 1.15  # levels within this ratio are averaged, which errs by less than 0.1 %
_BEND_SD = 0.1  # of the bend, at a level: the gas around a line changes its width about this much
_GAP_SD = 0.2  # and this times t(1 − t)h² more, a fraction t into a gap of h in ln(amount)
_LINE_CHANNELS, _LINE_CM1 = 2.0, 0.8  # σ up to which a line has the instrument's shape
_IN_LINES = 0.2  # of the bands' size that is this sharp, from which a gas counts as narrow
_LONGEST_CUVETTE_M = 0.05
_COARSEST_CM1 = 0.6  # the point spacing of a resolution of 1 cm⁻¹
_WEAK = 0.1  # the absorbance up to which a channel may lend its shape to lower levels


def may_be_gas(axis: Floats, cell: Cell) -> bool:
    """Tell whether absorbance on an axis in cm⁻¹ is from a gas cell, or fine enough for lines.

    On a coarser axis, a liquid's bands are a few channels wide too.
    """
    return in_gas_cell(cell) or bool(np.median(np.diff(axis)) <= _COARSEST_CM1)


def in_gas_cell(cell: Cell) -> bool:
    """Tell whether a path is longer than a liquid's cuvette."""
    return (cell.path_m or 0) > _LONGEST_CUVETTE_M


def has_narrow_lines(axis: Floats, rows: Floats) -> Bools:
    """Tell, for each of `rows` (spectra, channels) on an axis in cm⁻¹, if lines are unresolved."""
    sigma = max(_LINE_CHANNELS, _LINE_CM1 / float(np.median(np.diff(axis))))
    lines, bands = (np.linalg.norm(rows - smooth(rows, n * sigma), axis=1) for n in (1, 30))
    return np.asarray(lines > _IN_LINES * bands)


@dataclass(frozen=True, eq=False)
class Curve:
    """The spectra of one gas.

    Attributes
    ----------
    levels : ndarray, shape (n,)
        The rising amounts.
    rows : ndarray, shape (n, channels)
        The absorbance at each, up to `DARK`.
    narrow : bool
        Whether its lines are narrower than the instrument resolves.
    """

    levels: Floats
    rows: Floats
    narrow: bool

    @classmethod
    def of(cls, axis: Floats, amounts: Floats, rows: Floats) -> "Curve":
        """Make a curve from standards (n, channels) at positive `amounts` (n,), in any order."""
        order = np.argsort(amounts, kind="stable")
        pools: list[list[int]] = []
        for i in order.tolist():
            if not pools or amounts[i] > _POOLED * amounts[pools[-1][0]]:
                pools.append([])
            pools[-1].append(i)
        levels = np.array([amounts[pool].mean() for pool in pools])
        pooled = np.array([np.minimum(rows[pool].mean(axis=0), DARK) for pool in pools])
        for k in range(levels.size - 1):
            pooled[k] = _without_noise(pooled[k], pooled[-1], levels[k] / levels[-1])
        narrow = bool(has_narrow_lines(axis, pooled[[levels.size // 3]])[0])
        return cls(levels, pooled.astype(np.float32), narrow)

    def nearest(self, amount: float) -> int:
        """Return the index of the level nearest to a positive amount."""
        return int(np.abs(np.log(self.levels / amount)).argmin())

    def gap_at(self, index: int) -> float:
        """Return the wider gap, in ln(amount), between a level and its neighbours."""
        return float(np.diff(np.log(self.levels[max(index - 1, 0) : index + 2])).max(initial=0))

    def without(self, index: int) -> "Curve":
        """Return the curve that lacks one level."""
        return Curve(np.delete(self.levels, index), np.delete(self.rows, index, 0), self.narrow)

    def at(self, amount: float) -> tuple[Floats, float]:
        """Interpolate the gas at an amount. Beyond the levels it goes on in a straight line.

        Returns
        -------
        rows : ndarray, shape (4, channels)
            The absorbance, its derivative by the amount, its bend, and its uncertainty.
        bend_sd : float
            The multiple of the bend by which the true spectrum may differ.
        """
        levels, c = self.levels, amount
        mix: list[list[float]]
        k = int(np.searchsorted(levels, c)) - 1
        if levels.size == 1:
            nodes, bend_sd = self._nodes[0], 1.0 if self.narrow else _BEND_SD
            mix = [[c, 0, 0, 0], [1, 0, 0, 0], [0, c, 0, 0], [0, c * bend_sd / 10, 0, 1]]
        elif k < 0 or k == levels.size - 1:
            nodes, ratio = self._nodes[max(k, 0)], max(c / levels[max(k, 0)], 0.0)
            far = max(ratio, 1 / max(ratio, 0.01)) ** 0.5 - 1  # what a square-root law would make
            # Towards zero the absorbance per amount levels off; above the top, its slope does.
            gain, rate = (c * (ratio - 1), 2 * ratio - 1) if k < 0 else (c - levels[k], 1)
            mix = [[c, gain, 0, 0], [1, rate, 0, 0], [0, c, 0, 0], [0, c * far, c * far, 1]]
            bend_sd = math.hypot(_BEND_SD, far)
        else:
            h = math.log(levels[k + 1] / levels[k])
            t = math.log(c / levels[k]) / h
            nodes, u = self._nodes[k : k + 2].reshape(8, -1), 1 - t
            # Hermite's weights for the value and the slope at each end, and their derivatives.
            value = np.array(
                [[u * u * (1 + 2 * t), h * t * u * u], [t * t * (1 + 2 * u), -h * t * t * u]]
            )
            slope = np.array([[-6 * t * u / h, u * (u - 2 * t)], [6 * t * u / h, t * (t - 2 * u)]])
            both = np.zeros((4, 2, 4))
            both[0, :, :2], both[1, :, :2] = c * value, value + slope
            both[2, :, 1], both[3, :, 3] = (c * u, c * t), (1, t)
            mix = both.reshape(4, 8).tolist()
            bend_sd = math.hypot(_BEND_SD, _GAP_SD * t * u * h * h)
        return np.asarray(np.array(mix, np.float32) @ nodes), bend_sd

    @cached_property
    def _nodes(self) -> Floats:
        return np.array([self._node(k) for k in range(self.levels.size)])

    def _node(self, k: int) -> Floats:
        """Return four rows for level k.

        They are the absorbance per amount, its slope against ln(amount), the slope that strong
        lines may have unseen, and 1 where the standard is dark.
        """
        levels, top = self.levels, envelope(self.rows[k])
        own, dark = self.rows[k] / levels[k], top >= DARK
        slope, total = np.zeros(own.size), np.full(own.size, 1e-30)
        below = int(np.searchsorted(levels, levels[k] / _APART, "right")) - 1
        for j in (below, int(np.searchsorted(levels, levels[k] * _APART))):
            if 0 <= j < levels.size:
                gap = math.log(levels[j] / levels[k])
                weight = (~dark & (envelope(self.rows[j]) < DARK)) / abs(gap)
                slope += weight * (self.rows[j] / levels[j] - own) / gap
                total += weight
        slope /= total
        if levels.size == 1:
            # No bend was measured. It is taken to act on each line as that line is strong.
            line = envelope(top)
            slope = -own * line / (line + 0.3 * line[~dark].max(initial=0) + 1e-30)
        return np.array([own, slope, -own * np.minimum(top, 1) / 2, dark], np.float32)


def _without_noise(row: Floats, top: Floats, ratio: float) -> Floats:
    """Take the fine structure from the top level, wherever a lower one shows only its noise.

    Noise in a reference makes every amount read low, the more so the fewer of its bands are seen.
    """
    noise = np.quantile(envelope(row - smooth(row, 4)), 0.25)
    lines = local_mean(envelope(top - smooth(top, 4)), 9)
    quiet = (ratio * lines < noise) & (local_mean(envelope(top), 9) < _WEAK)
    offset = smooth((row - ratio * top) * quiet, 20) / (
        smooth(quiet.astype(np.float64), 20) + 1e-30
    )
    return np.asarray(np.where(quiet, ratio * top + offset, row))
