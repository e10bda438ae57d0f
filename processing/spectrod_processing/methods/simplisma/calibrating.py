"""Resolve mixtures once, and freeze the spectra as a library (Moreau and Rinnert 2015).

Way 1 keeps the resolved spectra, scaled to their matches. Way 2 puts the library's spectra in
their place. Either way, a new spectrum is then read by the library fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.library import compounds, library_model, restore
from spectrod_processing.methods.library.building import with_internal_standard
from spectrod_processing.methods.library.quantifier import Library
from spectrod_processing.methods.library.validating import Predictions, validated
from spectrod_processing.methods.simplisma.matching import (
    as_in_library,
    blend_of,
    spectrum_on,
    unreported,
)
from spectrod_processing.methods.simplisma.mixtures import Resolution, resolve
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Recipe
from spectrod_processing.resolution.alignment import align_library
from spectrod_processing.spectrum import Floats, Progress, Spectrum, no_progress
from spectrod_processing.standards import Standards
from spectrod_processing.validation.figures import correlation
from spectrod_processing.validation.record import Table, Validation

__all__ = ["calibrate", "restore"]

_FOLLOWS = 0.9
"""The least correlation with its known amounts at which a component is taken for an analyte."""
_RELATIVE = "relative"
_MAX_TRIED = 50
_SCHEME = "the known amounts of the mixtures, none of which took part in its own result"


@dataclass(frozen=True, eq=False)
class _Entry:
    spectrum: Spectrum
    unit: str
    origin: str
    score: float | None = None
    doubtful: bool = False


def calibrate(standards: Standards, options: Options, progress: Progress = no_progress) -> Model:
    """Resolve mixtures, and make a library model of their components.

    Parameters
    ----------
    standards : Standards
        The mixtures. Known amounts, if any, name and scale the components, and validate the model.
    options : Options
        `library` names the components, and `way` chooses whose spectra are kept.
    progress : Progress
    """
    way = options.way or (2 if options.library else 1)
    if way not in (1, 2):
        raise InputError(f"--way {way}: choose 1, the resolved spectra, or 2, the library's")
    if way == 2 and not options.library:
        raise InputError("--way 2 quantifies with a library's spectra; give --library MODEL")
    found = resolve(standards.spectra, options, progress)
    if options.library:
        recipe, entries = _by_library(found, options.library, way)
    else:
        recipe, entries = found.recipe, _by_amounts(found, standards, options.unit)
    entries.sort(key=lambda one: (one.unit == _RELATIVE, one.spectrum.name))
    model = library_model(
        [one.spectrum for one in entries],
        options,
        units=[one.unit for one in entries],
        recipe=recipe,
        method="simplisma",
        flags={one.spectrum.name: ("poorly-resolved",) for one in entries if one.doubtful},
    )
    if options.library and way == 2:
        model = _with_solvent(model, options.library)
    if options.internal_standard is not None:
        mixtures = [one for one, used in zip(standards.spectra, found.used, strict=True) if used]
        model = with_internal_standard(model, mixtures, options.internal_standard)
    if standards.has_reference:
        model = _validated(model, standards, found, own_scale=options.library is None)
    return replace(model, validation=_described(model, standards, found, entries))


def _by_library(found: Resolution, library: Model, way: int) -> tuple[Recipe, list[_Entry]]:
    """The entries on the library's axis, as far as the mixtures cover it."""

    theirs, ours = library.recipe, found.recipe
    covered = as_in_library(found.components[0].spectrum, library)[1]
    recipe = theirs.replace(
        axis=theirs.axis[covered],
        own=replace(ours.own, laser_nm=ours.own.laser_nm or theirs.own.laser_nm),
        exposure_s=theirs.exposure_s or ours.exposure_s,
        sharpness=max(theirs.sharpness, ours.sharpness),
        drift=None,  # that describes the library's standards, not these mixtures
    )

    def spectrum(name: str, y: Floats) -> Spectrum:
        return spectrum_on(recipe, y[covered], name)

    entries: list[_Entry] = []
    scores: dict[str, float | None] = {}
    for one in found.components:
        # Compounds that rise and fall together come out as one component.
        blend = blend_of(one.spectrum, library) if way == 2 else None
        scores = dict.fromkeys(blend or ()) | scores
        if way == 2 and one.identity:
            scores[one.name] = one.identity.score
        elif blend is None:
            unit, score = (
                (one.identity.unit, one.identity.score) if one.identity else (_RELATIVE, None)
            )
            resolved = spectrum(one.name, as_in_library(one.spectrum, library)[0])
            entries.append(_Entry(resolved, unit, "resolved", score, bool(one.doubts)))
    if not scores and all(one.unit == _RELATIVE for one in entries):
        best = max((one.matches[0] for one in found.components), key=lambda match: match.score)
        raise InputError(
            f"no component matches the library (the nearest is {best.name}, score "
            f"{best.score:.2f}); look at them with `spectrod resolve --library`"
        )
    entries += [
        _Entry(spectrum(entry.name, entry.y), unit, "library", scores[entry.name])
        for entry, unit in zip(compounds(library), library.units, strict=True)
        if entry.name in scores
    ]
    if way == 1:
        return recipe, entries
    sizes = np.array([one.amounts[found.used] for one in found.components]).T
    parts = np.array([as_in_library(one.spectrum, library)[0][covered] for one in found.components])
    pure = np.vstack([[one.spectrum.y for one in entries], unreported(library)[:, covered]])
    moved = align_library(recipe.axis, sizes @ parts, pure)
    pairs = zip(entries, moved, strict=False)
    return recipe, [replace(one, spectrum=one.spectrum.replace(y=y)) for one, y in pairs]


