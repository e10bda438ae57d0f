"""Moving spectra along their own axis by any fraction of a channel."""

from typing import Literal

import numpy as np

from spectrod_processing.spectrum import Floats

_REACH = {"sinc": 6, "quintic": 3}  # channels on each side


def shift_rows(
    axis: Floats, rows: Floats, shift: float | Floats, kernel: Literal["sinc", "quintic"] = "sinc"
) -> Floats:
    """Move the bands of each row along the axis. The end values are held.

    Parameters
    ----------
    axis : ndarray, shape (channels,)
        Rising; the steps need not be even.
    rows : ndarray, shape (..., channels)
    shift : float or ndarray, shape (rows,)
        What to add to each band's position, in the unit of the axis: one for all, or one a row.
    kernel : {"sinc", "quintic"}
        A windowed sinc keeps lines that are two channels wide. A quintic polynomial reaches half
        as far, so a spike spreads less.

    Returns
    -------
    ndarray, shaped as `rows`
    """
    if np.ndim(shift):
        pairs = zip(rows, np.asarray(shift), strict=True)
        return np.array([shift_rows(axis, row, by, kernel) for row, by in pairs]).reshape(
            rows.shape
        )
    if not shift:
        return rows
    reach = _REACH[kernel]
    source = np.interp(axis - shift, axis, np.arange(axis.size))
    offsets = np.arange(1 - reach, reach + 1)
    taps = source.astype(int) + offsets[:, None]
    distances = source - taps
    if kernel == "sinc":
        weights = np.sinc(distances) * np.cos(np.pi / 2 * distances / reach) ** 3
        weights /= weights.sum(axis=0)
    else:
        weights = np.array(
            [
                distances[offsets != k].prod(axis=0) / (k - offsets[offsets != k]).prod()
                for k in offsets
            ]
        )
    taps = np.clip(taps, 0, axis.size - 1)
    return np.asarray(sum(rows[..., tap] * w for tap, w in zip(taps, weights, strict=True)))
