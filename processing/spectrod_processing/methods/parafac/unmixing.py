"""Reads one matrix with known profiles, beside as many uncalibrated compounds as it needs.

The sample, scaled to unit size, is stacked with one noise-free matrix for each known component.
Those hold the known profiles in place, but softly, since an inner filter or a change of pH bends
real profiles a little. Further components belong to the sample alone.
"""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.numerics.parafac import (
    ParafacFit,
    congruence,
    fit_parafac,
    leading_profiles,
)
from spectrod_processing.numerics.smoothing import smooth
from spectrod_processing.preprocess.scatter import MASKED_WEIGHT, bridge_scans
from spectrod_processing.spectrum import Bools, Floats

MAX_UNKNOWNS = 4
MAX_MISFIT = 0.08  # of a matrix's size; dilute real mixtures reach half of this
_MIN_SELECTIVITY = 0.02  # below it, a misfit of 1 % could be half of the analyte's whole signal
_EXACT = 0.003  # a misfit below this is reached only where the data are truly trilinear
_NEGLIGIBLE = 0.002  # of the top standard; a tenth of what real standards misfit by

# The next six were chosen on the dorrit mixtures and on computed matrices.
_STIFFNESS = 0.15  # weight of a known component's matrix; at 1, its misfit passes for an unknown
_BENDING = 0.03  # share of the known signal that an unknown must explain beyond bent profiles,
_DISTINCT = 0.6  # unless it explains this share of all that is left
MIMIC = 0.97  # congruence from which a further component is a known one over again
_MISFIT_GAIN = 0.45  # share of the misfit's norm that may lie along an analyte's net signal
_MIN_MISFIT = 0.015  # of the known signal: the misfit of real standards, which noise can hide
_NOISE_ALLOWANCE = 1.15  # the noise is estimated to about this factor
_NOISE_MARGIN = 2.0  # times what one component can take out of pure noise (Marchenko and Pastur)


@dataclass(frozen=True, eq=False)
class Profiles:
    """Fluorophores, as columns of `excitation` (m × F) and `emission` (n × F).

    The product of a component's two columns is its matrix at a score of one.
    """

    excitation: Floats
    emission: Floats

    def __len__(self) -> int:
        return int(self.excitation.shape[1])

    def matrices(self) -> Floats:
        """Components × m × n."""
        return np.asarray(np.einsum("if,jf->fij", self.excitation, self.emission))

    def where_measured(self, used: Bools) -> "Profiles":
        """Zero each loading whose cells hardly meet the other profile, so that it is only noise."""
        a, b = self.excitation**2, self.emission**2
        return Profiles(
            self.excitation * (used @ b > 0.002 * b.sum(axis=0)),
            self.emission * (used.T @ a > 0.002 * a.sum(axis=0)),
        )


@dataclass(frozen=True, eq=False)
class Unmixed:
    """What one matrix holds. The arrays have an entry for each known component.

    `noise_sd` is what noise does to a score, and `misfit_sd` what the unexplained structure and
    the choice of the number of unknowns may do. `selectivity` is the share of a component's
    signal that no other can mimic. `misfit` is the structure left, over the sample's size.
    """

    scores: Floats
    noise_sd: Floats
    misfit_sd: Floats
    selectivity: Floats
    unknowns: Profiles
    fitted: Floats
    misfit: float
    converged: bool

    def flags(self, component: int, top: float) -> list[str]:
        """What this fit says against a known component's score, which was calibrated to `top`."""
        selectivity, count = self.selectivity[component], len(self.unknowns)
        # A blank holds little but the tails of its scatter, which fit no fluorophore.
        misfit = self.misfit if self.misfit_sd[component] > _NEGLIGIBLE * top else 0.0
        # One real matrix seldom separates several unknowns from an analyte that they overlap.
        crowded = misfit > _EXACT and (count > 2 or (count == 2 and selectivity < 0.1))
        raised = {
            "interferent": count > 0,
            "not-unique": selectivity < _MIN_SELECTIVITY or crowded or not self.converged,
            "not-trilinear": misfit > MAX_MISFIT,
        }
        return [name for name in raised if raised[name]]


