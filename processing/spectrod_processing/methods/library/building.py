"""Making a library model from standards, or from spectra that are ready, and adding to one."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spectrod_processing import changes
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.library import entries, tuning
from spectrod_processing.methods.library.quantifier import Entry, Library
from spectrod_processing.methods.library.ratios import Divisor, choose_divisor, solvent_divisor
from spectrod_processing.methods.library.unmixing import aligned, at_equal_light, separates, unmix
from spectrod_processing.methods.library.validating import cross_validate, validated
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Recipe
from spectrod_processing.preprocess.cell import Cell, is_absorptivity
from spectrod_processing.preprocess.despike import despike
from spectrod_processing.preprocess.recipe import ABSORBANCE, DEFAULT_OPAQUE
from spectrod_processing.spectrum import Floats, Progress, Spectrum, no_progress
from spectrod_processing.standards import Standards
from spectrod_processing.tolerance import InternalStandard, learn_internal_standard
from spectrod_processing.validation.figures import LOD_FACTOR, LOQ_FACTOR
from spectrod_processing.validation.record import Figures, Validation
from spectrod_processing.validation.splits import Ints, content_ranks, join_copies

NOT_VALIDATED = "none; LOD and LOQ hold for spectra as noisy as the standards"
_UNKNOWN = re.compile(r"unknown(-\d+)?")


def calibrate(standards: Standards, options: Options, progress: Progress = no_progress) -> Model:
    """Make a library model from pure or mixed standards, and validate it where they allow."""
    names = list(standards.analytes)
    recipe = _recipe_for(standards.spectra, options)
    entries.check_size(len(names), recipe.axis.size)
    complete = ~np.isnan(standards.values).any(axis=1) & (np.array(standards.roles) != "check")
    if not separates(standards.values[complete]):
        raise InputError(
            f"the {complete.sum()} standards with all their amounts cannot tell {len(names)} "
            "analytes apart; add standards in which the amounts vary independently, or pure ones"
        )
    text = options.internal_standard
    wanted = None if text is None else InternalStandard.parse(text)
    if text and wanted and wanted.band:
        recipe, wanted = (
            recipe.replace(drift=learn_internal_standard(recipe, standards, text)),
            None,
        )
    prepared = recipe.prepare_standards(standards.spectra)
    content = content_ranks(np.array([one.y for one in prepared]))
    order = np.argsort(content, kind="stable")
    measured, amounts = [prepared[i] for i in order], standards.values[order]
    groups = _groups([standards.groups[i] for i in order], content[order])
    used, moved = complete[order], list(measured)
    chosen = aligned(names, [measured[i] for i in np.flatnonzero(used).tolist()], amounts[used])
    chosen = at_equal_light(chosen, amounts[used]) if wanted else chosen
    library = unmix(names, chosen, amounts[used])
    if wanted:
        library = replace(library, divisor=_divisor(wanted, library, amounts[used]))
    for i, one in zip(np.flatnonzero(used).tolist(), chosen, strict=True):
        moved[i] = one
    entries.check_distinct(library)
    if not standards.has_reference:
        entries.check_replicates(library, measured)

    predictions = cross_validate(library, measured, moved, amounts, groups, used, progress)
    samples = [standards.spectra[i].name for i in order]
    listed = list(library.entries)
    figures = _unvalidated(library, np.abs(amounts[used]).max(axis=0))
    for i, entry in enumerate(library.entries):
        if found := validated(entry, i, predictions, amounts, groups, samples):
            held = np.abs(amounts[used, i])
            from_zero = used.sum() == len(names) or held.min() < tuning.LOW_STANDARD * held.max()
            listed[i], figures[i] = found[0], replace(found[1], from_zero=bool(from_zero))
    library = replace(library, entries=listed)
    units = _units(standards.spectra, standards.values, options, standards.has_reference)
    return _model("library", library, units, recipe, _validation(library, figures, amounts))


def _validation(library: Library, figures: Sequence[Figures], amounts: Floats) -> Validation:
    """Say in words how far the library was validated."""
    notes = []
    if partial := int(np.isnan(amounts).any(axis=1).sum()):
        notes.append(f"{partial} standards lack an amount, and serve only to check the others.")
    unchecked = [entry.name for entry in library.entries if entry.highest is None]
    scheme = "each sample is read by a library made without it"
    if len(unchecked) == len(figures):
        scheme = NOT_VALIDATED
        notes.append(
            f"The intervals allow a standard deviation of {library.unvalidated:.0%} for what "
            "single spectra cannot show, such as dosing and matrix. To measure it instead, add "
            "three or more mixtures of known amounts."
        )
    elif unchecked:
        notes.append(f"Too few standards hold {', '.join(unchecked)} to validate the results.")
    return Validation(scheme, figures, notes)


def library_model(
    spectra: Sequence[Spectrum],
    options: Options | None = None,
    *,
    units: Sequence[str] | None = None,
    recipe: Recipe | None = None,
    method: str = "library",
    validation: Validation | None = None,
    flags: Mapping[str, Sequence[str]] | None = None,
) -> Model:
    """Make a model in which each spectrum is the compound of its name, at amount 1.

    Parameters
    ----------
    spectra : sequence of Spectrum
    options : Options, optional
        Their internal standard is not applied here; see `with_internal_standard`.
    units : sequence of str, optional
        One for each spectrum. By default, that of the options.
    recipe : Recipe, optional
        One that the spectra have been through already. They are then only put on its axis.
    method : str
        The name that the model gives as its method.
    validation : Validation, optional
    flags : mapping, optional
        For the compounds that it names, flags which all their results carry.
    """
    options, names = options or Options(), [spectrum.name for spectrum in spectra]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"the library would hold {twice[0]!r} twice; rename or remove one")
    if recipe is None:
        recipe = preparing = _recipe_for(spectra, options)
    else:
        preparing = _axis_only(recipe)
    entries.check_size(len(names), recipe.axis.size)
    library = unmix(names, preparing.prepare_standards(spectra), np.eye(len(names)))
    listed = [Entry(name, flags=tuple((flags or {}).get(name, ()))) for name in names]
    library = replace(library, entries=listed)
    entries.check_distinct(library)
    units = units or _units(spectra, np.eye(len(names)), options, has_reference=False)
    validation = validation or Validation(NOT_VALIDATED, _unvalidated(library))
    return _model(method, library, units, recipe, validation)


def with_internal_standard(model: Model, spectra: Sequence[Spectrum], text: str) -> Model:
    """Return a library model that divides by an internal standard.

    Parameters
    ----------
    model : Model
    spectra : sequence of Spectrum
        Mixtures like the samples to come. Their amounts are taken from the fit.
    text : str
        As for ``--internal-standard``.
    """
    library, recipe = _library_of(model), model.recipe.replace(drift=None)
    fits = [library.fit(one) for one in recipe.prepare_standards(spectra)]
    amounts = np.array([fit.amounts * fit.active for fit in fits])[:, : len(model.analytes)]
    wanted = InternalStandard.parse(text)
    divisor = choose_divisor(wanted, model.analytes, amounts, tuning.CONSTANT_SUM[1])
    if divisor is None:
        names, each = [one.name for one in spectra], [""] * len(spectra)
        mixtures = Standards(
            spectra, model.analytes, amounts, names, each, ["standard"] * len(each)
        )
        recipe = recipe.replace(drift=learn_internal_standard(recipe, mixtures, text))
    library = replace(library, divisor=divisor)
    return _model(model.method, library, model.units, recipe, model.validation)


def compounds(model: Model) -> list[Spectrum]:
    """Return each analyte's spectrum at amount 1, on the model's axis and at its exposure."""
    recipe = model.recipe
    return [
        Spectrum(recipe.axis, y, name, recipe.x_unit, recipe.y_unit, exposure_s=recipe.exposure_s)
        for name, y in zip(model.analytes, _library_of(model).spectra, strict=True)
    ]


def add_compound(
    model: Model,
    spectrum: Spectrum,
    name: str,
    amount: float | None = None,
    unit: str | None = None,
    *,
    corrections: Corrections | None = None,
    resolved: bool | None = None,
) -> Model:
    """Make a new library model that also reads one more compound.

    Parameters
    ----------
    model : Model
        A library or SIMPLISMA model. It is left as it is.
    spectrum : Spectrum
        The compound, and nothing else.
    name : str
    amount : float, optional
        What the spectrum shows. Without it, results are multiples of the spectrum.
    unit : str, optional
        That of `amount`. By default, the one that the other compounds share.
    corrections : Corrections, optional
        For a measured spectrum, such as its solvent as the background.
    resolved : bool, optional
        Whether the spectrum has been through the model's steps and corrections already. By
        default, it has if it bears the name that a station gives an unknown.

    Raises
    ------
    InputError
        If the name is taken, or the spectrum is unusable or copies others in the library.
    """
    library, recipe, name = _library_of(model), model.recipe, name.strip()
    if not name:
        raise InputError("the compound needs a name")
    if name in model.analytes:
        raise InputError(f"the model has {name!r} already; choose another name")
    if amount is not None and not 0 < amount < math.inf:
        raise InputError(f"the amount of {name} must be a number above zero, not {amount:g}")
    entries.check_size(len(model.analytes) + 1, recipe.axis.size)
    if resolved is None:
        resolved = bool(_UNKNOWN.fullmatch(spectrum.name))
    preparing = _axis_only(recipe) if resolved else recipe
    try:
        prepared = preparing.prepare(spectrum, corrections)
    except UnusableSpectrumError as error:
        raise InputError(f"the spectrum of {name} does not suit the model: {error}") from error
    if "weak-signal" in prepared.flags and recipe.drift and recipe.drift.response == "divide":
        raise InputError(
            f"the spectrum of {name} lacks the model's internal standard; measure it with that, "
            "or calibrate again with this compound among the standards"
        )
    wider = replace(
        library,
        entries=[*library.entries, Entry(name)],
        spectra=np.vstack([library.spectra, prepared.y / (amount or 1.0)]),
        known=library.known & prepared.usable,
    )
    entries.check_distinct(wider)
    if library.divisor:
        sizes = wider.fitter.templates.size[: len(wider.entries)]
        neat = None if resolved else amount or 1.0
        wider = replace(wider, divisor=library.divisor.extended(sizes, neat))
    if unit is None:
        common = model.units[0] if amount and len(set(model.units)) == 1 else ""
        unit = "ppm" if is_absorptivity(spectrum.y_unit) else common
    if recipe.drift and recipe.steps == recipe.unfiltered().steps:
        recipe = recipe.replace(drift=recipe.drift.with_compound(prepared.y))
    old, stale = model.validation, set(entries.notes(library))
    notes = [note for note in old.notes if note not in stale]
    notes.append(f"{name} was added to model {model.id}. Its results are not validated.")
    figures = [*old.figures, _unvalidated(wider, amount or 1.0)[-1]]
    tables = [table for table in old.tables if table.title != changes.TITLE]
    validation = replace(old, figures=figures, notes=notes, tables=tables)
    widened = _model(model.method, wider, [*model.units, unit], recipe, validation)
    return replace(widened, adjustments=model.adjustments)


def _library_of(model: Model) -> Library:
    if not isinstance(model.quantifier, Library):
        raise InputError(
            f"a {model.method} model holds no spectra of compounds; "
            "make one with `calibrate --method library`"
        )
    return model.quantifier


def _divisor(wanted: InternalStandard, library: Library, amounts: Floats) -> Divisor:
    names = [entry.name for entry in library.entries]
    if wanted == InternalStandard() and len(library.matrix):
        return solvent_divisor(len(names))
    if divisor := choose_divisor(wanted, names, amounts, tuning.CONSTANT_SUM[0]):
        return divisor
    raise InputError(
        "--internal-standard total: the compounds do not make up the whole of every standard, and "
        "no steady solvent band does; list the solvent too, or name one compound or a band LO:HI"
    )


def _axis_only(recipe: Recipe) -> Recipe:
    own = Corrections(laser_nm=recipe.own.laser_nm)
    return Recipe(recipe.axis, recipe.x_unit, recipe.y_unit, own=own)


def _recipe_for(spectra: Sequence[Spectrum], options: Options) -> Recipe:
    """Choose the recipe. By default absorption leaves out dark channels, and emission rays."""
    recipe = Recipe.for_standards(spectra, options)
    if options.steps is not None:
        return recipe
    if recipe.y_unit == ABSORBANCE:
        dark = [np.mean(one.y >= DEFAULT_OPAQUE) for one in recipe.prepare_standards(spectra)]
        return recipe.replace(steps=("opaque",) if max(dark) < 0.5 else ())
    marks = (despike(one.y[np.isfinite(one.y)], sharpness=recipe.sharpness)[1] for one in spectra)
    # So many rays in one standard are lines that the instrument does not resolve.
    has_lines = any((one[1:] & ~one[:-1]).sum() > tuning.MAX_RAYS_IN_STANDARD for one in marks)
    return recipe.replace(steps=() if has_lines or recipe.cell != Cell() else ("despike",))


def _groups(labels: Sequence[str], content: Ints) -> Ints:
    """Number the groups in order of appearance, so that no fold depends on a name."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return join_copies(np.array([numbers[label] for label in labels]), content)


