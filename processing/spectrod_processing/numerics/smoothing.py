"""Gaussian smoothing along the channels."""

import math
from typing import Literal, TypeAlias

import numpy as np

from spectrod_processing.spectrum import Floats

Ends: TypeAlias = Literal["mirror", "line", "odd"]

_WIDEST_DIRECT = 8.0  # σ in channels, from which a Fourier transform is the faster way


def smooth(
    rows: Floats, sigma: float, ends: Ends = "mirror", *, cutoff: float = 4.0, margin: int = 0
) -> Floats:
    """Convolve each row with a Gaussian.

    Parameters
    ----------
    rows : ndarray, shape (..., channels)
    sigma : float
        The Gaussian's standard deviation, in channels. Zero leaves the rows as they are.
    ends : {"mirror", "line", "odd"}
        How a row goes on beyond its ends. "mirror" reflects it, and keeps a positive row positive.
        "line" continues the line through its outer points, which keeps a slope without doubling
        the noise. "odd" reflects it through its last point, and takes the discrete Gaussian, whose
        variance is exact even when it is narrower than a channel.
    cutoff : float
        Where the kernel ends, in σ. Stored regression models need 3.
    margin : int
        Channels beyond each end to return as well.

    Returns
    -------
    ndarray, shape (..., channels + 2 * margin)
    """
    if sigma <= 0:
        return _padded(rows, sigma, ends, margin) if margin else rows
    if ends == "odd" or (ends == "line" and sigma >= _WIDEST_DIRECT):
        reach = int(5 * sigma) + 4
        padded = _padded(rows, sigma, ends, reach + margin)
        size = padded.shape[-1]
        length = 1 << size.bit_length()
        angles = 2 * np.pi * np.fft.rfftfreq(length)
        response = np.exp(sigma**2 * (np.cos(angles) - 1 if ends == "odd" else -(angles**2) / 2))
        return np.fft.irfft(np.fft.rfft(padded, length) * response, length)[
            ..., reach : size - reach
        ]
    # A kernel cut at 3σ rounds its reach down, as the models that use it were fitted.
    reach = max(1, int(cutoff * sigma + (0.5 if cutoff > 3 else 0)))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    kernel /= kernel.sum()
    padded = _padded(rows, sigma, ends, reach + margin)
    flat = [np.convolve(row, kernel, "valid") for row in padded.reshape(-1, padded.shape[-1])]
    return np.array(flat).reshape(*rows.shape[:-1], rows.shape[-1] + 2 * margin)


def blur(rows: Floats, variance: float) -> Floats:
    """Widen bands by a variance in channels², as a coarser instrument would. Blurs add up.

    Parameters
    ----------
    rows : ndarray, shape (..., channels)
    variance : float
        Zero or less leaves the rows as they are.
    """
    return smooth(rows, math.sqrt(max(variance, 0.0)), "odd")


def _padded(rows: Floats, sigma: float, ends: Ends, count: int) -> Floats:
    widths = [(0, 0)] * (rows.ndim - 1) + [(count, count)]
    if ends == "mirror":
        return np.pad(rows, widths, "symmetric")
    if ends == "odd":
        return np.pad(rows, widths, "reflect", reflect_type="odd")
    known = min(rows.shape[-1], max(4, round(2 * sigma)))
    line, beyond = (
        np.linalg.pinv(np.vander(np.arange(known), 2)),
        np.vander(np.arange(-count, 0), 2),
    )
    head, tail = (side[..., :known] @ line.T @ beyond.T for side in (rows, rows[..., ::-1]))
    return np.concatenate([head, rows, tail[..., ::-1]], axis=-1)
