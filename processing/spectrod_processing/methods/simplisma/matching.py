"""Naming a resolved spectrum by its similarity to the spectra of a library."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.gas.cylinders import Cylinders
from spectrod_processing.methods.library import compounds
from spectrod_processing.methods.library.quantifier import Library
from spectrod_processing.methods.simplisma.scope import LIBRARY_METHODS
from spectrod_processing.model import Model
from spectrod_processing.numerics import band_sigmas, shift_rows, smooth
from spectrod_processing.preprocess import Recipe
from spectrod_processing.resolution.baselines import Whittaker, background_scale
from spectrod_processing.resolution.filters import sharp_part, unit_rows
from spectrod_processing.resolution.gaps import bridged
from spectrod_processing.spectrum import Bools, Floats, Spectrum

CONVINCING = 0.9
"""The least score that names a compound."""
_IN_BLEND = 0.2  # least coefficient, among spectra of unit length, of a named entry
_MIN_IN_SOLUTION = 0.5  # least score at which an entry is tried without its solvent
_MAX_SHIFT = 1.5  # in band widths; further, and any lone band would match any other


class Match(NamedTuple):
    """A library entry that a spectrum equals `amount` of. A `score` of 1 is the same shape."""

    name: str
    score: float
    amount: float
    unit: str


@dataclass(frozen=True, eq=False)
class Comparison:
    """A spectrum beside several entries.

    Attributes
    ----------
    scores, amounts, shifts : ndarray, shape (entries,)
        The cosine, the spectrum's size in entries, and what to add to its axis.
    sigma : float
        The bands' standard deviation, in channels.
    """

    scores: Floats
    amounts: Floats
    shifts: Floats
    sigma: float


def compare(x: Floats, y: Floats, entries: Floats, usable: Bools) -> Comparison:
    """Score a spectrum against entries: their cosine, best aligned, less noise and background.

    Parameters
    ----------
    x, y : ndarray, shape (channels,)
    entries : ndarray, shape (entries, channels)
    usable : ndarray of bool, shape (channels,)
    """
    y, entries = bridged(x, y[None], usable)[0], bridged(x, entries, usable)
    widths = [band_sigmas(np.array([row, row]), dominant=True).item() for row in (y, *entries)]
    sigma = max(widths[0], float(np.median(widths[1:])))

    def bands(rows: Floats, width: float) -> Floats:
        return np.asarray(_bands(rows, sigma, width) * usable)

    shifts = np.linspace(-1, 1, 25) * _MAX_SHIFT * sigma * np.median(np.diff(x))
    tried = np.array([shift_rows(x, y, shift, "quintic") for shift in shifts])
    cosines = unit_rows(bands(entries, sigma / 2)) @ unit_rows(bands(tried, sigma / 2)).T
    best = cosines.argmax(axis=1)
    # Smoothing more widely compares areas, which another instrument's resolution leaves alone.
    own, theirs = bands(tried, sigma)[best], bands(entries, sigma)
    amounts = np.sum(own * theirs, axis=1) / (np.sum(theirs**2, axis=1) + 1e-300)
    return Comparison(np.clip(cosines.max(axis=1), 0, 1), amounts, shifts[best], sigma)


def require_library(model: Model) -> None:
    """Raise `InputError` unless a model holds pure spectra."""
    if model.method not in LIBRARY_METHODS:
        raise InputError(
            f"a {model.method} model holds no pure spectra; "
            "make a library with `calibrate --method library`"
        )


def spectrum_on(recipe: Recipe, y: Floats, name: str = "") -> Spectrum:
    """Make a spectrum of `y` (channels,) on a recipe's axis, stating the recipe's conditions."""
    meta = {key: value for key, value in vars(recipe.cell).items() if value is not None}
    units = recipe.x_unit, recipe.y_unit
    return Spectrum(recipe.axis, y, name, *units, exposure_s=recipe.exposure_s, meta=meta)


def as_in_library(spectrum: Spectrum, library: Model) -> tuple[Floats, Bools]:
    """Bring a corrected spectrum to a library's axis and exposure, with its filters.

    Parameters
    ----------
    spectrum : Spectrum
    library : Model

    Returns
    -------
    y, usable : ndarray, shape (channels,)
        The intensities, and which of the library's channels the spectrum has.
    """
    recipe = library.recipe
    steps = tuple(step for step in recipe.steps if not step.startswith("despike"))
    plain = recipe.replace(steps=steps, own=Corrections(laser_nm=recipe.own.laser_nm), drift=None)
    low, high = spectrum.x[[0, -1]]
    shared = (recipe.axis >= low) & (recipe.axis <= high)
    if shared.sum() < 16:
        raise UnusableSpectrumError(
            f"the spectra run from {low:g} to {high:g}, "
            f"the library from {recipe.axis[0]:g} to {recipe.axis[-1]:g}",
            "wrong-axis",
        )
    prepared = plain.replace(axis=recipe.axis[shared]).prepare(spectrum)
    usable = shared.copy()
    usable[shared] = prepared.usable
    return np.interp(recipe.axis, prepared.x, prepared.y), usable


def match(spectrum: Spectrum, libraries: Sequence[Model]) -> list[Match]:
    """Score a spectrum against all entries, best first. A library on another axis is skipped."""
    matches = []
    for library in libraries:
        with suppress(UnusableSpectrumError):
            matches += _match(spectrum, library)
    return sorted(matches, key=_best_first)


def assign(
    spectra: Sequence[Spectrum], library: Model | None
) -> list[tuple[Match | None, list[Match]]]:
    """Name spectra from a library. No entry names two, so the best sum of scores decides.

    Parameters
    ----------
    spectra : sequence of Spectrum
    library : Model or None

    Returns
    -------
    list of (Match or None, list of Match)
        For each spectrum the entry that names it, and all its matches, best first.
    """
    from scipy.optimize import linear_sum_assignment

    if library is None:
        return [(None, []) for _ in spectra]
    try:
        table = [_match(spectrum, library) for spectrum in spectra]
    except UnusableSpectrumError as error:
        raise InputError(f"the library does not suit the spectra: {error}") from error
    merits = np.array([[m.score - CONVINCING if m.amount > 0 else 0 for m in row] for row in table])
    chosen = dict(zip(*linear_sum_assignment(np.maximum(merits, 0), maximize=True), strict=True))
    return [
        (
            row[chosen[j]] if j in chosen and merits[j, chosen[j]] > 0 else None,
            sorted(row, key=_best_first),
        )
        for j, row in enumerate(table)
    ]


def blend_of(spectrum: Spectrum, library: Model) -> list[str] | None:
    """Name the entries that, with the library's solvent, make up a spectrum; None if none do."""
    from scipy.optimize import nnls

    x, (y, usable) = library.recipe.axis, as_in_library(spectrum, library)
    entries = np.vstack([_entries(library), unreported(library)])
    found = compare(x, y, entries, usable)
    y = shift_rows(x, y, found.shifts[found.scores.argmax()], "quintic")
    rows = unit_rows(_bands(np.vstack([y, entries]), found.sigma, found.sigma / 2) * usable)
    coefficients, left = nnls(rows[1:].T, rows[0])
    if left**2 > 1 - CONVINCING**2:
        return None
    return [
        name for name, size in zip(library.analytes, coefficients, strict=False) if size > _IN_BLEND
    ]


