"""Linear filters along the channels. Being linear, they keep a mixture the sum of its parts."""

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import gaussian_filter1d

from spectrod_processing.spectrum import Floats

_WIDEST_DIRECT = 8.0
_TAPS = np.arange(-2, 4)


def smooth(rows: Floats, sigma: float, margin: int = 0) -> Floats:
    """Gaussian smoothing that continues the slope at each end, by `margin` further channels."""
    reach = int(4 * sigma) + 2
    head, tail = (_lead_in(side, sigma, reach + margin) for side in (rows, rows[..., ::-1]))
    padded = np.concatenate([head, rows, tail[..., ::-1]], axis=-1)
    if sigma < _WIDEST_DIRECT:
        return np.asarray(gaussian_filter1d(padded, sigma)[..., reach:-reach])
    size = next_fast_len(padded.shape[-1], real=True)
    response = np.exp(-2 * (np.pi * sigma * np.fft.rfftfreq(size)) ** 2)
    # With its chord taken off, the padded spectrum wraps around without a step.
    chord = np.linspace(padded[..., 0], padded[..., -1], padded.shape[-1], axis=-1)
    filtered = np.fft.irfft(np.fft.rfft(padded - chord, size) * response, size)
    return np.asarray((filtered[..., : padded.shape[-1]] + chord)[..., reach:-reach])


def _lead_in(rows: Floats, sigma: float, count: int) -> Floats:
    """The line through the first few points, continued. A mirror image would double their noise."""
    known = min(rows.shape[-1], max(4, round(2 * sigma)))
    line = np.linalg.pinv(np.vander(np.arange(known), 2))
    return np.asarray(rows[..., :known] @ line.T @ np.vander(np.arange(-count, 0), 2).T)


def curvature(rows: Floats, sigma: float) -> Floats:
    """The smoothed second derivative, inverted so that bands point up."""
    return -np.diff(smooth(rows, max(sigma, 0.7), margin=1), 2)


def sharp_part(rows: Floats, sigma: float) -> Floats:
    """What is left once anything broader than `sigma` has been taken off, twice over."""
    rest = rows - smooth(rows, sigma)
    return rest - smooth(rest, sigma)


def local_mean(rows: Floats, sigma: float) -> Floats:
    return np.asarray(gaussian_filter1d(rows, sigma))


def unit_rows(rows: Floats) -> Floats:
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300))


def band_sigma(rows: Floats) -> float:
    """The standard deviation, in channels, of the bands that dominate some spectra.

    For Gaussian bands, σ³ times the energy of the curvature peaks at √1.5 times their own σ.
    A background peaks later. Noise and cosmic rays drop out, as only products of different
    spectra are summed.
    """
    count, size = rows.shape
    transforms = np.fft.rfft(np.diff(rows, 2) * np.hanning(size - 2) ** 0.25)
    total = np.abs(transforms.sum(axis=0)) ** 2
    own = np.sum(np.abs(transforms) ** 2, axis=0) * (count > 1)
    sigmas = 1.15 ** np.arange(max(3, int(np.log(size / 8) / np.log(1.15))))
    frequencies = 2 * np.pi * np.fft.rfftfreq(size - 2)
    gains = sigmas[:, None] ** 3 * np.exp(-(np.outer(sigmas, frequencies) ** 2))
    energy = gains @ (total - own)
    peaks = (np.diff(energy, append=-np.inf) <= 0) & (energy > 0.25 * gains @ own)
    return float(sigmas[peaks.argmax() if peaks.any() else energy.argmax()] / 1.5**0.5)


def moved(x: Floats, rows: Floats, shifts: Floats) -> Floats:
    """Each row with its shift added to the axis, back on `x` by quintic interpolation."""
    last = x.size - 1
    out = np.zeros_like(rows)
    for target, row, shift in zip(out, rows, shifts, strict=True):
        position = np.interp(x - shift, x, np.arange(x.size))
        base = position.astype(int)
        distances = position - base - _TAPS[:, None]
        for tap in _TAPS:
            others = tap != _TAPS
            weight = distances[others].prod(axis=0) / (tap - _TAPS[others]).prod()
            target += weight * row[np.clip(base + tap, 0, last)]
    return out
