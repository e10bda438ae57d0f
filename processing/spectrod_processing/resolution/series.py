"""SIMPLISMA from end to end on a table of spectra: as published, or sharpened (the default)."""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.numerics import band_sigmas, shift_rows
from spectrod_processing.resolution.absences import pin_absences
from spectrod_processing.resolution.alignment import find_shifts
from spectrod_processing.resolution.baselines import (
    background_scale,
    floor_under,
    two_region_baseline,
)
from spectrod_processing.resolution.filters import curvature
from spectrod_processing.resolution.mcr import mcr_als
from spectrod_processing.resolution.purity import (
    DEFAULT_OFFSET,
    Factors,
    PureVariables,
    factors_from,
    pure_variables,
)
from spectrod_processing.resolution.quality import doubts_about, is_compound
from spectrod_processing.resolution.rank import MAX_COMPONENTS, Variation, bands_of, variation
from spectrod_processing.resolution.sharpening import Unmixing, first_guesses
from spectrod_processing.spectrum import Bools, Floats, Progress, no_progress

MAX_SPECTRA = 2000
MAX_VALUES = 20_000_000
MIN_CHANNELS = 16
_MAX_SPARE = 8
_BROAD = 1 / 50
"""Bands whose σ exceeds this share of the range cannot be told from a background or a shift."""


@dataclass(frozen=True)
class Settings:
    """How to resolve a series.

    Attributes
    ----------
    components : int or None
        None finds the number from the data.
    offset : float
        α, in % of the largest mean.
    published, second_derivative, refine : bool
        Follow the paper to the letter; choose channels on the second derivative; end with MCR-ALS.
    align, baseline : bool or None
        Correct shifts and backgrounds. None does unless the bands are broad, as in fluorescence.
    """

    components: int | None = None
    offset: float = DEFAULT_OFFSET
    published: bool = False
    second_derivative: bool = False
    refine: bool = False
    align: bool | None = None
    baseline: bool | None = None


@dataclass(frozen=True, eq=False)
class Resolved:
    """A resolved series: `data` is about `contributions` @ `spectra`.

    Attributes
    ----------
    data : ndarray, shape (spectra, channels)
        Aligned and without background, on the axis `x`.
    contributions : ndarray, shape (spectra, components)
        The largest of each component is 1.
    spectra : ndarray, shape (components, channels)
        The strongest comes first.
    shifts : ndarray, shape (spectra,)
        What was added to each axis, in its unit.
    known : ndarray of bool, shape (channels,)
        The measured channels.
    misfit : float
        Δ = ‖D − C·P‖ / ‖D‖.
    strengths : ndarray
        The singular values over the largest.
    doubts : tuple of tuple of str
        Why each component is poorly resolved.
    """

    x: Floats
    data: Floats
    contributions: Floats
    spectra: Floats
    shifts: Floats
    known: Bools
    pure: PureVariables
    misfit: float
    strengths: Floats
    doubts: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Aligned:
    rows: Floats
    shifts: Floats
    sigma: float
    narrow: bool
    baseline: bool
    variation: Variation


@dataclass(frozen=True, eq=False)
class _Outcome:
    data: Floats
    factors: Factors
    pure: PureVariables
    compounds: int | None = None
    by_absences: bool = False


def resolve_rows(
    x: Floats, rows: Floats, settings: Settings | None = None, progress: Progress = no_progress
) -> Resolved:
    """Align a table of mixtures, count its components and resolve them.

    Parameters
    ----------
    x : ndarray, shape (channels,)
        The rising axis.
    rows : ndarray, shape (spectra, channels)
    settings : Settings, optional
    progress : Progress

    Raises
    ------
    InputError
        If the spectra are too few, too many, all alike or without bands.
    """
    settings = settings or Settings()
    _check(rows, settings.components)
    scale = float(np.abs(rows).max())
    progress(0, 3)
    # Refuses more components than the data hold, before interpolation can blur their rank.
    pure_variables(rows / scale, settings.components or 1, settings.offset)
    aligned = _align(x, rows / scale, settings)
    progress(1, 3)
    if settings.published:
        outcome = _as_published(x, aligned, settings)
    else:
        outcome = _sharpened(aligned, settings)
    progress(2, 3)
    data = outcome.data
    factors = mcr_als(data, outcome.factors) if settings.refine else outcome.factors

    contributions, spectra = factors.contributions, factors.spectra
    tops = np.abs(contributions).max(axis=0)
    order = np.argsort(-np.linalg.norm(contributions, axis=0) * np.linalg.norm(spectra, axis=1))
    factors = Factors((contributions / tops)[:, order], (spectra * tops[:, None])[order])
    progress(3, 3)
    return Resolved(
        x=x,
        data=data * scale,
        contributions=factors.contributions,
        spectra=factors.spectra * scale,
        shifts=aligned.shifts,
        known=np.ones(x.size, dtype=np.bool_),
        pure=outcome.pure,
        misfit=factors.misfit(data),
        strengths=aligned.variation.strengths / aligned.variation.strengths[0],
        doubts=doubts_about(
            data,
            factors,
            aligned.sigma,
            by_pure_channels=settings.published or not aligned.narrow,
            by_absences=outcome.by_absences,
        ),
        notes=_notes(outcome, len(rows)),
    )


