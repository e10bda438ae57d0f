"""Gases that are known by their lines, seen through a Fourier-transform spectrometer.

The transmittance on the fine grid is multiplied, as an interferogram, by the modulation

    M(u) = (A(v) + a·v² + b·v²(1 − v²)) · exp(iφ − 2πi·u·shift) · (1 − z),   v = u / L < 1,

where u is the path difference, L its largest value, and A Norton and Beer's medium apodisation
(J. Opt. Soc. Am. 66, 259, 1976). a and b reach the other apodisations and the field of view, φ is a
phase error, and z the share of light that no gas can absorb.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.methods.gas.levels import fast_length
from spectrod_processing.methods.gas.solver import Prediction
from spectrod_processing.methods.lines.cross_sections import CrossSections
from spectrod_processing.spectrum import Floats

_MEDIUM = (0.152442, -0.136176, 0.983734)  # in powers of 1 − v²
_EDGE = 0.02  # of L, over which the scan ends, so that L has a derivative
_WIDTH_SD = 0.1  # a line is about this much wider in nitrogen or exhaust than in air
# The stretch and the shift in resolutions, then ln L, a, b, φ and z.
_INSTRUMENT_SD = np.array([0.2, 0.3, 0.3, 0.4, 0.4, 0.05, 0.01])
_MAX_STEP = np.array([0.3, 0.3, 0.2, 0.3, 0.3, 0.1, 0.02])
_MAX_LN_L = 1.5
_MAX_SDS = 4.0  # of ln L, a and b; from boxcar to Blackman-Harris, apodisations stay within three
_POINTS_PER_RESOLUTION = 24  # at which linear interpolation errs by 0.1 % of a line


class LineMixture:
    """An `Absorber`. Its parameters are each gas's ppm, its ln(width), and the instrument's.

    Parameters
    ----------
    x : ndarray, shape (channels,)
        The spectrum's wavenumbers, in cm⁻¹.
    grid : ndarray, shape (points,)
        That of the cross-sections.
    gases : sequence of CrossSections
    path_m, resolution_cm1 : float
    """

    def __init__(
        self,
        x: Floats,
        grid: Floats,
        gases: Sequence[CrossSections],
        path_m: float,
        resolution_cm1: float,
    ) -> None:
        self._x, self._gases, self._path_m, self._resolution = x, gases, path_m, resolution_cm1
        self.size, self._fine = 2 * len(gases) + _INSTRUMENT_SD.size, grid.size
        span = grid.size * (grid[1] - grid[0])
        points = fast_length(math.ceil(_POINTS_PER_RESOLUTION * span / resolution_cm1))
        self._grid = grid[0] + span / points * np.arange(points)
        self._u = np.arange(min(points, grid.size) // 2 + 1) * resolution_cm1 / span
        self._place = (x - x.mean()) / np.ptp(x)

    def predict(self, parameters: Floats) -> Prediction:
        """Compute the absorbance and its derivatives."""
        n = len(self._gases)
        depth, changes = np.zeros(self._fine), np.empty((2 * n, self._fine))
        for i, gas in enumerate(self._gases):
            ppm = parameters[i]
            section, per_ppm, per_width = gas.at(ppm)
            section = section + parameters[n + i] * per_width
            depth += ppm * section
            changes[i], changes[n + i] = section + ppm * per_ppm, ppm * per_width
        passed = np.exp(-np.maximum(self._path_m * depth, -1))
        fine = np.vstack([passed, -self._path_m * passed * changes])
        scans = np.fft.rfft(fine)[:, : self._u.size] * (self._grid.size / self._fine)
        stretch, optics = parameters[2 * n], parameters[2 * n + 1 :]
        modulation = self._modulation(optics)
        slopes = [(self._modulation(optics + 1e-6 * one) - modulation) / 1e-6 for one in np.eye(6)]
        rows = np.fft.irfft([*(scans * modulation), *(scans[0] * slopes)], self._grid.size)
        at = self._x - stretch * self._resolution * self._place
        seen, *slopes = (np.interp(at, self._grid, row) for row in rows)
        slopes.insert(2 * n, slopes[2 * n] * self._place)
        seen = np.maximum(seen, 1e-3)
        absorbance, jacobian = -np.log10(seen), np.array(slopes) / (-math.log(10) * seen)
        # Where lines overlap, their absorbance is shared as each gas acts on it.
        parts = parameters[:n, None] * jacobian[:n]
        parts *= np.clip(absorbance / (np.abs(parts).sum(axis=0) + 1e-30), -1, 4)
        prior_sd = np.concatenate([np.full(n, np.inf), np.full(n, _WIDTH_SD), _INSTRUMENT_SD])
        return Prediction(absorbance, np.zeros(seen.size), jacobian, parts, prior_sd)

    def _modulation(self, optics: Floats) -> NDArray[np.complex128]:
        shift, length, a, b, phase, stray = optics
        v = self._u / math.exp(length)
        rest = np.maximum(1 - v**2, 0)
        size = np.polynomial.polynomial.polyval(rest, _MEDIUM) + (1 - rest) * (a + b * rest)
        size *= (1 - np.tanh((v - 1) / _EDGE)) / 2 * np.where(v > 0, 1 - stray, 1)
        return np.asarray(
            size * np.exp(1j * (phase * np.tanh(v / 0.05) - 2 * np.pi * self._u * shift))
        )

    @staticmethod
    def is_other_shape(parameters: Floats) -> bool:
        """Whether the fitted line shape is that of no apodisation near the stated resolution."""
        return bool((np.abs(parameters[-5:-2]) > _MAX_SDS * _INSTRUMENT_SD[2:5]).any())

    def limit(self, old: Floats, new: Floats) -> Floats:
        """Shorten a step that goes further than the derivatives hold."""
        n = len(self._gases)
        reach = np.concatenate([np.full(n, np.inf), np.full(n, 2 * _WIDTH_SD), _MAX_STEP])
        moved = np.clip(new, old - reach, old + reach)
        moved[2 * n + 2] = np.clip(moved[2 * n + 2], -_MAX_LN_L, _MAX_LN_L)
        return np.asarray(moved)
