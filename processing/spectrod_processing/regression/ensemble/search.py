"""Which standards to trust and which models to try, within a fixed amount of arithmetic."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from spectrod_processing.regression.domain import survey
from spectrod_processing.regression.ensemble import families as kinds
from spectrod_processing.regression.ensemble.averaging import assemble, cross_validate, weigh
from spectrod_processing.regression.ensemble.families import Design, Family
from spectrod_processing.regression.ensemble.outliers import wrong_references
from spectrod_processing.regression.ensemble.predictor import Ensemble
from spectrod_processing.regression.ensemble.views import (
    FEWEST_FOR_FILTERS,
    Views,
    binned,
)
from spectrod_processing.regression.numerics import smooth
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import rms
from spectrod_processing.validation.samples import Samples

WINDOWED = ("raw", "SNV", "slope", "curvature", "SNV + slope", "slope + SNV")
WHOLE = ("fine slope", "broad curvature + SNV", "detrended + SNV", "peaks + SNV", "cosines")
WINDOW_PARTS = (2, 4, 8, 16)
NARROWEST_WINDOW = 4
FULL_RANKS, WINDOW_RANKS = 15, 10
CONFIRMING = 4.0
"""Standard errors between a suspect's reference and its reading."""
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
    wrong = np.zeros(len(given), np.bool_)
    wrong[~strange], found = _screen(given.take(~strange), width)
    samples = given.take(~strange & ~wrong)
    jobs = list(_costly_jobs(found, effort * BUDGET))
    for done, job in enumerate(jobs):
        tick(0.2 + 0.8 * done / len(jobs))
        found.append(job())
    unseen, spread = cross_validate(found, samples)
    weights = weigh(found, samples)
    ensemble = assemble(found, weights, samples, width)
    return Search(ensemble, samples, unseen, spread, wrong, strange, found, weights)


def _screen(samples: Samples, width: int) -> tuple[Bools, list[Family]]:
    """The standards with a wrong reference, and the PLS families of the others.

    A suspect is left out only if those families, which never saw it, also agree on another amount.
    """
    samples = samples.with_rows(binned(samples.rows, width))
    found = _pls_families(samples)
    views = [one.design.samples.rows[:, one.window] for one in sorted(found, key=_error)[:3]]
    suspects = _affordable(samples, wrong_references(samples, views))
    if not suspects.any():
        return suspects, found
    rest = samples.take(~suspects)
    clean = _pls_families(rest)
    error = rms(cross_validate(clean, rest)[0] - rest.values)
    judge = assemble(clean, weigh(clean, rest), rest, 1)
    readings, spread = judge.predict_with_spread(samples.rows)
    wrong = suspects & (np.abs(readings - samples.values) > CONFIRMING * np.hypot(error, spread))
    if (wrong == suspects).all():
        return wrong, clean
    return wrong, _pls_families(samples.take(~wrong)) if wrong.any() else found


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