def _units(
    spectra: Sequence[Spectrum], amounts: Floats, options: Options, has_reference: bool
) -> list[str]:
    """Choose each analyte's unit. An absorptivity is the spectrum of 1 ppm in any case."""
    per_ppm = np.array([is_absorptivity(spectrum.y_unit) for spectrum in spectra])
    in_ppm = [per_ppm[column != 0].all() for column in amounts.T]
    if any(in_ppm) and not has_reference and options.unit not in ("", "ppm", "ppmv", "µmol/mol"):
        raise InputError(
            f"--unit {options.unit}: these spectra are those of 1 ppm; leave the option out, "
            "or state what 1 ppm is in that unit with --reference"
        )
    return [options.unit or ("ppm" if ppm else "") for ppm in in_ppm]


def _unvalidated(library: Library, amounts: Floats | float = 1.0) -> list[Figures]:
    """Return the limits that noise alone sets. The entries were measured at `amounts`."""
    errors = (entries.blank_errors(library) * amounts).tolist()
    return [
        Figures(entry.name, LOD_FACTOR * error, LOQ_FACTOR * error)
        for entry, error in zip(library.entries, errors, strict=True)
    ]


def _model(
    method: str, library: Library, units: Sequence[str], recipe: Recipe, validation: Validation
) -> Model:
    table, chart = entries.table(library), entries.chart(library, recipe)
    validation = replace(
        validation,
        notes=list(dict.fromkeys([*validation.notes, *entries.notes(library)])),
        tables=[*(one for one in validation.tables if one.title != table.title), table],
        charts=[*(one for one in validation.charts if one.title != chart.title), chart],
    )
    names = tuple(entry.name for entry in library.entries)
    return Model(method, names, tuple(units), recipe, library, validation)