def entry_beside(spectrum: Spectrum, library: Model, name: str) -> Spectrum:
    """Bring the entry `name` to the size and baseline of a spectrum, to be drawn beside it."""
    entry = compounds(library)[list(library.analytes).index(name)]
    x, y = spectrum.x, np.interp(spectrum.x, entry.x, entry.y)
    inside = (x >= entry.x[0]) & (x <= entry.x[-1])
    found = compare(x, spectrum.y, y[None], inside)
    y *= abs(found.amounts[0])
    smoother = Whittaker.following(x.size, background_scale(x.size, found.sigma))
    return Spectrum(x[inside], (y - smoother.fit(y - spectrum.y, 1.0 * inside))[inside], name)


def _match(spectrum: Spectrum, library: Model) -> list[Match]:
    require_library(library)
    y, usable = as_in_library(spectrum, library)
    usable &= cast(Library | Cylinders, library.quantifier).known
    found = compare(library.recipe.axis, y, _entries(library), usable)
    found = _without_solvent(library.recipe.axis, y, _entries(library), usable, found)
    columns = library.analytes, found.scores.tolist(), found.amounts.tolist(), library.units
    return [Match(*row) for row in zip(*columns, strict=True)]


def _without_solvent(
    x: Floats, y: Floats, entries: Floats, usable: Bools, found: Comparison
) -> Comparison:
    """The best entry may be a solution, and match only once its solvent's entry is taken off."""
    best = int(found.scores.argmax())
    if len(entries) < 2 or found.scores[best] < _MIN_IN_SOLUTION:
        return found
    y = shift_rows(x, y, found.shifts[best], "quintic")
    own, *theirs = _bands(np.vstack([y, entries]), found.sigma, found.sigma / 2) * usable
    scores, amounts = found.scores.copy(), found.amounts.copy()
    for solvent in theirs[:best] + theirs[best + 1 :]:
        pair = np.column_stack([theirs[best], solvent])
        coefficients = np.linalg.lstsq(pair, own)[0]
        score = float(np.linalg.norm(pair @ coefficients) / np.linalg.norm(own))
        # It must halve the misfit, or any overlapping entry would lend a little.
        if coefficients[1] < 0 and score > max(
            CONVINCING, scores[best], (1 + found.scores[best]) / 2
        ):
            scores[best], amounts[best] = score, coefficients[0]
    return replace(found, scores=scores, amounts=amounts)


def unreported(model: Model) -> Floats:
    """Return what a library fits without reporting it, such as a solvent: (spectra, channels)."""
    if not isinstance(library := model.quantifier, Library):
        return np.empty((0, model.recipe.axis.size))
    return np.vstack([library.matrix, library.interferents])


def _entries(library: Model) -> Floats:
    return np.array([entry.y for entry in compounds(library)])


def _best_first(one: Match) -> tuple[float, str]:
    return -one.score, one.name


def _bands(rows: Floats, sigma: float, smoothing: float) -> Floats:
    smoothed = smooth(rows, max(smoothing, 0.5), "line")
    return sharp_part(smoothed, background_scale(rows.shape[1], sigma))


def same_compound(first: Spectrum, second: Spectrum) -> bool:
    """Tell whether two spectra have the same bands, whatever their size, noise and background."""
    known = np.isfinite(second.y)
    usable = np.isfinite(first.y) & (np.interp(first.x, second.x, known, left=0, right=0) == 1)
    if usable.sum() < 16:
        return False
    other = np.interp(first.x, second.x[known], second.y[known])
    return bool(compare(first.x, first.y, other[None], usable).scores[0] >= CONVINCING)
