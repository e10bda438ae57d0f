"""Which standards to trust and which models to try, within a fixed amount of arithmetic."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from spectrod_processing.numerics import smooth
from spectrod_processing.regression.domain import survey
from spectrod_processing.regression.ensemble import families as kinds
from spectrod_processing.regression.ensemble import tuning
from spectrod_processing.regression.ensemble.averaging import assemble, cross_validate, weigh
from spectrod_processing.regression.ensemble.families import Design, Family
from spectrod_processing.regression.ensemble.outliers import wrong_references
from spectrod_processing.regression.ensemble.predictor import Ensemble
from spectrod_processing.regression.ensemble.preprocessings import (
    MIN_FOR_FILTERS,
    Preprocessed,
    binned,
)
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import rms
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import MIN_GROUPS


@dataclass(frozen=True, eq=False)
class Search:
    """The ensemble and how it was found.

    `samples` are the standards that were kept; the marks refer to those that were given.
    `weights` has one array for each of `families`, with the weight of each variant.
    """

    ensemble: Ensemble
    samples: Samples
    out_of_fold: Floats
    spread: Floats
    wrong_reference: Bools
    strange_spectrum: Bools
    families: Sequence[Family]
    weights: Sequence[Floats]


def search(
    given: Samples, effort: float = 1.0, tick: Callable[[float], None] = lambda share: None
) -> Search:
    """Fit and weigh the ensemble. `effort` scales the budget, which only large sets use up."""
    most_channels = next(most for count, most in tuning.MAX_CHANNELS if len(given) <= count)
    width = -(-given.rows.shape[1] // most_channels)
    strange = _affordable(given, survey(given)[1])
    wrong = np.zeros(len(given), np.bool_)
    wrong[~strange], found = _screen(given.take(~strange), width)
    samples = given.take(~strange & ~wrong)
    jobs = list(_costly_jobs(found, effort * tuning.BUDGET))
    for done, job in enumerate(jobs):
        tick(0.2 + 0.8 * done / len(jobs))
        found.append(job())
    out_of_fold, spread = cross_validate(found, samples)
    weights = weigh(found, samples)
    ensemble = assemble(found, weights, samples, width)
    return Search(ensemble, samples, out_of_fold, spread, wrong, strange, found, weights)


def _screen(samples: Samples, width: int) -> tuple[Bools, list[Family]]:
    """The standards with a wrong reference, and the PLS families of the others.

    A suspect is left out only if those families, which never saw it, also agree on another amount.
    """
    samples = samples.with_rows(binned(samples.rows, width))
    found = _pls_families(samples)
    best = [one.design.samples.rows[:, one.window] for one in sorted(found, key=_error)[:3]]
    suspects = _affordable(samples, wrong_references(samples, best))
    if not suspects.any():
        return suspects, found
    rest = samples.take(~suspects)
    clean = _pls_families(rest)
    error = rms(cross_validate(clean, rest)[0] - rest.values)
    judge = assemble(clean, weigh(clean, rest), rest, 1)
    readings, spread = judge.predict_with_spread(samples.rows)
    wrong = suspects & (
        np.abs(readings - samples.values) > tuning.CONFIRMING * np.hypot(error, spread)
    )
    if (wrong == suspects).all():
        return wrong, clean
    return wrong, _pls_families(samples.take(~wrong)) if wrong.any() else found


def _affordable(samples: Samples, marks: Bools) -> Bools:
    """The marks, or none if leaving them out would keep too few standards, or one amount."""
    rest = samples.take(~marks)
    return marks if rest.group_count >= MIN_GROUPS and np.ptp(rest.values) else np.zeros_like(marks)


def _designs(samples: Samples) -> Iterator[Design]:
    preprocessed, channels = Preprocessed(samples.rows), samples.rows.shape[1]

    def design(
        preprocessing: str, label: str = "", size: Floats | None = None, floor: float = 0
    ) -> Design:
        scale = np.ones(channels)
        if size is not None and size.any():
            scale = 1 / (size + floor * np.median(size) + 1e-3 * size.mean())
        return Design(
            preprocessing + label,
            preprocessing,
            samples.with_rows(preprocessed[preprocessing] * scale),
            scale,
        )

    if channels < MIN_FOR_FILTERS:
        yield from map(design, ("raw", "SNV") if channels > 2 else ("raw",))
        yield design("raw", ", autoscaled", samples.rows.std(axis=0))
        return
    yield from map(design, tuning.WINDOWED + tuning.WHOLE)
    roughness = np.pad(np.diff(samples.rows, 2).var(axis=0), 1, mode="edge")
    yield design(
        "raw",
        ", noise-scaled",
        np.sqrt(smooth(roughness, max(2, channels / 100))),
        tuning.NOISE_FLOOR,
    )


def _pls_families(samples: Samples) -> list[Family]:
    channels, found = samples.rows.shape[1], []
    for design in _designs(samples):
        found.append(
            kinds.pls_family(design, slice(0, channels), tuning.FULL_RANKS, tuning.FULL_PRIOR)
        )
        for parts in tuning.WINDOW_PARTS if design.name in tuning.WINDOWED else ():
            if channels // parts < tuning.MIN_WINDOW:
                break
            edges = np.arange(2 * parts + 1) * channels // (2 * parts)
            for start, stop in zip(edges[:-2].tolist(), edges[2:].tolist(), strict=True):
                prior = tuning.WINDOW_PRIOR / parts
                found.append(
                    kinds.pls_family(design, slice(start, stop), tuning.WINDOW_RANKS, prior)
                )
    return found


def _error(family: Family) -> float:
    return float(np.abs(family.out_of_fold - family.design.samples.values).mean(axis=1).min())


def _costly_jobs(found: Sequence[Family], budget: float) -> Iterator[Callable[[], Family]]:
    """The ridge and kernel fits: all for a small set, else where PLS did best.

    The budget counts arithmetic and not time, so that the model is the same on any machine.
    """
    designs = list(dict.fromkeys(family.design for family in sorted(found, key=_error)))
    count, channels = designs[0].samples.rows.shape
    tuned = min(count, tuning.MAX_TUNED) / 100
    unit = (
        0.15 + 0.3 * tuned**2 + 0.1 * tuned**3 + (0.15 * tuned + 0.15 * tuned**2) * channels / 600
    )
    solve = 0.4 * (min(count, tuning.MAX_SOLVED) / 100) ** 2 if count > tuning.MAX_TUNED else 0
    plan: list[tuple[float, float, Callable[[], Family]]] = []
    for place, design in enumerate(designs):
        process = partial(kinds.process_family, design)
        plan += [
            (place, 6 * unit + solve, partial(process, "whitened")),
            (place + 0.5, 9 * unit + solve, partial(process, "band-weighted")),
            (place + 1.5, 6 * unit + solve, partial(process, "plain")),
            (1.5 * place + 0.7, 9 * unit, partial(kinds.band_family, design)),
        ]
    for _, cost, job in sorted(plan, key=lambda entry: entry[0]):
        if budget <= 0:
            return
        budget -= cost
        yield job