def unmix(values: Floats, known: Profiles) -> Unmixed:
    """Fit a matrix (m × n, NaN where masked) with `known` on the same wavelengths."""
    used = np.isfinite(values)
    data, count = bridge_scans(values, used), len(known)
    size = float(np.linalg.norm(values[used]))
    if used.sum() < 2 * sum(used.shape) or min(used.any(axis=0).sum(), used.any(axis=1).sum()) < 3:
        raise UnusableSpectrumError("too few cells are free of scatter", "too-few-channels")
    if not size:
        raise UnusableSpectrumError("the matrix is empty", "flat")
    sizes = np.sqrt((known.matrices() ** 2 * used).sum(axis=(1, 2))) + 1e-300
    known = Profiles(known.excitation / sizes, known.emission)
    stack = np.concatenate([data[None] / size, known.matrices()])
    weights = np.full(stack.shape, _STIFFNESS)
    weights[0] = np.maximum(used, MASKED_WEIGHT)

    scores = np.vstack([np.full(count, 1 / count), np.eye(count)])
    fit = _fit(stack, weights, (scores, known.excitation, known.emission))
    while True:
        richer = _with_one_more(stack, weights, fit)
        variance = noise_variances(richer.residual[0], used)
        loss = fit.loss - MASKED_WEIGHT * (fit.residual[0][~used] ** 2).sum()
        left = max(loss - _NOISE_ALLOWANCE * variance.sum(), 0.0)
        _, a, b = richer.factors
        fall = fit.loss - richer.loss
        is_real = fall > noise_fall(variance, used, a[:, -1], b[:, -1])
        unknowns = Profiles(a[:, count:], b[:, count:])
        similarity = congruence(unknowns.matrices()[:, used].T, stack[1:, used].T)
        bent = _BENDING * np.linalg.norm(
            np.tensordot(fit.factors[0][0, :count], stack[1:], 1) * used
        )
        is_new = is_real and similarity.max() < MIMIC
        is_needed = fall > _DISTINCT * loss or fall > max(bent**2, 0.25 * left)
        if not (is_new and is_needed) or a.shape[1] > count + MAX_UNKNOWNS:
            break
        fit = richer

    scores, a, b = fit.factors
    unknowns = Profiles(size * a[:, count:], b[:, count:])
    net = net_signals(known, unknowns, used)
    selectivity = np.linalg.norm(net, axis=(1, 2)) + 1e-9
    filters = net / selectivity[:, None, None] ** 2
    # A score held at zero is let go, so that averages of blanks stay unbiased.
    found = scores[0, :count]
    found = np.where(found > 0, found, np.minimum((filters * fit.residual[0]).sum(axis=(1, 2)), 0))
    misfit = float(np.sqrt(left))
    choice = abs(richer.factors[0][0, :count] - scores[0, :count]) / 2 * is_new
    hidden = _MIN_MISFIT * float(np.linalg.norm(found))
    scale = size / sizes
    return Unmixed(
        scores=scale * found,
        noise_sd=scale * np.sqrt((filters**2 * variance).sum(axis=(1, 2))),
        misfit_sd=scale * np.maximum(_MISFIT_GAIN * max(misfit, hidden) / selectivity, choice),
        selectivity=selectivity,
        unknowns=unknowns.where_measured(used),
        fitted=size * (stack[0] - fit.residual[0]),
        misfit=misfit,
        converged=fit.converged,
    )


def _fit(stack: Floats, weights: Floats, start: tuple[Floats, ...]) -> ParafacFit:
    """Of the scores, only the sample's known ones move; an unknown's size is in its profiles."""
    free = [np.ones(factor.shape, np.bool_) for factor in start]
    free[0][1:] = free[0][:, len(stack) - 1 :] = False
    return fit_parafac(stack, weights, start, free)


