"""Wavelet denoising: drop the details that noise explains, and transform back."""

import math
from collections.abc import Sequence

import numpy as np
import pywt

from spectrod_processing.errors import InputError
from spectrod_processing.numerics import robust_sd
from spectrod_processing.preprocess import wavelet_lifting
from spectrod_processing.spectrum import Floats

MAX_LEVELS = 12
THRESHOLDS = ("adaptive", "hard", "soft")

_BLOCK = 128  # finest details that give one noise estimate
_NOISE_LEVELS = 3
_NEIGHBOURS = 5
_NOISE_MARGIN = 1.5


def denoise(
    y: Floats, wavelet: str = "db4", levels: int = 6, threshold: str = "adaptive"
) -> Floats:
    """`y` with less noise. Points that are not finite stay as they are.

    Parameters
    ----------
    y : array_like, shape (n,)
        One spectrum's intensities.
    wavelet : str
        An orthogonal wavelet. db4 runs by lifting, any other through PyWavelets.
    levels : int
        1 to 12; more reach broader noise. A short spectrum gets as many as fit.
    threshold : {"adaptive", "hard", "soft"}
        Shrink each detail by its neighbours and the local noise, or use the universal threshold.

    Returns
    -------
    ndarray, shape (n,)
    """
    check_options(wavelet, levels, threshold)
    y = np.asarray(y, dtype=np.float64)
    known = np.isfinite(y)
    taps = pywt.Wavelet(wavelet).dec_len
    levels = min(levels, pywt.dwt_max_level(int(known.sum()), taps))
    scale = np.abs(y[known]).max(initial=0.0)
    if not levels or not scale:
        return y.copy()
    filled = np.interp(np.arange(y.size), np.flatnonzero(known), y[known] / scale)
    # The transform is periodic: mirrored margins keep the two ends from meeting.
    margin = (taps - 1) * 2**levels
    padded = np.pad(filled, margin, mode="symmetric")
    approximation, *details = _decompose(padded, wavelet, levels)
    if threshold == "adaptive":
        kept = list(map(_shrink_by_neighbours, details, _local_noise(details)))
    else:
        limit = robust_sd(details[-1]) * math.sqrt(2 * math.log(y.size))
        cut = limit if threshold == "soft" else 0.0
        kept = [np.where(np.abs(d) > limit, d - cut * np.sign(d), 0.0) for d in details]
    smooth = _reconstruct([approximation, *kept], wavelet, padded.size)
    return np.where(known, scale * smooth[margin : margin + y.size], y)


def check_options(wavelet: str, levels: int, threshold: str = "adaptive") -> None:
    """Raise `InputError` for what `denoise` does not take."""
    # PyWavelets calls dmey orthogonal, but it is an approximation that does not reconstruct.
    known = wavelet in pywt.wavelist(kind="discrete") and wavelet != "dmey"
    if not known or not pywt.Wavelet(wavelet).orthogonal:
        raise InputError(
            f"{wavelet!r} is not an orthogonal wavelet; use haar, db1-db38, sym2-sym20 "
            "or coif1-coif17"
        )
    if not 1 <= levels <= MAX_LEVELS:
        raise InputError(f"a wavelet transform takes 1 to {MAX_LEVELS} levels, not {levels}")
    if threshold not in THRESHOLDS:
        raise InputError(f"unknown threshold {threshold!r}; use one of {', '.join(THRESHOLDS)}")


def _shrink_by_neighbours(detail: Floats, noise_sd: Floats) -> Floats:
    """Keep the share of the local energy that is not noise, so that a band keeps its weak terms."""
    around = np.pad(detail**2, _NEIGHBOURS // 2, mode="wrap")
    energy = np.convolve(around, np.full(_NEIGHBOURS, 1 / _NEIGHBOURS), "valid")
    signal = energy - _NOISE_MARGIN * noise_sd**2
    share: Floats = np.divide(signal, energy, out=np.zeros_like(energy), where=signal > 0)
    return detail * share


def _local_noise(details: Sequence[Floats]) -> list[Floats]:
    """The noise SD at each detail, erring low: what is taken for noise is lost.

    The finest level gives its course along the axis, capped because a forest of lines looks like
    noise. Apodisation leaves the next levels more noise than the finest, by a ratio that the
    quieter blocks show. Coarser levels are too full of bands to tell, and keep the last ratio.
    """
    blocks = max(details[-1].size // _BLOCK, 1)
    by_level = [
        np.array([robust_sd(block) for block in np.array_split(detail, blocks)])
        for detail in details[-_NOISE_LEVELS:]
    ]
    finest = by_level[-1]
    noisy = finest > 0
    if not noisy.any():
        return [np.zeros_like(detail) for detail in details]
    ratios = [np.percentile(level[noisy] / finest[noisy], 25) for level in by_level]
    ratios = [ratios[0]] * (len(details) - len(ratios)) + ratios
    course = np.minimum(finest, np.median(finest[noisy]))
    return [
        ratio * np.interp(_centres(detail.size), _centres(blocks), course)
        for detail, ratio in zip(details, ratios, strict=True)
    ]


def _centres(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _decompose(y: Floats, wavelet: str, levels: int) -> list[Floats]:
    if wavelet == "db4":
        return wavelet_lifting.decompose(y, levels)
    return list(pywt.wavedec(y, wavelet, mode="periodization", level=levels))


def _reconstruct(coefficients: list[Floats], wavelet: str, length: int) -> Floats:
    if wavelet == "db4":
        return wavelet_lifting.reconstruct(coefficients, length)
    return np.asarray(pywt.waverec(coefficients, wavelet, mode="periodization")[:length])
