"""Which models to try, within a fixed amount of arithmetic, and how much each counts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from spectrod_processing.regression.domain import survey
from spectrod_processing.regression.ensemble import families as kinds
from spectrod_processing.regression.ensemble.families import Design, Family
from spectrod_processing.regression.ensemble.outliers import wrong_references
from spectrod_processing.regression.ensemble.predictor import Ensemble, Guard, Member, combine
from spectrod_processing.regression.ensemble.views import (
    FEWEST_FOR_FILTERS,
    Views,
    binned,
    is_linear,
)
from spectrod_processing.regression.numerics import smooth
from spectrod_processing.regression.pls import Linear
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import rms
from spectrod_processing.validation.samples import Samples

WINDOWED = ("raw", "SNV", "slope", "curvature", "SNV + slope", "slope + SNV")
WHOLE = ("fine slope", "broad curvature + SNV", "detrended + SNV", "peaks + SNV", "cosines")
WINDOW_PARTS = (2, 4, 8, 16)
NARROWEST_WINDOW = 4
FULL_RANKS, WINDOW_RANKS = 15, 10
SHARPNESS = 1.1
MOST_STRAIGHT, MOST_CURVED = 40, 6
BUDGET = 1000.0
"""For the costly families, in eigendecompositions of 100 spectra for each fold."""


@dataclass(frozen=True, eq=False)
class Search:
    """`samples` are the standards that were kept; the marks refer to those that were given.

    `weights` has one array for each of `families`, with the weight of each variant.
    """

    ensemble: Ensemble
    samples: Samples
    unseen: Floats
    spread: Floats
    wrong_reference: Bools
    strange_spectrum: Bools
    families: Sequence[Family]
    weights: Sequence[Floats]


def search(
    given: Samples, effort: float = 1.0, tick: Callable[[float], None] = lambda share: None
) -> Search:
    """`effort` scales the budget, which only sets of more than about 100 spectra use up."""
    most_channels = 2048 if len(given) <= 100 else 1024 if len(given) <= 1000 else 512
    width = -(-given.rows.shape[1] // most_channels)
    strange = _affordable(given, survey(given).strange)
    samples = given.take(~strange)
    found = _pls_families(samples.with_rows(binned(samples.rows, width)))
    leaders = sorted(found, key=_error)[:3]
    wrong = np.zeros(len(given), np.bool_)
    views = [one.design.samples.rows[:, one.window] for one in leaders]
    wrong[~strange] = _affordable(samples, wrong_references(samples, views))
    if wrong.any():
        samples = given.take(~strange & ~wrong)
        found = _pls_families(samples.with_rows(binned(samples.rows, width)))
    jobs = list(_costly_jobs(found, effort * BUDGET))
    for done, job in enumerate(jobs):
        tick(0.2 + 0.8 * done / len(jobs))
        found.append(job())

    unseen, spread = np.empty((2, len(samples)))
    for held in samples.held_out():
        weights = _weigh(found, samples, ~held)
        answers = [w @ one.unseen[:, held] / w.sum() for one, w in _chosen(found, weights)]
        totals = np.array([w.sum() for _, w in _chosen(found, weights)])
        unseen[held], spread[held] = combine(np.array(answers), totals)
    weights = _weigh(found, samples, np.ones(len(samples), np.bool_))
    ensemble = _assemble(found, weights, samples, width)
    return Search(ensemble, samples, unseen, spread, wrong, strange, found, weights)


def _affordable(samples: Samples, marks: Bools) -> Bools:
    """No standard is left out if too few, or only one amount, would remain."""
    rest = samples.take(~marks)
    return marks if rest.group_count >= 5 and np.ptp(rest.values) else np.zeros_like(marks)


def _designs(samples: Samples) -> Iterator[Design]:
    views, channels = Views(samples.rows), samples.rows.shape[1]

    def design(view: str, label: str = "", size: Floats | None = None, floor: float = 0) -> Design:
        scale = np.ones(channels)
        if size is not None and size.any():
            scale = 1 / (size + floor * np.median(size) + 1e-3 * size.mean())
        return Design(view + label, view, samples.with_rows(views[view] * scale), scale)

    if channels < FEWEST_FOR_FILTERS:
        yield from map(design, ("raw", "SNV") if channels > 2 else ("raw",))
        yield design("raw", ", autoscaled", samples.rows.std(axis=0))
        return
    yield from map(design, WINDOWED + WHOLE)
    roughness = np.pad(np.diff(samples.rows, 2).var(axis=0), 1, mode="edge")
    yield design("raw", ", noise-scaled", np.sqrt(smooth(roughness, max(2, channels / 100))), 0.3)
    yield design("slope", ", autoscaled", views["slope"].std(axis=0), 0.1)


def _pls_families(samples: Samples) -> list[Family]:
    channels, found = samples.rows.shape[1], []
    for design in _designs(samples):
        found.append(kinds.pls_family(design, slice(0, channels), FULL_RANKS, 1 / 3))
        for parts in WINDOW_PARTS if design.name in WINDOWED else ():
            if channels // parts < NARROWEST_WINDOW:
                break
            edges = np.arange(2 * parts + 1) * channels // (2 * parts)
            for start, stop in zip(edges[:-2].tolist(), edges[2:].tolist(), strict=True):
                # Of many narrow windows, one will look good by chance: each counts for less.
                prior = 0.35 / parts
                found.append(kinds.pls_family(design, slice(start, stop), WINDOW_RANKS, prior))
    return found


def _error(family: Family) -> float:
    return float(np.abs(family.unseen - family.design.samples.values).mean(axis=1).min())


def _costly_jobs(found: Sequence[Family], budget: float) -> Iterator[Callable[[], Family]]:
    """All of them for a small set. For a large one, those on the views where PLS did best.

    The budget counts arithmetic and not time, so that the model is the same on any machine.
    """
    designs = list(dict.fromkeys(family.design for family in sorted(found, key=_error)))
    count, channels = designs[0].samples.rows.shape
    tuned = min(count, kinds.MOST_TUNED) / 100
    unit = (
        0.15 + 0.3 * tuned**2 + 0.1 * tuned**3 + (0.15 * tuned + 0.15 * tuned**2) * channels / 600
    )
    solve = 0.4 * (min(count, kinds.MOST_SOLVED) / 100) ** 2 if count > kinds.MOST_TUNED else 0
    plan: list[tuple[float, float, Callable[[], Family]]] = []
    for place, design in enumerate(designs):
        process, band = partial(kinds.process_family, design), partial(kinds.band_family, design)
        plan += [
            (place, 6 * unit + solve, partial(process, "whitened")),
            (place + 0.5, 9 * unit + solve, partial(process, "band-weighted")),
            (place + 1.5, 6 * unit + solve, partial(process, "plain")),
            (1.5 * place + 0.7, 9 * unit, partial(band, 120, (1, 2, 4, 8))),
            (1.5 * place + 1.7, 5 * unit, partial(band, 25, (0, 1, 2, 4))),
        ]
    for _, cost, job in sorted(plan, key=lambda entry: entry[0]):
        if budget <= 0:
            return
        budget -= cost
        yield job


def _variant_weights(found: Sequence[Family], samples: Samples, judges: Bools) -> list[Floats]:
    """Prior times a power of the mean absolute error on `judges`, which one bad sample sways less
    than an RMS. More independent samples tell models apart better, so the power rises with them."""
    errors = [np.abs(one.unseen - samples.values)[:, judges].mean(axis=1) for one in found]
    floor = 1e-9 * np.ptp(samples.values)
    least = min(error.min() for error in errors) + floor
    power = SHARPNESS * np.sqrt(np.unique(samples.groups[judges]).size)
    pairs = zip(found, errors, strict=True)
    return [
        one.prior * np.maximum((least / (error + floor)) ** power, 1e-100) for one, error in pairs
    ]


def _weigh(found: Sequence[Family], samples: Samples, judges: Bools) -> list[Floats]:
    """The heaviest straight and curved families stand in for all of their kind."""
    weights = _variant_weights(found, samples, judges)
    totals = np.array([one.sum() for one in weights])
    curved = np.array([one.curve is not None for one in found])
    factors = np.zeros(len(found))
    limits = (~curved, MOST_STRAIGHT, totals[~curved].max()), (curved, MOST_CURVED, totals.max())
    for kind, most, rival in limits:
        heaviest = np.argsort(-totals * kind, kind="stable")[:most]
        heaviest = heaviest[kind[heaviest] & (totals[heaviest] > 1e-3 * rival)]
        if heaviest.size:
            factors[heaviest] = totals[kind].sum() / totals[heaviest].sum()
    factors /= factors @ totals
    return [one * factor for one, factor in zip(weights, factors, strict=True)]


def _chosen(found: Sequence[Family], weights: Sequence[Floats]) -> list[tuple[Family, Floats]]:
    return [(family, w) for family, w in zip(found, weights, strict=True) if w.any()]


def _assemble(
    found: Sequence[Family], weights: Sequence[Floats], samples: Samples, width: int
) -> Ensemble:
    chosen = _chosen(found, weights)
    members = [family.member(w / w.sum()) for family, w in chosen]
    totals = np.array([w.sum() for _, w in chosen])
    rows = binned(samples.rows, width)
    centre, values = rows.mean(axis=0), samples.values

    straight = [one for one in found if not one.curve and is_linear(one.design.view)]
    gauges = _chosen(straight, _weigh(straight, samples, np.ones(len(samples), np.bool_)))
    gauge_members = [family.member(w / w.sum()) for family, w in gauges]
    gauge = _tangent(gauge_members, np.array([w.sum() for _, w in gauges]), rows)
    gauge_error = rms(np.sum([w @ family.unseen for family, w in gauges], axis=0) - values)
    signal = (values - values.mean()) @ (rows - centre) / (len(values) * values.var())
    signal /= max(signal @ gauge.coefficients, 0.3)
    margin = 0.25 * float(np.ptp(values)) + 3 * gauge_error
    guard = Guard(gauge, signal, float(values.min()), float(values.max()), margin)
    slopes = np.repeat(_tangent(members, totals, rows).coefficients / width, width)
    return Ensemble(width, members, totals, guard, slopes[: samples.rows.shape[1]])


def _tangent(members: Sequence[Member], weights: Floats, rows: Floats) -> Linear:
    """The members' mean as a linear model at the mean spectrum: exact if they are linear."""
    centre = rows.mean(axis=0)
    step = 0.01 * float(rows.std(axis=0).mean()) or 1.0
    answers = []
    for start in range(-1, centre.size, 256):
        moved = np.arange(start, min(start + 256, centre.size))[:, None] == np.arange(centre.size)
        views = Views(centre + step * moved)
        answers.append(weights @ [member.predict(views[member.view]) for member in members])
    at_centre, *nearby = np.concatenate(answers)
    slopes = (np.array(nearby) - at_centre) / step
    return Linear(slopes, float(at_centre - slopes @ centre))
