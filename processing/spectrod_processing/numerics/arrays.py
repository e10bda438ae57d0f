"""Array routines for sets of spectra."""

from typing import cast

import numpy as np

from spectrod_processing.numerics.smoothing import smooth
from spectrod_processing.numerics.statistics import MAD_TO_SD
from spectrod_processing.spectrum import Bools, Floats


def principal_axes(rows: Floats, count: int | None = None) -> tuple[Floats, Floats]:
    """All singular values, falling, and the first `count` right singular vectors as rows.

    Through the smaller Gram matrix, several times as fast as an SVD. A direction that is lost in
    rounding that way comes back as zeros.
    """
    wide = rows.shape[0] < rows.shape[1]
    squares, vectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    lengths = np.sqrt(np.maximum(squares[::-1], 0))
    vectors, leading = vectors[:, ::-1][:, : count or 0].T, lengths[: count or 0, None]
    real = leading > 1e-6 * lengths[0]
    return lengths, vectors @ rows / np.where(real, leading, np.inf) if wide else vectors * real


def channel_noise(rows: Floats, components: int) -> Floats:
    """Each channel's unexplained scatter, so that a noisy region does not hide a quiet one."""
    centred = rows - rows.mean(axis=0)
    # Without this first scaling, the components would be spent on the noisiest region.
    rough = np.median(np.abs(centred - smooth(centred, 1.0)), axis=0)
    floor = 1e-4 * np.sqrt(np.mean(centred**2)) + 1e-6 * np.abs(rows).max() or 1.0
    rough = smooth(rough, 4.0) + np.median(rough) + floor
    _, basis = principal_axes(centred / rough, components)
    left = centred - ((centred / rough) @ basis.T @ basis) * rough
    scatter = smooth(MAD_TO_SD * np.median(np.abs(left), axis=0), 4.0)
    return np.asarray(np.hypot(scatter, 0.5 * np.median(scatter)) + floor)


def equalising_gains(bands: Floats, amounts: Floats, improvement: float) -> Floats:
    """The factors that bring standards to their mean light; all 1 unless that clearly varies.

    At equal light, the spectra Y are linear in the amounts, whose hat matrix is H. So the gains g
    minimise |(1 - H) diag(g) Y|², a quadratic form whose least eigenvector they are. Inverse
    iteration from equal gains finds it, and leaves alone what the standards cannot tell.

    Parameters
    ----------
    bands : ndarray, shape (spectra, channels)
        The spectra without their backgrounds.
    amounts : ndarray, shape (spectra, analytes)
    improvement : float
        The factor by which the gains must lower that sum of squares.
    """
    design, equal = np.column_stack([amounts, np.ones(len(amounts))]), np.ones(len(amounts))
    products = bands @ bands.T
    form = (np.eye(len(bands)) - design @ np.linalg.pinv(design, 1e-3)) * products
    sizes, gains = products.diagonal(), equal
    before = form.sum() / (sizes.sum() + 1e-300)
    if before < 1e-9 or not sizes.all():
        return equal
    for _ in range(5):
        gains = np.linalg.solve(form + np.diag(0.01 * before * sizes), sizes * gains)
        gains /= gains.mean()
    after = gains @ form @ gains / (sizes @ gains**2)
    if improvement * after > before or gains.min() < 1 / 3:
        return equal
    return np.asarray(gains * np.mean(1 / gains))


def thin(count: int, most: int) -> Bools:
    """Marks at most `most` of `count` items, evenly spread and with both ends."""
    keep = np.zeros(count, np.bool_)
    keep[np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)] = True
    return keep


def single(array: Floats) -> Floats:
    """In single precision, which halves a large array in the model file. Sums stay double."""
    return cast(Floats, np.ascontiguousarray(array, np.float32))
