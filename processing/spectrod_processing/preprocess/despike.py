"""Cosmic-ray removal from a single spectrum."""

import numpy as np

from spectrod_processing.spectrum import Bools, Floats


def despike(y: Floats, threshold: float = 6.0) -> tuple[Floats, Bools]:
    """The spectrum with its cosmic rays bridged, and the points that were replaced."""
    padded = np.pad(y, 2, mode="reflect")
    median = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
    noise = 1.05 * np.median(np.abs(np.diff(y)))
    sides = np.maximum(padded[1:-3], padded[3:-1]) - np.minimum(padded[:-4], padded[4:])
    spikes = (y - median > threshold * noise) & (y - median > 3 * np.abs(sides))
    return np.where(spikes, median, y), spikes
