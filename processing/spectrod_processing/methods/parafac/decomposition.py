"""Decomposes the stacked standards into a component for each analyte, and any that they share."""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.methods.parafac.unmixing import (
    MIMIC,
    Profiles,
    noise_fall,
    noise_variances,
)
from spectrod_processing.numerics.parafac import (
    ParafacFit,
    congruence,
    fit_parafac,
    leading_profiles,
)
from spectrod_processing.preprocess.scatter import MASKED_WEIGHT, bridge_scans
from spectrod_processing.spectrum import Bools, Floats

MAX_BACKGROUNDS = 4
# The share of the loss above the noise that a further component must remove. One that follows the
# misfit of the dorrit standards removes half as much.
_MIN_FALL = 0.4


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The standards' components: the analytes first, each scaled to an amount of one.

    `scores` is standards × components. `fits` has each model that was tried, and `fit` the chosen.
    """

    profiles: Profiles
    scores: Floats
    fit: ParafacFit
    fits: list[ParafacFit]
    weights: Floats


def can_separate(amounts: Floats) -> bool:
    """Whether the amounts (standards × analytes) vary enough to give each analyte a component."""
    known = np.nan_to_num(amounts)
    sizes = np.linalg.norm(known, axis=0)
    if len(known) < known.shape[1] or not sizes.all():
        return False
    return bool(np.linalg.svd(known / sizes, compute_uv=False)[-1] > 0.02)


def decompose(stack: Floats, amounts: Floats, components: int | None = None) -> Decomposition:
    """Fit standards (N × m × n, NaN where masked) whose `amounts` are N × analytes.

    An analyte's score is free wherever its amount is not zero, so the amounts name the components
    but do not shape them. Without `components`, further ones are added while they are needed.
    """
    used, analytes = np.isfinite(stack), amounts.shape[1]
    data = np.array([bridge_scans(*pair) for pair in zip(stack, used, strict=True)])
    sizes = np.sqrt((data**2 * used).sum(axis=(1, 2)))
    # Halfway to unit size: a weak standard counts, but its noise does not rule.
    weights = np.maximum(used, MASKED_WEIGHT) / np.maximum(sizes, 0.05 * sizes.max())[:, None, None]

    fit = _fit(data, weights, amounts, [])
    fits = [fit]
    # In a standard of its own, a second component could not be told from the analyte's.
    most = components or analytes + min(MAX_BACKGROUNDS, len(stack) - analytes)
    while fit.factors[0].shape[1] < most:
        _, a, b = fit.factors
        worst = int((fit.residual**2 * weights).sum(axis=(1, 2)).argmax())
        further = [*zip(a.T[analytes:], b.T[analytes:], strict=True)]
        seeds = fit.residual[worst] * used[worst], data[sizes.argmin()]
        tried = [_fit(data, weights, amounts, [*further, leading_profiles(s)]) for s in seeds]
        fits.append(richer := min(tried, key=lambda each: each.loss))
        if components is None and not _is_needed(fit, richer, used, weights):
            break
        fit = richer

    scores, a, b = fit.factors
    known = np.nan_to_num(amounts)
    scale = scores.max(axis=0) + 1e-300
    scale[:analytes] = (scores[:, :analytes] * known).sum(axis=0) / (known**2).sum(axis=0) + 1e-300
    return Decomposition(Profiles(a * scale, b), scores / scale, fit, fits, weights)


def _fit(
    data: Floats, weights: Floats, amounts: Floats, further: list[tuple[Floats, Floats]]
) -> ParafacFit:
    """Start each analyte from the regression of the cells on the amounts."""
    design = np.where(np.isnan(amounts), np.nanmean(amounts, axis=0), amounts)
    design = design / design.max(axis=0)
    offsets = np.column_stack([design, np.ones(len(design))])
    terms = offsets if further and can_separate(offsets) else design
    slopes = np.linalg.lstsq(terms, data.reshape(len(data), -1), rcond=None)[0]
    analytes = [leading_profiles(row.reshape(data.shape[1:])) for row in slopes[: design.shape[1]]]
    a, b = (np.column_stack(each) for each in zip(*analytes, *further, strict=True))
    scores = np.column_stack([design, np.full((len(data), len(further)), 0.5)])
    free = [scores != 0, np.ones(a.shape, np.bool_), np.ones(b.shape, np.bool_)]
    return fit_parafac(data, weights, (scores, a, b), free)


def _is_needed(fit: ParafacFit, richer: ParafacFit, used: Bools, weights: Floats) -> bool:
    _, a, b = richer.factors
    seen = np.asarray(used.any(axis=0))
    shapes = Profiles(a, b).matrices()[:, seen].T
    pairs = zip(richer.residual, used, weights, strict=True)
    variance = np.mean([noise_variances(left, has) * weight for left, has, weight in pairs], axis=0)
    noise = noise_fall(variance, seen, a[:, -1], b[:, -1])
    above_noise = max(fit.loss - len(used) * variance.sum(), 0.5 * fit.loss)
    is_new = np.triu(congruence(shapes, shapes), 1).max() < MIMIC
    return bool(is_new and fit.loss - richer.loss > max(noise, _MIN_FALL * above_noise))
