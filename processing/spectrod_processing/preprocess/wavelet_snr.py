"""The signal-to-noise figure by which Ju et al. (2019) judge wavelet denoising."""

import math
from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Floats

_MIN_POINTS = 10
_STRETCHES = 40
_STRETCH_POINTS = 50


@dataclass(frozen=True)
class SignalToNoise:
    """Root mean squares of a parabola through a stretch without bands, and of what it leaves."""

    signal: float
    noise: float

    @property
    def db(self) -> float | None:
        """10 log(signal power / noise power), or None where either is zero."""
        return 20 * math.log10(self.signal / self.noise) if self.signal and self.noise else None


def signal_to_noise(x: Floats, y: Floats, band: tuple[float, float]) -> SignalToNoise:
    low, high = sorted(band)
    inside = (x >= low) & (x <= high) & np.isfinite(y)
    x, y = x[inside], y[inside]
    if np.unique(x).size < _MIN_POINTS:
        raise InputError(
            f"{low:g} to {high:g} holds fewer than {_MIN_POINTS} points, too few for a "
            "signal-to-noise ratio; choose a wider stretch on the spectrum's axis"
        )
    fit = np.polynomial.Polynomial.fit(x, y, 2)(x) if np.ptp(y) else y
    return SignalToNoise(math.sqrt(np.mean(fit**2)), math.sqrt(np.mean((y - fit) ** 2)))


def quietest_band(x: Floats, y: Floats) -> tuple[float, float]:
    """Of equal stretches, the one nearest to a parabola. Constant ones are clipped or padding."""
    known = x[np.isfinite(y)]
    if known.size < _MIN_POINTS:
        raise InputError(f"a signal-to-noise ratio needs at least {_MIN_POINTS} points")
    count = min(max(known.size // _STRETCH_POINTS, 1), _STRETCHES)
    bands = [(float(part[0]), float(part[-1])) for part in np.array_split(known, count)]
    return min(bands, key=lambda band: signal_to_noise(x, y, band).noise or math.inf)
