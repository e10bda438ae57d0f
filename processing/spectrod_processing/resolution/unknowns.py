"""The spectra and trends of compounds that a library model lacks, from a station's recent spectra.

The known compounds are taken off, and SIMPLISMA resolves what is left. Where an unknown's bands
lie under theirs, the fit has taken some of it too; sharpening gives that back. So the known
compounds need not vary, and the unknown may be in a few spectra only, or in all at one level.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.library.quantifier import Library
from spectrod_processing.model import Model
from spectrod_processing.preprocess import Prepared
from spectrod_processing.resolution import filters, gaps
from spectrod_processing.resolution.alignment import find_shifts
from spectrod_processing.resolution.baselines import background_scale, floor_under
from spectrod_processing.resolution.matching import (
    CONVINCING,
    LIBRARY_METHODS,
    Match,
    match,
    same_compound,
    spectrum_on,
    unreported,
)
from spectrod_processing.resolution.purity import DEFAULT_OFFSET
from spectrod_processing.resolution.quality import negative_share
from spectrod_processing.resolution.rank import bands_of, variation
from spectrod_processing.resolution.sharpening import Unmixing, first_guesses
from spectrod_processing.spectrum import Bools, Floats, Spectrum
from spectrod_processing.validation.figures import LOD_FACTOR

__all__ = ["Match", "Unknown", "can_find_unknowns", "find_unknowns", "same_compound"]

FEWEST_SPECTRA = 3
MOST_SPECTRA = 500
_MOST_DIRECTIONS = 8
_LEAST_SNR = 6.0
_LEAST_SHARE = 1e-3
"""Of the known compounds' height. Below this lie the flaws of interpolation and of any library."""


@dataclass(frozen=True, eq=False)
class Unknown:
    """`spectrum` is the compound at `trend` 1, on the model's axis and at its exposure.

    `trend` has an amount for each input spectrum: at most 1, and NaN for an unusable one.
    """

    spectrum: Spectrum
    trend: Floats
    matches: list[Match]

    @property
    def identity(self) -> Match | None:
        """The best match, if it is good enough to give the compound its name."""
        return self.matches[0] if self.matches and self.matches[0].score >= CONVINCING else None


def can_find_unknowns(model: Model) -> bool:
    """Only a model of pure spectra can, and only if its steps leave bands upright and to scale."""
    steps = model.recipe.steps
    altered = any(
        step.startswith("normalise") or "derivative=" in step.replace("derivative=0", "")
        for step in steps
    )
    return model.method in LIBRARY_METHODS and not altered


def find_unknowns(
    spectra: Sequence[Spectrum],
    model: Model,
    corrections: Sequence[Corrections],
    libraries: Sequence[Model] = (),
) -> list[Unknown]:
    """The unknown compounds, strongest first. Noise, drift and cosmic rays give none."""
    if not can_find_unknowns(model):
        raise InputError(
            "unknowns can be resolved only with a library or simplisma model "
            "that has no derivative or normalise step"
        )
    if len(spectra) > MOST_SPECTRA:
        raise InputError(f"unknowns are sought in at most {MOST_SPECTRA} spectra at a time")
    prepared: dict[int, Prepared] = {}
    for i, (spectrum, own) in enumerate(zip(spectra, corrections, strict=True)):
        with suppress(UnusableSpectrumError):
            prepared[i] = model.recipe.prepare(spectrum, own)
    if len(prepared) < FEWEST_SPECTRA:
        return []
    library = cast(Library, model.quantifier)
    usable = np.array([one.usable & library.known for one in prepared.values()])
    if gaps.shared_channels(usable).mean() < 0.25:
        return []

    fits = [library.fit(one)[0] for one in prepared.values()]
    amounts = np.array([fit.amounts for fit in fits])
    detected = np.abs(amounts) > LOD_FACTOR * np.array([fit.blank_sd for fit in fits])
    present = detected.sum(axis=0) >= max(1, 0.05 * len(fits))
    known = np.vstack([library.spectra, unreported(model)])[present]
    rows = np.array([one.y for one in prepared.values()])

    recipe, unknowns = model.recipe, []
    for y, levels in _resolve(recipe.axis, rows, usable, amounts[:, present], known):
        trend = np.full(len(spectra), np.nan)
        trend[list(prepared)] = levels
        spectrum = spectrum_on(recipe, y, "unknown")
        unknowns.append(Unknown(spectrum, trend, match(spectrum, libraries)))
    return unknowns


