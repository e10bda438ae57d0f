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
from spectrod_processing.methods.gas.quantifier import GasQuantifier
from spectrod_processing.methods.gas.unknowns import resolve_residuals
from spectrod_processing.methods.library.quantifier import Library
from spectrod_processing.methods.simplisma.matching import (
    CONVINCING,
    Match,
    match,
    same_compound,
    spectrum_on,
    unreported,
)
from spectrod_processing.methods.simplisma.scope import can_find_unknowns
from spectrod_processing.model import Model
from spectrod_processing.numerics import band_sigmas, noise_sd, shift_rows, smooth
from spectrod_processing.preprocess import Prepared
from spectrod_processing.resolution import gaps
from spectrod_processing.resolution.alignment import find_shifts, shifts_to
from spectrod_processing.resolution.baselines import background_scale, floor_under
from spectrod_processing.resolution.filters import curvature, sharp_part
from spectrod_processing.resolution.purity import DEFAULT_OFFSET
from spectrod_processing.resolution.quality import negative_fraction
from spectrod_processing.resolution.rank import bands_of, variation
from spectrod_processing.resolution.sharpening import Unmixing, first_guesses
from spectrod_processing.spectrum import Bools, Floats, Spectrum
from spectrod_processing.validation.figures import LOD_FACTOR

__all__ = ["Match", "Unknown", "find_unknowns", "same_compound"]

MIN_SPECTRA = 3
MAX_SPECTRA = 500
_MAX_DIRECTIONS = 8
_MIN_TO_ALIGN = 0.1
"""Known bands that are a smaller share of the spectra than this leave their shifts open."""
_MIN_SNR = 5.0
_MIN_TREND = 0.03
_MIN_FRACTION = 1e-3
"""Of the known compounds' height. Below this lie the flaws of interpolation and of any library."""


@dataclass(frozen=True, eq=False)
class Unknown:
    """A compound that a library lacks.

    Attributes
    ----------
    spectrum : Spectrum
        The compound at `trend` 1, on the model's axis and at its exposure.
    trend : ndarray, shape (spectra,)
        Its amount in each: at most 1, and NaN in an unusable one.
    matches : list of Match
        Best first.
    """

    spectrum: Spectrum
    trend: Floats
    matches: list[Match]

    @property
    def identity(self) -> Match | None:
        """The best match, if it is good enough to give the compound its name."""
        return self.matches[0] if self.matches and self.matches[0].score >= CONVINCING else None


def find_unknowns(
    spectra: Sequence[Spectrum],
    model: Model,
    corrections: Sequence[Corrections],
    libraries: Sequence[Model] = (),
) -> list[Unknown]:
    """Resolve the compounds that a model lacks. Noise, drift and cosmic rays give none.

    Parameters
    ----------
    spectra : sequence of Spectrum
        From 3 to 500.
    model : Model
        One that `can_find_unknowns`.
    corrections : sequence of Corrections
        One for each spectrum.
    libraries : sequence of Model
        Where to look for names.

    Returns
    -------
    list of Unknown
        Strongest first.
    """
    if not can_find_unknowns(model):
        raise InputError(
            "unknowns can be resolved only with a library, lines or simplisma model "
            "that has no derivative or normalise step"
        )
    if len(spectra) > MAX_SPECTRA:
        raise InputError(f"unknowns are sought in at most {MAX_SPECTRA} spectra at a time")
    recipe, quantifier = model.recipe, model.quantifier
    prepared: dict[int, Prepared] = {}
    analyses = []
    for i, (spectrum, own) in enumerate(zip(spectra, corrections, strict=True)):
        with suppress(UnusableSpectrumError):
            one = recipe.prepare(spectrum, own)
            if isinstance(quantifier, GasQuantifier):
                analyses.append(quantifier.analyse(one, recipe.in_force(own)))
            prepared[i] = one
    if len(prepared) < MIN_SPECTRA:
        return []
    if analyses:
        resolved = resolve_residuals(recipe.axis, analyses)
    else:
        resolved = _beside_library(model, list(prepared.values()))

    found: list[tuple[Spectrum, Floats]] = []
    for y, levels in resolved:
        trend = np.full(len(spectra), np.nan)
        trend[list(prepared)] = levels
        spectrum = spectrum_on(recipe, y, "unknown")
        twin = next((i for i, one in enumerate(found) if same_compound(one[0], spectrum)), None)
        if twin is None:
            found.append((spectrum, trend))
        else:
            found[twin] = _joined(found[twin], (spectrum, trend))
    return [Unknown(spectrum, trend, match(spectrum, libraries)) for spectrum, trend in found]


def _beside_library(model: Model, prepared: Sequence[Prepared]) -> list[tuple[Floats, Floats]]:
    """Each unknown's spectrum and trend, beside a library that is linear in the amounts."""
    library = cast(Library, model.quantifier)
    usable = np.array([one.usable & library.known for one in prepared])
    if gaps.shared_channels(usable).mean() < 0.25:
        return []

    fits = [library.fit(one) for one in prepared]
    amounts = np.array([fit.amounts for fit in fits])
    detected = np.abs(amounts) > LOD_FACTOR * np.array([fit.blank_sd for fit in fits])
    present = detected.sum(axis=0) >= max(1, 0.05 * len(fits))
    known = np.vstack([library.spectra, unreported(model)])[present]
    rows = np.array([one.y for one in prepared])
    return _resolve(model.recipe.axis, rows, usable, amounts[:, present], known)


