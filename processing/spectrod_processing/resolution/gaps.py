"""Channels that are saturated or missing in some spectra of a series."""

import numpy as np

from spectrod_processing.resolution.filters import local_mean
from spectrod_processing.spectrum import Bools, Floats


def bridged(x: Floats, rows: Floats, usable: Bools) -> Floats:
    """Straight lines across the same channels in every row, which keeps mixtures additive."""
    if usable.all():
        return rows
    return np.array([np.interp(x, x[usable], row[usable]) for row in rows])


def dead_channels(rows: Floats) -> Bools:
    """The channels that never change, where most do: a blanked pixel would pass for a band."""
    same = np.ptp(rows, axis=0) == 0
    return np.asarray(same & (same.mean() < 0.5))


def shared_channels(usable: Bools) -> Bools:
    """The channels that are usable in every spectrum and not right beside one that is not."""
    return np.asarray(local_mean((~usable.all(axis=0)).astype(float), 0.5) == 0)


def restored(contributions: Floats, removed: Floats, usable: Bools) -> tuple[Floats, Bools]:
    """Each component's part of what bridging `removed`, from the spectra that have the channel.

    Also returns the channels for which those spectra are too few, and which stay bridged.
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
