"""A mixture of gases that are known by their curves, as today's instrument sees it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from spectrod_processing.methods.gas.curve import Curve
from spectrod_processing.methods.gas.solver import Prediction, envelope
from spectrod_processing.spectrum import Floats

_INSTRUMENT_SD = (0.5, 0.2, 0.3)  # of the shift, stretch and blur; they matter only without bands
_MAX_STEP = 0.7  # of a bend, a shift or a blur, over which a derivative holds
_MAX_BEND = 2.0  # a gas that is all but absent would otherwise bend into any shape
_SHARPEST = -0.5  # the least blur; sharpening further would bring out the standards' noise
_MAX_SHIFT, _MAX_STRETCH = 4.0, 1.2  # channels
_ANY_STRETCH = 0.4  # channels: twice its prior SD, which noise does not reach
_MAX_SCALE_ERROR = 1e-3  # of the axis, as from a wrong laser wavelength or a wide aperture
MAX_BLUR = 3.0
"""The blur, in channels², at which lines are about twice as wide as the standards'."""


class Levels:
    """An `Absorber`. The absorbances add up, and their transmittance is then moved and blurred.

    The parameters are each gas's amount, each gas's bend, the shift in channels, the further shift
    from one end of the axis to the other, and the blur in channels².

    Parameters
    ----------
    axis : ndarray, shape (channels,)
    curves : sequence of Curve
    """

    def __init__(self, axis: Floats, curves: Sequence[Curve]) -> None:
        self.curves, self.size = curves, 2 * len(curves) + 3
        self._place = ((axis - axis.mean()) / np.ptp(axis)).astype(np.float32)
        self._length = fast_length(axis.size + 64)
        self._turn = (-2j * np.pi * np.fft.rfftfreq(self._length)).astype(np.complex64)

    def predict(self, parameters: Floats) -> Prediction:
        """Compute the absorbance and its derivatives."""
        return self._predict(parameters) if parameters.any() else self._empty

    @cached_property
    def _empty(self) -> Prediction:
        return self._predict(np.zeros(self.size))

    def _predict(self, parameters: Floats) -> Prediction:
        n, channels = len(self.curves), self._place.size
        jacobian, parts = (
            cast(Floats, np.empty((k, channels), np.float32)) for k in (self.size, n)
        )
        # A large change is rare, but once seen it is not pulled back: the prior has Cauchy's tails.
        prior_sd = np.r_[np.full(2 * n, np.inf), np.hypot(_INSTRUMENT_SD, parameters[-3:])]
        total, variance = np.zeros((2, channels), np.float32)
        for i, curve in enumerate(self.curves):
            amount, multiple = float(parameters[i]), float(parameters[n + i])
            (own, slope, bend, doubt), prior_sd[n + i] = curve.at(amount)
            parts[i], jacobian[i], jacobian[n + i] = own, slope, bend
            total += own
            variance += doubt * doubt
            if amount and multiple:
                total += multiple * bend
                jacobian[i] += multiple / amount * bend
        if abs(whole := round(parameters[-3])) >= 1:
            jacobian, parts, variance = (np.roll(a, whole, -1) for a in (jacobian, parts, variance))
        absorbance, jacobian[-3:] = self._seen(cast(Floats, total), *parameters[-3:].tolist())
        return Prediction(absorbance, envelope(variance), jacobian, parts, prior_sd)

    def _seen(
        self, total: Floats, shift: float, stretch: float, blur: float
    ) -> tuple[Floats, Floats]:
        """Move and blur the transmittance, which, unlike the absorbance, is band-limited."""
        passed, turn = np.exp(-math.log(10) * np.clip(total, -1, 4)), self._turn
        around = np.linspace(passed[-1], passed[0], self._length - passed.size, dtype=passed.dtype)
        transform = np.fft.rfft(np.concatenate([passed, around]))
        transform *= np.exp(shift * turn + blur / 2 * turn**2)
        rows = np.fft.irfft([transform, transform * turn, transform * turn**2], self._length)
        level, slope, curvature = rows[:, : passed.size]
        further = stretch * self._place
        passed = np.maximum(level + further * (slope + further * curvature / 2), 1e-3)
        slope += further * curvature
        derivatives = np.array([slope, slope * self._place, curvature / 2])
        return -np.log10(passed).astype(np.float64), derivatives / (-math.log(10) * passed)

    def instrument_flags(self, parameters: Floats) -> tuple[str, ...]:
        """Name the changes of the instrument that are too large for the standards to hold."""
        shift, stretch, blur = parameters[-3:]
        # A fit that is off by a whole line shows as a stretch that no interferometer has.
        most = min(_MAX_STRETCH, _ANY_STRETCH + _MAX_SCALE_ERROR * self._place.size)
        moved = abs(shift) > _MAX_SHIFT or abs(stretch) > most
        raised = {"shift": moved, "residual": not 0.8 * _SHARPEST < blur < MAX_BLUR}
        return tuple(flag for flag in raised if raised[flag])

    def limit(self, old: Floats, new: Floats) -> Floats:
        """Shorten a step that goes further than the derivatives hold."""
        reach = _MAX_STEP + np.array([0, 0, abs(old[-1])])
        instrument = np.clip(new[-3:], old[-3:] - reach, old[-3:] + reach)
        # Sharpened lines ring, and a fit that overshoots into them does not find its way back.
        instrument[-1] = max(instrument[-1], 0.0 if old[-1] > _MAX_STEP else _SHARPEST)
        n = len(self.curves)
        bends = np.clip(new[n:-3], old[n:-3] - _MAX_STEP, old[n:-3] + _MAX_STEP)
        return np.concatenate([new[:n], np.clip(bends, -_MAX_BEND, _MAX_BEND), instrument])


def fast_length(size: int) -> int:
    """Return a length of at least `size` that a Fourier transform takes quickly."""
    return min(odd << ((size - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15, 25, 45))