def _resolve(
    x: Floats, measured: Floats, usable: Bools, amounts: Floats, library: Floats
) -> list[tuple[Floats, Floats]]:
    """Each unknown's spectrum and trend. `amounts` is spectra × the compounds in `library`."""
    shared, scale = gaps.shared_channels(usable), float(np.abs(measured).max())
    rows, known = gaps.bridged(x, measured, shared), amounts @ library
    sigma = filters.band_sigma(rows)
    background = background_scale(x.size, sigma)
    shifts = find_shifts(x, rows, sigma, background)
    shifts += _shift_to(x, filters.moved(x, rows, shifts).mean(axis=0), known.mean(axis=0), sigma)
    whole = filters.moved(x, measured, shifts) - known
    rest = gaps.bridged(x, whole, shared) / scale
    whole_blends = _blends(known, amounts, library) / scale
    blends = gaps.bridged(x, whole_blends, shared)

    bands, taken = bands_of(rest, sigma, background), bands_of(blends, sigma, background)
    novel = bands - bands @ np.linalg.pinv(taken, 1e-8) @ taken
    found = variation(novel, sigma)
    count = min(found.significant, _MOST_DIRECTIONS)
    if not count:
        return []
    directions = found.directions[:, :count]
    # What is left of the known compounds in each spectrum is not noise.
    explained = (bands - directions @ (directions.T @ bands)) @ np.linalg.pinv(taken, 1e-8)
    rest, whole = rest - explained @ blends, whole / scale - explained @ whole_blends
    unmixing = Unmixing.of(rest, directions, sigma, background, blends)
    try:
        starts = first_guesses(rest, directions, sigma, background, DEFAULT_OFFSET)[0]
    except InputError:
        starts = []
    matrix = unmixing.best_unmixing([*starts, directions])[:count]
    trends = directions @ np.linalg.inv(matrix[:, :count])
    resolved = matrix @ np.vstack([directions.T @ rest, blends])
    if smoother := unmixing.smoother:
        resolved -= [floor_under(y, smoother, sigma) for y in resolved]
    parts, lost = gaps.restored(trends, whole - rest, usable)
    parts += matrix[:, count:] @ (whole_blends - blends)

    tops = trends[np.abs(trends).argmax(axis=0), np.arange(count)]
    noise = np.sqrt(unmixing.height_noise)
    beside = np.abs(bands_of(known / scale, sigma, background)).max(axis=0)
    return [
        (np.where(lost, np.nan, (resolved[j] + parts[j]) * tops[j] * scale), trends[:, j] / tops[j])
        for j in np.argsort(-np.abs(tops) * np.linalg.norm(resolved, axis=1))
        if _lasts(trends[:, j] / tops[j])
        and _is_new(resolved[j] * tops[j], noise * abs(tops[j]), beside, sigma)
    ]


def _shift_to(x: Floats, mean: Floats, known: Floats, sigma: float) -> float:
    """The shift that lays the series on the library. Unknown bands count for little."""
    shifts = np.linspace(-3, 3, 121) * sigma * np.median(np.diff(x))
    target = filters.curvature(known, sigma)
    tried = filters.moved(x, np.tile(filters.curvature(mean, sigma), (shifts.size, 1)), shifts)
    if not target.any() or np.abs(target).max() < 0.02 * np.abs(tried).max():
        return 0.0
    costs = np.log1p(((tried - target) / (0.1 * np.abs(target).max())) ** 2).sum(axis=1)
    return float(shifts[costs.argmin()])


def _blends(known: Floats, amounts: Floats, library: Floats) -> Floats:
    """What a remainder may hold besides an unknown: known compounds, their shift and widening."""
    _, sizes, shapes = np.linalg.svd(known, full_matrices=False)
    main = (sizes[:, None] * shapes)[:3][sizes[:3] > 0.05 * sizes[0]]
    sized = library * np.linalg.norm(amounts, axis=0)[:, None]
    bends = np.gradient(np.gradient(main, axis=1), axis=1)
    return np.vstack([sized, np.gradient(sized, axis=1), bends])


def _lasts(trend: Floats) -> bool:
    """A cosmic ray is in one spectrum. What the instrument does wrong comes with either sign."""
    second = np.sort(trend)[-2]
    return bool(second > 0.1 and negative_share(trend) < 0.1)


def _is_new(y: Floats, noise: Floats, known: Floats, sigma: float) -> bool:
    """Whether `y` has upright, narrow bands, one of them well clear of the known compounds'.

    A drift in position, width or sensitivity leaves only a fraction of each known band.
    """
    y = filters.smooth(y, max(0.35 * sigma, 0.5))
    sharp = filters.sharp_part(y, background_scale(y.size, sigma))
    clear = np.abs(sharp) > 3 * noise
    if negative_share(y * clear) > 0.1 or np.sum(sharp**2) < 0.25 * np.sum(y**2):
        return False
    least = np.maximum(_LEAST_SNR * noise, max(0.2 * sharp.max(), _LEAST_SHARE * known.max()))
    return bool(np.any((sharp > least) & (sharp > 0.5 * filters.local_mean(known, sigma))))
