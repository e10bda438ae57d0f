"""Channels that are saturated or missing in some spectra of a series."""

import numpy as np

from spectrod_processing.numerics import smooth
from spectrod_processing.preprocess.resample import bridge
from spectrod_processing.spectrum import Bools, Floats


def bridged(x: Floats, rows: Floats, usable: Bools) -> Floats:
    """Draw straight lines across the same channels in every row, which keeps mixtures additive.

    Parameters
    ----------
    x : ndarray, shape (channels,)
        The rising axis.
    rows : ndarray, shape (spectra, channels)
    usable : ndarray of bool, shape (channels,)
    """
    return np.array([bridge(x, row, usable) for row in rows])


def dead_channels(rows: Floats) -> Bools:
    """Mark the channels that never change, where most do: a blanked pixel would pass for a band.

    Parameters
    ----------
    rows : ndarray, shape (spectra, channels)
    """
    same = np.ptp(rows, axis=0) == 0
    return np.asarray(same & (same.mean() < 0.5))


def shared_channels(usable: Bools) -> Bools:
    """Mark the channels that all spectra have, and that are not beside one that any lacks.

    Parameters
    ----------
    usable : ndarray of bool, shape (spectra, channels)
    """
    return np.asarray(smooth((~usable.all(axis=0)).astype(float), 0.5) == 0)


def restored(contributions: Floats, removed: Floats, usable: Bools) -> tuple[Floats, Bools]:
    """Give each component its part of what bridging removed, from the spectra that have it.

    Parameters
    ----------
    contributions : ndarray, shape (spectra, components)
    removed, usable : ndarray, shape (spectra, channels)
        The measured less the bridged rows, and which of their channels were measured.

    Returns
    -------
    parts : ndarray, shape (components, channels)
    lost : ndarray of bool, shape (channels,)
        The channels that too few spectra have. They stay bridged.
    """
    parts = np.zeros((contributions.shape[1], removed.shape[1]))
    lost = np.zeros(removed.shape[1], dtype=np.bool_)
    channels = np.flatnonzero(removed.any(axis=0) | ~usable.all(axis=0))
    basis = np.linalg.qr(contributions)[0]
    for channel in channels:
        have = usable[:, channel]
        # The spectra left must show every blend of the components at a fair share of its size.
        lost[channel] = np.linalg.eigvalsh(basis[have].T @ basis[have])[0] < 1e-3
        if not lost[channel]:
            parts[:, channel] = np.linalg.lstsq(contributions[have], removed[have, channel])[0]
    return parts, lost
