"""The spectra and trends of gases that a gas model lacks, from what its fits leave.

The known gases are not a linear blend of spectra, so they are taken off fit by fit. What is left
is weighed by how well the model knows each channel, and split into the courses in time that it
follows. Two unknown gases that always rise and fall together come out as one.
"""

from collections.abc import Sequence

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.gas.quantifier import Analysis, excess, misfit_flags
from spectrod_processing.numerics import smooth
from spectrod_processing.preprocess.resample import bridge
from spectrod_processing.resolution.baselines import Whittaker, background_scale, floor_under
from spectrod_processing.resolution.purity import pure_variables
from spectrod_processing.spectrum import Floats

_MAX_UNKNOWNS = 3
_CLEAR = 5.0  # times the expected residual, from which a channel counts as an unknown's
_NEW = 0.25  # of a channel's course that those chosen must leave, for it to be another gas's
_TRUSTED = 0.02  # of the tallest band; a channel that is less certain is bridged


def resolve_residuals(axis: Floats, analyses: Sequence[Analysis]) -> list[tuple[Floats, Floats]]:
    """Resolve the unknown gases in a series of fits.

    Parameters
    ----------
    axis : ndarray, shape (channels,)
        The model's, in cm⁻¹.
    analyses : sequence of Analysis

    Returns
    -------
    list of (ndarray, ndarray)
        Each gas's spectrum (channels,) at its highest amount, and its trend (analyses,) up to 1.
    """
    if sum("unknown-compound" in misfit_flags(one.sample, one.fit) for one in analyses) < 2:
        return []
    left = np.array([_left(axis, one) for one in analyses])
    rest, sd, model_sd, ratio, seen = left.transpose(1, 0, 2)
    # A band counts if two spectra show it, which a burst of noise does not.
    everywhere = (seen > 0.99).all(axis=0)
    clear = ((ratio > _CLEAR).sum(axis=0) >= 2) & everywhere
    if not clear.any():
        return []
    bands = np.array([row - smooth(row, 100) for row in rest])
    trends = _trends(bands[:, clear] / np.sqrt(np.mean(sd[:, clear] ** 2, axis=0)))
    inverse = np.linalg.pinv(trends)
    smoother = Whittaker.following(axis.size, 2 * background_scale(axis.size, 1))
    found = []
    for trend, y, weights in zip(trends.T, inverse @ rest, inverse, strict=True):
        # Under the known gases' strong lines, what is left says more about them than about this.
        doubt = np.sqrt(weights**2 @ model_sd**2)
        limit = max(_TRUSTED * np.abs(weights @ bands)[clear].max(), 3 * np.quantile(doubt, 0.2))
        bridged = bridge(axis, y, clear | (everywhere & (doubt < limit)))
        found.append((bridged - floor_under(bridged, smoother, 4), trend))
    return found


def _left(axis: Floats, found: Analysis) -> list[Floats]:
    """Return what the known gases leave, its SD, their part of that, its excess, 1 if seen."""
    sample, fit = found.sample, found.fit
    rest = sample.scale * bridge(sample.x, fit.residual + fit.baseline, sample.measured)
    sd = sample.scale * np.hypot(fit.noise, fit.model_sd)
    rows = (
        rest,
        sd,
        sample.scale * fit.model_sd,
        excess(sample, fit),
        sample.measured.astype(np.float64),
    )
    return [np.interp(axis, sample.x, row, left=0, right=0) for row in rows]


def _trends(bands: Floats) -> Floats:
    """Return the courses (spectra, gases) of the purest among some channels (spectra, channels)."""
    bands = bands * np.sign(bands.sum(axis=0))
    directions, strengths, _ = np.linalg.svd(bands, full_matrices=False)
    count = 1
    while count < min(_MAX_UNKNOWNS, strengths.size, len(bands) // 3):
        left = bands - directions[:, :count] @ (directions[:, :count].T @ bands)
        along = np.abs(directions[:, count] @ left)
        if np.sum(along > np.maximum(_NEW * np.linalg.norm(bands, axis=0), 2 * _CLEAR)) < 3:
            break
        count += 1
    smoothed = directions[:, :count] @ (directions[:, :count].T @ bands)
    try:
        trends = smoothed[:, list(pure_variables(np.maximum(smoothed, 0), count).channels)]
    except InputError:  # one level throughout, which leaves no channel purer than another
        trends = smoothed.sum(axis=1, keepdims=True)
    return np.asarray(trends / trends.max(axis=0))
