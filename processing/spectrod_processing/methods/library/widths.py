"""How wide a spectrum's bands are, and how to make them wider or move them."""

import math

import numpy as np

from spectrod_processing.spectrum import Floats

_LOBES = 6
_WIDTH_STEP = 1.08


def band_sigmas(rows: Floats) -> Floats:
    """For each row, the σ of its sharper bands, in channels.

    Smoothed by a Gaussian of width s, a Gaussian band's curvature has an energy proportional to
    (σ² + s²)^-2.5. Times s^1.5, that peaks at s = σ √(3/7), where noise and baseline count little.
    """
    size = rows.shape[1]
    widths = 0.3 * _WIDTH_STEP ** np.arange(math.log(max(size / 6, 4), _WIDTH_STEP))
    falling = 2 - 2 * np.cos(np.pi * np.arange(size + 1) / size)
    response = falling[:, None] ** 2 * np.exp(-np.outer(falling, widths**2)) * widths**1.5
    power = np.abs(np.fft.rfft(np.hstack([rows, rows[:, ::-1]]))) ** 2
    # In the upper half of the frequencies there is little but noise, unless lines are unresolved.
    noise = np.median(power[:, size // 2 :], axis=1, keepdims=True) / math.log(2)
    noise = np.minimum(
        noise, 20 * size * np.median(np.abs(np.diff(rows)), axis=1, keepdims=True) ** 2
    )
    best = ((power - 6 * noise) @ response).argmax(axis=1)
    return np.asarray(widths[best] * math.sqrt(7 / 3))


def move(axis: Floats, rows: Floats, shift: float) -> Floats:
    """The rows with their bands at `shift` further along the axis, by windowed sinc."""
    if not shift:
        return rows
    source = np.interp(axis - shift, axis, np.arange(axis.size))
    taps = source.astype(int) + np.arange(1 - _LOBES, _LOBES + 1)[:, None]
    weights = np.sinc(source - taps) * np.cos(np.pi / 2 * (source - taps) / _LOBES) ** 3
    weights /= weights.sum(axis=0)
    taps = np.clip(taps, 0, axis.size - 1)
    terms = (rows[..., tap] * weight for tap, weight in zip(taps, weights, strict=True))
    return np.asarray(sum(terms))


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
