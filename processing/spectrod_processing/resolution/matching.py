"""Naming a resolved spectrum by its likeness to the spectra of a library."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.library import compounds
from spectrod_processing.model import Model
from spectrod_processing.resolution import filters
from spectrod_processing.resolution.baselines import background_scale
from spectrod_processing.resolution.gaps import bridged
from spectrod_processing.spectrum import Bools, Floats, Spectrum

CONVINCING = 0.9
"""The least score that names a compound."""
LIBRARY_METHODS = ("library", "simplisma")
_MOST_SHIFT = 1.5  # in band widths; further, and any lone band would match any other


class Match(NamedTuple):
    """The spectrum equals `amount` of the entry `name`. A `score` of 1 is the same shape."""

    name: str
    score: float
    amount: float
    unit: str


@dataclass(frozen=True, eq=False)
class Comparison:
    """For each entry its score, its amount, and the shift to add to the spectrum's axis."""

    scores: Floats
    amounts: Floats
    shifts: Floats


def compare(x: Floats, y: Floats, entries: Floats, usable: Bools) -> Comparison:
    """The score is the cosine between two spectra without noise and background, best aligned."""
    y, entries = bridged(x, y[None], usable)[0], bridged(x, entries, usable)
    sigma = filters.band_sigma(np.array([y, y]))
    sigma = max(sigma, float(np.median([filters.band_sigma(np.array([e, e])) for e in entries])))

    def bands(rows: Floats, width: float) -> Floats:
        calm = filters.smooth(rows, max(width, 0.5))
        return np.asarray(filters.sharp_part(calm, background_scale(x.size, sigma)) * usable)

    shifts = np.linspace(-1, 1, 25) * _MOST_SHIFT * sigma * np.median(np.diff(x))
    tried = filters.moved(x, np.tile(y, (shifts.size, 1)), shifts)
    cosines = (
        filters.unit_rows(bands(entries, sigma / 2)) @ filters.unit_rows(bands(tried, sigma / 2)).T
    )
    best = cosines.argmax(axis=1)
    # Smoothing more widely compares areas, which another instrument's resolution leaves alone.
    own, theirs = bands(tried, sigma)[best], bands(entries, sigma)
    amounts = np.sum(own * theirs, axis=1) / (np.sum(theirs**2, axis=1) + 1e-300)
    return Comparison(np.clip(cosines.max(axis=1), 0, 1), amounts, shifts[best])


def require_library(model: Model) -> None:
    if model.method not in LIBRARY_METHODS:
        raise InputError(
            f"a {model.method} model holds no pure spectra; "
            "make a library with `calibrate --method library`"
        )


def as_in_library(spectrum: Spectrum, library: Model) -> tuple[Floats, Bools]:
    """A corrected spectrum on the library's axis and exposure, with the library's filters."""
    recipe = library.recipe
    steps = tuple(step for step in recipe.steps if not step.startswith("despike"))
    plain = recipe.replace(steps=steps, own=Corrections(laser_nm=recipe.own.laser_nm))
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
    """Every entry of the libraries, best first. A library on another axis is passed over."""
    matches = []
    for library in libraries:
        require_library(library)
        try:
            y, usable = as_in_library(spectrum, library)
        except UnusableSpectrumError:
            continue
        entries = np.array([entry.y for entry in compounds(library)])
        found = compare(library.recipe.axis, y, entries, usable)
        columns = library.analytes, found.scores.tolist(), found.amounts.tolist(), library.units
        matches += [Match(*row) for row in zip(*columns, strict=True)]
    return sorted(matches, key=lambda one: (-one.score, one.name))


def same_compound(first: Spectrum, second: Spectrum) -> bool:
    """Whether two spectra have the same bands, whatever their size, noise and background."""
    known = np.isfinite(second.y)
    usable = np.isfinite(first.y) & (np.interp(first.x, second.x, known, left=0, right=0) == 1)
    if usable.sum() < 16:
        return False
    other = np.interp(first.x, second.x[known], second.y[known])
    return bool(compare(first.x, first.y, other[None], usable).scores[0] >= CONVINCING)