def _by_amounts(found: Resolution, standards: Standards, unit: str) -> list[_Entry]:
    """Each analyte of a reference table names and scales the component that follows it."""
    entries = [
        _Entry(one.spectrum, _RELATIVE, "resolved", None, bool(one.doubts))
        for one in found.components
    ]
    if not standards.has_reference:
        return entries
    for analyte, amounts in zip(standards.analytes, standards.values.T, strict=True):
        known = found.used & ~np.isnan(amounts) & (np.array(standards.roles) != "check")
        r = [
            correlation(amounts[known], one.amounts[known]) or 0.0 if known.sum() > 2 else 0.0
            for one in found.components
        ]
        best = int(np.argmax(r))
        if r[best] < _FOLLOWS or entries[best].score is not None:
            raise InputError(
                f"{analyte}: no component follows its amounts alone (the best r is {r[best]:.2f}); "
                "change --components, or use --method library or auto"
            )
        one = found.components[best]
        size = one.amounts[known] @ amounts[known] / (amounts[known] @ amounts[known])
        spectrum = one.spectrum.replace(y=size * one.spectrum.y, name=analyte)
        entries[best] = _Entry(spectrum, unit, "resolved", r[best], bool(one.doubts))
    return entries


def _with_solvent(model: Model, library: Model) -> Model:
    """Way 2 also keeps what the library fits without reporting it, and its masked channels."""
    if not isinstance(theirs := library.quantifier, Library):
        return model
    covered = np.isin(theirs.axis, model.recipe.axis)
    quantifier = replace(
        cast(Library, model.quantifier),
        known=theirs.known[covered],
        matrix=theirs.matrix[:, covered],
        interferents=theirs.interferents[:, covered],
    )
    return replace(model, quantifier=quantifier)


def _validated(model: Model, standards: Standards, found: Resolution, own_scale: bool) -> Model:
    """Errors and intervals from the reference table, whose amounts the resolution never saw.

    Where they set the scale, each group is read at the scale that the others give.
    """
    library, used = cast(Library, model.quantifier), np.flatnonzero(found.used).tolist()
    prepared = model.recipe.prepare_standards([standards.spectra[i] for i in used])
    read = np.array([library.amounts(library.fit(one)) for one in prepared]).transpose(1, 0, 2)
    readings, amounts = Predictions(*read), np.full(read.shape[1:], np.nan)
    groups = np.unique(standards.groups, return_inverse=True)[1][used]
    apart = (groups[:, None] != groups) & (np.array(standards.roles)[used] != "check")
    entries, figures = list(library.entries), list(model.validation.figures)
    validation, samples = model.validation, [found.samples[i] for i in used]
    for analyte, column in zip(standards.analytes, standards.values[used].T, strict=True):
        if analyte not in model.analytes:
            note = f"{analyte} is in the reference table, but was not found in the mixtures."
            validation = replace(validation, notes=[*validation.notes, note])
            continue
        i, given = list(model.analytes).index(analyte), np.nan_to_num(column)
        amounts[:, i] = column
        if own_scale:
            with np.errstate(all="ignore"):
                readings.values[:, i] *= apart @ given**2 / (apart @ (given * read[0, :, i]))
        if result := validated(entries[i], i, readings, amounts, groups, samples):
            entries[i], figures[i] = result
            validation = replace(validation, scheme=_SCHEME, figures=figures)
    return replace(model, quantifier=replace(library, entries=entries), validation=validation)


def _described(
    model: Model, standards: Standards, found: Resolution, entries: Sequence[_Entry]
) -> Validation:
    notes = [*found.notes, *model.validation.notes]
    if relative := [one.spectrum.name for one in entries if one.unit == _RELATIVE]:
        notes.append(
            f"{', '.join(relative)}: neither a library entry nor known amounts give a scale, "
            "so 1 is the largest amount among these mixtures."
        )
    every = -(-len(standards.spectra) // _MAX_TRIED)
    flags = [model.apply(spectrum)[0].flags for spectrum in standards.spectra[::every]]
    odd = sum("residual" in each or "unknown-compound" in each for each in flags)
    if odd > 0.03 * len(flags):
        notes.append(
            f"The model leaves {odd} of {len(flags)} of its own mixtures unexplained; "
            "try more components."
        )
    rows = [
        (one.spectrum.name, one.origin, one.score, "poor" if one.doubtful else "good")
        for one in entries
    ]
    caption = f"Misfit of the resolution: Δ = {found.misfit:.2%}."
    table = Table("Components", ("analyte", "spectrum", "score", "resolved"), rows, caption)
    return replace(model.validation, notes=notes, tables=[table, *model.validation.tables])
