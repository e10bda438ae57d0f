"""What an absorbance spectrum shows about its own measurement."""

from collections.abc import Iterable

import numpy as np

from spectrod_processing.spectrum import Bools, Floats, Spectrum

OPAQUE_ABSORBANCE = 2.0

_SMOOTH_CM1 = 2.5
_MIN_POINTS = 20


def opaque(absorbance: Floats, limit: float = OPAQUE_ABSORBANCE) -> Bools:
    """Flag channels where too little light passed, in the sample or (negative) the background."""
    return ~(np.abs(absorbance) < limit)


def strongest_band(
    spectrum: Spectrum, windows: Iterable[tuple[float, float]]
) -> tuple[float, float] | None:
    """Find the height and wavenumber of the highest band; None if no window is covered.

    Heights are taken above the line between a window's ends, so that drift does not count.
    A window that is mainly negative has height 0: that gas was in the old background.
    """
    found = []
    for low, high in windows:
        inside = (spectrum.x >= low) & (spectrum.x <= high)
        x, y = spectrum.x[inside], spectrum.y[inside]
        if x.size < _MIN_POINTS:
            continue
        y = np.where(np.isfinite(y), y, OPAQUE_ABSORBANCE)
        if y.max() >= OPAQUE_ABSORBANCE:
            # The ends may be opaque too, and would hide the band.
            found.append((float(y.max()), float(x[y.argmax()])))
            continue
        end = max(x.size // 20, 3)
        chord = np.polyfit(
            [x[:end].mean(), x[-end:].mean()], [np.median(y[:end]), np.median(y[-end:])], 1
        )
        width = max(round(_SMOOTH_CM1 * x.size / np.ptp(x)), 1)
        above = np.convolve(y - np.polyval(chord, x), np.full(width, 1 / width), "same")
        negative = -above.min() > above.max() and -y.min() > y.max()
        height = 0.0 if negative else above.max()
        found.append((float(height), float(x[above.argmax()])))
    return max(found, default=None)