def check_size(count: int, channels: int, components: int | None) -> None:
    """Raise `InputError` unless `count` spectra of `channels` points can give `components`."""
    if components is not None and not 1 <= components <= MAX_COMPONENTS:
        raise InputError(f"{components} components: ask for 1 to {MAX_COMPONENTS}")
    if count < max(components or 0, 2):
        wanted = f"{components} components need" if (components or 0) > 1 else "SIMPLISMA needs"
        raise InputError(
            f"{wanted} at least {max(components or 0, 2)} spectra of different mixtures, "
            f"but there {'is 1' if count == 1 else f'are {count}'}"
        )
    if count > MAX_SPECTRA or count * channels > MAX_VALUES:
        raise InputError(
            f"{count} spectra of {channels} points exceed the limit of {MAX_SPECTRA} spectra and "
            f"{MAX_VALUES:,} values; take every few spectra, or narrow the range"
        )
    if channels < MIN_CHANNELS:
        raise InputError(f"{channels} channels are too few; {MIN_CHANNELS} are needed")


def _check(rows: Floats, components: int | None) -> None:
    check_size(len(rows), rows.shape[1], components)
    if not np.isfinite(rows).all():
        raise InputError("the spectra hold values that are not finite numbers")
    if np.ptp(rows, axis=0).max() <= 1e-12 * np.abs(rows).max():
        raise InputError("the spectra are all the same; SIMPLISMA needs mixtures that differ")
    if np.abs(np.diff(rows, 2)).max() <= 1e-12 * np.abs(rows).max():
        raise InputError("the spectra hold no bands")


def _align(x: Floats, rows: Floats, settings: Settings) -> _Aligned:
    sigma = band_sigmas(rows, dominant=True).item()
    narrow = sigma < _BROAD * x.size or sigma < 2
    baseline = narrow if settings.baseline is None else settings.baseline
    background = background_scale(x.size, sigma) if baseline else None
    shifts = np.zeros(len(rows))
    if narrow if settings.align is None else settings.align:
        shifts = find_shifts(x, rows, sigma, background, settings.components or 1)
        rows = shift_rows(x, rows, shifts, "quintic")
    found = variation(bands_of(rows, sigma, background), sigma)
    return _Aligned(rows, shifts, sigma, narrow, baseline, found)


def _as_published(x: Floats, aligned: _Aligned, settings: Settings) -> _Outcome:
    data = aligned.rows
    if aligned.baseline:
        data = data - np.array([two_region_baseline(x, row) for row in data])
    chosen_on = data
    if settings.second_derivative:
        chosen_on = _upright_curvature(aligned)
    # The baseline's own errors are not low in rank, so the count comes from the sharpened way.
    count = settings.components or len(_sharpened(aligned, settings).factors.spectra)
    pure = pure_variables(chosen_on, count, settings.offset)
    return _Outcome(data, factors_from(data, chosen_on[:, list(pure.channels)]), pure)


def _upright_curvature(aligned: _Aligned) -> Floats:
    """The inverted second derivative, at the channels where it has its peaks.

    Between them, one band's side lobe cancels part of another band, which looks purer than pure.
    """
    bends = curvature(aligned.rows, aligned.sigma / 2)
    mean = bends.mean(axis=0)
    peaks = (mean >= np.roll(mean, 1)) & (mean >= np.roll(mean, -1))
    clear = bends.min(axis=0) > -0.1 * bends.max(axis=0)
    return np.asarray(np.maximum(bends, 0) * (peaks & clear))


def _sharpened(aligned: _Aligned, settings: Settings) -> _Outcome:
    """Whatever else varies, such as a filter's edge, is resolved too and then set aside."""
    rows, sigma, asked = aligned.rows, aligned.sigma, settings.components
    channels, count = rows.shape[1], max(aligned.variation.significant, 1)
    if asked:
        count = max(asked, min(count, asked + _MAX_SPARE))
    directions = aligned.variation.directions[:, :count]
    background = background_scale(channels, sigma) if aligned.baseline else None
    unmixing = Unmixing.of(rows, directions, sigma, background)
    starts, pure = first_guesses(
        rows, directions, sigma, background, settings.offset, settings.second_derivative
    )
    contributions = unmixing.best_of(starts)

    spectra = np.linalg.pinv(contributions) @ rows
    compounds = [j for j in range(count) if is_compound(contributions[:, j], spectra[j], sigma)]
    contributions, by_absences = pin_absences(contributions, compounds, unmixing.cost)
    spectra = np.linalg.pinv(contributions) @ rows
    swing = contributions.std(axis=0) * np.linalg.norm(curvature(spectra, sigma), axis=1)
    kept = sorted(range(count), key=lambda j: (j not in compounds, -swing[j]))
    kept = kept[: asked or max(len(compounds), 1)]
    contributions, spectra = contributions[:, kept], spectra[kept]

    data = rows
    if smoother := unmixing.smoother:
        spectra = spectra - [floor_under(spectrum, smoother, sigma) for spectrum in spectra]
        data = rows - smoother.fit(rows - contributions @ spectra, np.ones(channels))
    return _Outcome(data, Factors(contributions, spectra), pure, len(compounds), by_absences)


def _notes(outcome: _Outcome, spectra: int) -> tuple[str, ...]:
    count, notes = len(outcome.factors.spectra), []
    if outcome.compounds is not None and outcome.compounds > count:
        notes.append(
            f"{outcome.compounds} components vary above the noise; "
            f"these {count} vary the most, and the rest is in the residual."
        )
    if outcome.compounds is not None and outcome.compounds < count:
        notes.append(f"Only {outcome.compounds} of the {count} components look like compounds.")
    if spectra < 3 * count:
        notes.append(
            f"{spectra} spectra are few for {count} components: noise, shifts and further "
            "compounds are hard to tell apart. Use three for each component, or more."
        )
    return tuple(notes)
