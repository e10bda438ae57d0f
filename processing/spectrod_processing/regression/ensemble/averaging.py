"""How much each model counts, and the ensemble that they make."""

from collections.abc import Sequence

import numpy as np

from spectrod_processing.regression.ensemble import tuning
from spectrod_processing.regression.ensemble.families import Family
from spectrod_processing.regression.ensemble.predictor import (
    Ensemble,
    Extrapolation,
    Member,
    combine,
)
from spectrod_processing.regression.ensemble.preprocessings import Preprocessed, binned, is_linear
from spectrod_processing.regression.pls import Linear
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import rms
from spectrod_processing.validation.samples import Samples


def _variant_weights(found: Sequence[Family], samples: Samples, judges: Bools) -> list[Floats]:
    """Prior times a power of the mean absolute error on `judges`, which one bad sample sways less
    than an RMS. More independent samples tell models apart better, so the power rises with them."""
    errors = [np.abs(one.out_of_fold - samples.values)[:, judges].mean(axis=1) for one in found]
    floor = 1e-9 * np.ptp(samples.values)
    least = min(error.min() for error in errors) + floor
    power = tuning.WEIGHT_POWER * np.sqrt(np.unique(samples.groups[judges]).size)
    merits = (np.maximum((least / (error + floor)) ** power, 1e-100) for error in errors)
    return [one.prior * merit for one, merit in zip(found, merits, strict=True)]


def weigh(found: Sequence[Family], samples: Samples, judges: Bools | None = None) -> list[Floats]:
    """The weight of every variant: zero outside the heaviest families, with and without kernel."""
    judges = np.ones(len(samples), np.bool_) if judges is None else judges
    weights = _variant_weights(found, samples, judges)
    totals = np.array([one.sum() for one in weights])
    curved = np.array([one.curve is not None for one in found])
    rivals = np.where(curved, totals.max(), totals[~curved].max())
    kept = totals > tuning.MIN_WEIGHT * rivals
    for kind, most in (~curved, tuning.MAX_LINEAR), (curved, tuning.MAX_KERNEL):
        kept[np.flatnonzero(kind)[np.argsort(-totals[kind], kind="stable")[most:]]] = False
    return [one * keep / totals[kept].sum() for one, keep in zip(weights, kept, strict=True)]


def cross_validate(found: Sequence[Family], samples: Samples) -> tuple[Floats, Floats]:
    """Each standard's prediction and spread, with weights that its own fold did not set."""
    out_of_fold, spread = np.empty((2, len(samples)))
    for held in samples.held_out():
        chosen = _chosen(found, weigh(found, samples, ~held))
        answers = np.array([w @ one.out_of_fold[:, held] / w.sum() for one, w in chosen])
        out_of_fold[held], spread[held] = combine(answers, np.array([w.sum() for _, w in chosen]))
    return out_of_fold, spread


def _chosen(found: Sequence[Family], weights: Sequence[Floats]) -> list[tuple[Family, Floats]]:
    return [(family, w) for family, w in zip(found, weights, strict=True) if w.any()]


def assemble(
    found: Sequence[Family], weights: Sequence[Floats], samples: Samples, width: int
) -> Ensemble:
    chosen = _chosen(found, weights)
    members = [family.member(w / w.sum()) for family, w in chosen]
    totals = np.array([w.sum() for _, w in chosen])
    rows = binned(samples.rows, width)
    centre, values = rows.mean(axis=0), samples.values

    straight = [one for one in found if not one.curve and is_linear(one.design.preprocessing)]
    gauges = _chosen(straight, weigh(straight, samples))
    gauge_members = [family.member(w / w.sum()) for family, w in gauges]
    gauge = _tangent(gauge_members, np.array([w.sum() for _, w in gauges]), rows)
    gauge_error = rms(np.sum([w @ family.out_of_fold for family, w in gauges], axis=0) - values)
    signal = (values - values.mean()) @ (rows - centre) / (len(values) * values.var())
    signal /= max(signal @ gauge.coefficients, tuning.MIN_RESPONSE)
    margin = (
        tuning.EXTRAPOLATION_SHARE * float(np.ptp(values))
        + tuning.EXTRAPOLATION_ERRORS * gauge_error
    )
    guard = Extrapolation(gauge, signal, float(values.min()), float(values.max()), margin)
    slopes = np.repeat(_tangent(members, totals, rows).coefficients / width, width)
    return Ensemble(width, members, totals, guard, slopes[: samples.rows.shape[1]])


def _tangent(members: Sequence[Member], weights: Floats, rows: Floats) -> Linear:
    """The members' mean as a linear model at the mean spectrum: exact if they are linear."""
    centre = rows.mean(axis=0)
    step = 0.01 * float(rows.std(axis=0).mean()) or 1.0
    answers = []
    for start in range(-1, centre.size, 256):
        moved = np.arange(start, min(start + 256, centre.size))[:, None] == np.arange(centre.size)
        preprocessed = Preprocessed(centre + step * moved)
        answers.append(weights @ [member.predict(preprocessed[member.view]) for member in members])
    at_centre, *nearby = np.concatenate(answers)
    slopes = (np.array(nearby) - at_centre) / step
    return Linear(slopes, float(at_centre - slopes @ centre))