def _joined(*parts: tuple[Spectrum, Floats]) -> tuple[Spectrum, Floats]:
    """One compound from copies a little apart, which a shift that it pulled itself can leave."""
    trend = np.sum([levels * np.nansum(spectrum.y) for spectrum, levels in parts], axis=0)
    trend /= np.nanmax(trend)
    y = sum(one.y * np.nansum(levels * trend) for one, levels in parts) / np.nansum(trend**2)
    return parts[0][0].replace(y=y), trend


def _resolve(
    x: Floats, measured: Floats, usable: Bools, amounts: Floats, library: Floats
) -> list[tuple[Floats, Floats]]:
    """Each unknown's spectrum and trend. `amounts` is spectra × the compounds in `library`."""
    shared, scale = gaps.shared_channels(usable), float(np.abs(measured).max())
    rows, known = gaps.bridged(x, measured, shared), amounts @ library
    sigma = band_sigmas(rows, dominant=True).item()
    background = background_scale(x.size, sigma)
    sizes = [np.linalg.norm(curvature(one, sigma), axis=1) for one in (known, rows)]
    if (guided := sizes[0] > _MIN_TO_ALIGN * sizes[1]).any():
        shifts = shifts_to(x, rows, amounts, library, sigma)
        shifts[~guided] = np.median(shifts[guided])
    else:
        shifts = find_shifts(x, rows, sigma, background)
    whole = shift_rows(x, measured, shifts, "quintic") - known
    rest = gaps.bridged(x, whole, shared) / scale
    whole_blends = _blends(known, amounts, library) / scale
    blends = gaps.bridged(x, whole_blends, shared)

    bands, taken = bands_of(rest, sigma, background), bands_of(blends, sigma, background)
    novel = bands - bands @ np.linalg.pinv(taken, 1e-8) @ taken
    found = variation(novel, sigma)
    count = min(found.significant, _MAX_DIRECTIONS)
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
    trends, resolved = trends / tops, resolved * tops[:, None]
    whole = np.where(lost, np.nan, (resolved + parts * tops[:, None]) * scale)
    beside = np.abs(bands_of(known / scale, sigma, background))
    standing_out = _standing_out(bands, beside, rows / scale, sigma)
    own_bands = bands_of(resolved, sigma, background)
    return [
        (whole[j], trends[:, j])
        for j in np.argsort(-np.linalg.norm(resolved, axis=1))
        # What the instrument does wrong comes with either sign.
        if negative_fraction(trends[:, j]) < 0.1
        and _is_upright(resolved[j], noise * abs(tops[j]), sigma)
        and _is_seen(own_bands[j], trends[:, j], standing_out)
    ]


def _blends(known: Floats, amounts: Floats, library: Floats) -> Floats:
    """What a remainder may hold besides an unknown: known compounds, their shift and widening."""
    _, sizes, shapes = np.linalg.svd(known, full_matrices=False)
    main = (sizes[:, None] * shapes)[:3][sizes[:3] > 0.05 * sizes[0]]
    sized = library * np.linalg.norm(amounts, axis=0)[:, None]
    bends = np.gradient(np.gradient(main, axis=1), axis=1)
    return np.vstack([sized, np.gradient(sized, axis=1), bends])


def _standing_out(bands: Floats, known: Floats, rows: Floats, sigma: float) -> Floats:
    """What the fit left, wherever it is clear of that spectrum's own noise and known bands."""
    noise = np.array([[noise_sd(row)] for row in rows])
    noise /= np.sqrt(np.sqrt(np.pi) * max(sigma, 1.0))  # what smoothing leaves of it
    least = np.maximum(_MIN_SNR * noise, _MIN_FRACTION * known.max(axis=1, keepdims=True))
    return np.asarray(bands * (bands > np.maximum(least, 0.5 * smooth(known, sigma))))


def _is_seen(bands: Floats, trend: Floats, standing_out: Floats) -> bool:
    """Whether two spectra show one of these bands as they are, since sharpening can invent some.

    Noise and cosmic rays do not repeat. A drift in position, width or sensitivity leaves only a
    fraction of each known band.
    """
    expected = np.outer(trend * (trend > _MIN_TREND), bands * (bands > 0.2 * bands.max()))
    shown = (expected > 0) & (standing_out > 0.4 * expected) & (standing_out < 2 * expected)
    return bool(shown.sum(axis=0).max() >= max(2, 0.3 * np.sum(trend > _MIN_TREND)))


def _is_upright(y: Floats, noise: Floats, sigma: float) -> bool:
    """Whether `y` is mostly narrow bands that point up."""
    y = smooth(y, max(0.35 * sigma, 0.5), "line")
    sharp = sharp_part(y, background_scale(y.size, sigma))
    clear = np.abs(sharp) > 3 * noise
    return bool(negative_fraction(y * clear) <= 0.1 and np.sum(sharp**2) >= 0.25 * np.sum(y**2))