def _with_one_more(stack: Floats, weights: Floats, fit: ParafacFit) -> ParafacFit:
    """Add an unknown, from two starts: what is left over, and a share of the whole sample."""
    scores, a, b = fit.factors
    count = len(stack) - 1
    scores = np.column_stack([scores, np.eye(len(stack))[:, 0]])
    # The known profiles start afresh, since they may have bent towards the unknown.
    a, b = a.copy(), b.copy()
    for f in range(count):
        a[:, f], b[:, f] = leading_profiles(stack[1 + f])
    fits = []
    for seed in (fit.residual[0] * weights[0], 0.2 * stack[0]):
        column, row = leading_profiles(seed)
        start = scores, np.column_stack([a, column]), np.column_stack([b, row])
        fits.append(_fit(stack, weights, start))
    return min(fits, key=lambda each: each.loss)


def noise_variances(residual: Floats, used: Bools) -> Floats:
    """The noise variance of each cell, from differences that cancel whatever is smooth."""
    differences = np.diff(np.where(used, residual, np.nan), n=2, axis=1) ** 2 / 6
    differences = np.pad(differences, [(0, 0), (1, 1)], constant_values=np.nan)
    has = np.isfinite(differences)
    if not has.any():
        return np.where(used, np.mean(residual[used] ** 2), 0.0)
    sums = np.array([np.where(has, differences, 0.0), has])
    local, cover = smooth(smooth(sums, 4.0).swapaxes(1, 2), 1.0).swapaxes(1, 2)
    return np.where(used, (local + 0.05 * differences[has].mean()) / (cover + 0.05), 0.0)


def noise_fall(variance: Floats, used: Bools, column: Floats, row: Floats) -> float:
    """The fall of the loss that a component in this place could owe to noise alone."""
    place = np.outer(column, row) ** 2 * used + 1e-300
    level = max(float((variance * place).sum() / place.sum()), float(variance[used].mean()), 1e-14)
    return _NOISE_MARGIN * level * float(np.sqrt(used.shape).sum()) ** 2


def net_signals(known: Profiles, unknowns: Profiles, used: Bools) -> Floats:
    """The part of each known matrix that neither the other known ones nor the unknowns can give.

    An unknown may change either of its profiles in any way (Olivieri, Chemical Reviews 114, 5358,
    2014), so both are projected out over the cells in use. Returns F × m × n.
    """
    left = known.matrices() * used
    if len(unknowns):
        left = _without_unknowns(left, unknowns, used.astype(np.float64))
    rows = left.reshape(len(known), -1)
    filters = np.linalg.solve(rows @ rows.T + 1e-14 * np.eye(len(known)), rows)
    lengths = (filters**2).sum(axis=1, keepdims=True) + 1e-300
    return np.asarray((filters / lengths).reshape(left.shape))


def _without_unknowns(matrices: Floats, unknowns: Profiles, used: Floats) -> Floats:
    """Project out free emission profiles column by column, then free excitation profiles."""
    a, b = (each / (np.linalg.norm(each, axis=0) + 1e-300) for each in vars(unknowns).values())
    if len(a) > len(b):
        swapped = _without_unknowns(matrices.swapaxes(1, 2), Profiles(b, a), used.T)
        return swapped.swapaxes(1, 2)
    columns = used.T[:, :, None] * a
    # For each emission wavelength, the projector on what the unknowns' excitation leaves free.
    beyond = used.T[:, :, None] * np.eye(len(a)) - columns @ np.linalg.pinv(columns, rcond=1e-6)
    left = np.einsum("jik,fkj->fij", beyond, matrices)
    gram = np.tensordot(beyond, b[:, :, None] * b[:, None, :], (0, 0)).transpose(0, 2, 1, 3)
    gram = gram.reshape(a.size, a.size) + 1e-9 * np.eye(a.size)
    change = np.linalg.solve(gram, (left @ b).reshape(len(left), -1).T).T.reshape(-1, *a.shape)
    return np.asarray(left - np.einsum("jik,fkj->fij", beyond, change @ b.T))
