"""From spectra and a reference table to a validated model."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spectrod_processing.catalogue import METHODS, offers
from spectrod_processing.changes import changes_table
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.formats import ReferenceTable
from spectrod_processing.model import Model, find_method, lost_light_warning
from spectrod_processing.options import Options
from spectrod_processing.portraits import portrait_of
from spectrod_processing.provenance import Origin
from spectrod_processing.spectrum import Progress, Spectrum, no_progress
from spectrod_processing.standards import Standards
from spectrod_processing.tolerance import InternalStandard, learn_drift, relative_to


def match_standards(spectra: Sequence[Spectrum], reference: ReferenceTable | None) -> Standards:
    """Pair spectra with the table's rows, in an order that the files' order cannot change.

    A row may name a spectrum or its file. Rows without a spectrum are left out with a note.

    Parameters
    ----------
    spectra : sequence of Spectrum
        The standards. Those of one name are replicates.
    reference : ReferenceTable or None
        From `read_reference`. With None, each spectrum is a compound of its name at amount 1.

    Returns
    -------
    Standards

    Raises
    ------
    InputError
        If a spectrum has no row.
    """
    if not spectra:
        raise InputError("no spectra were given")
    notes = _exposure_notes(spectra)
    spectra = _named_as_in(reference, spectra) if reference else spectra
    spectra = sorted(spectra, key=lambda spectrum: (spectrum.name, spectrum.y.tobytes()))
    if reference is None:
        names = [spectrum.name for spectrum in spectra]
        analytes = sorted(set(names))
        column = {name: i for i, name in enumerate(analytes)}
        values = np.zeros((len(names), len(analytes)))
        values[np.arange(len(names)), [column[name] for name in names]] = 1
        blank, roles = [""] * len(names), ["standard"] * len(names)
        if shared := _shared_names(spectra):
            notes.append(
                f"the spectra named {_some(shared)} are taken for one compound, although their "
                "files differ; if they are not, list the files in a reference table"
            )
        return Standards(spectra, analytes, values, names, blank, roles, False, tuple(notes))

    rows, unused = _match_rows(spectra, reference)
    if unused:
        notes.append(f"the reference table's {_some(unused)} have no spectrum and are left out")
    values = np.asarray(reference.values, dtype=np.float64)[rows]
    samples = [reference.samples[row] for row in rows]

    def column_of(cells: Sequence[str] | None, defaults: Sequence[str]) -> list[str]:
        if cells is None:
            return list(defaults)
        return [cells[row] or default for row, default in zip(rows, defaults, strict=True)]

    return Standards(
        spectra,
        tuple(reference.analytes),
        values,
        column_of(reference.groups, samples),
        column_of(reference.batches, [""] * len(rows)),
        column_of(reference.roles, ["standard"] * len(rows)),
        notes=(*reference.notes, *notes),
        units=reference.units,
        source=reference.source,
    )


def names_of(spectra: Sequence[Spectrum]) -> list[str]:
    """List the names by which a reference table may know these spectra or their files."""
    return list(dict.fromkeys([*(one.name for one in spectra), *filter(None, map(_file, spectra))]))


def _file(spectrum: Spectrum) -> str:
    return str(spectrum.meta.get("file", ""))


def _shared_names(spectra: Sequence[Spectrum]) -> list[str]:
    """Find the names that spectra of several files have, as an instrument's default name does."""
    files = Counter(name for name, _ in {(one.name, _file(one)) for one in spectra})
    return sorted(name for name, count in files.items() if count > 1)


def _named_as_in(reference: ReferenceTable, spectra: Sequence[Spectrum]) -> list[Spectrum]:
    """Rename the spectra that the table knows by their file, since their own name fails."""
    shared = set(_shared_names(spectra))
    # Where the table names one of several spectra of a file, it has to name them all.
    names = {(_file(one), one.name) for one in spectra}
    counts = Counter(file for file, _ in names)
    by_name = {""} | {
        file for file, name in names if counts[file] > 1 and reference.row_of(name) is not None
    }
    renamed = []
    for one in spectra:
        row = reference.row_of_file(_file(one)) if _file(one) not in by_name else None
        if row is not None and (one.name in shared or reference.row_of(one.name) is None):
            one = one.replace(name=reference.samples[row])
        renamed.append(one)
    return renamed


def _match_rows(
    spectra: Sequence[Spectrum], reference: ReferenceTable
) -> tuple[list[int], list[str]]:
    """Find each spectrum's row, and the samples that have no spectrum."""
    samples = reference.samples
    if twice := [name for name, count in Counter(samples).items() if count > 1]:
        raise InputError(f"the reference table lists {_some(twice)} twice; keep one row for each")
    rows = [-1 if (row := reference.row_of(one.name)) is None else row for one in spectra]
    unused = sorted(set(samples) - {samples[row] for row in rows if row >= 0})
    if missing := [one for one, row in zip(spectra, rows, strict=True) if row < 0]:
        tried = (
            difflib.get_close_matches(name, unused[:1000], 1) for name in names_of(missing[:1])
        )
        hint = next((f" (the table has {near[0]!r})" for near in tried if near), "")
        raise InputError(
            f"the reference table has no row for {_some([one.name for one in missing])}{hint}; "
            "its `sample` column must hold the names of the spectra or of their files"
        )
    return rows, unused


def _exposure_notes(spectra: Sequence[Spectrum]) -> list[str]:
    lacking = [one.name for one in spectra if one.meta.get("exposure_missing")]
    if not lacking or not any(one.exposure_s for one in spectra):
        return []
    return [f"{_some(lacking)} state no exposure, and are taken to have that of the others"]


def _check_unit(standards: Standards, unit: str) -> None:
    """Refuse a unit that would relabel amounts which the table gives in another."""

    def spelling(text: str) -> str:
        return (
            unicodedata.normalize("NFKC", text).replace(" ", "").replace("μ", "u").replace("l", "L")
        )

    for analyte, stated in standards.units.items():
        if unit and spelling(unit) != spelling(stated):
            raise InputError(
                f"--unit is {unit}, but the reference table gives {analyte} in {stated}; "
                "leave --unit out, or correct the heading"
            )


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(map(repr, names[:3])) + more


def calibrate(
    standards: Standards,
    method: str = "auto",
    options: Options | None = None,
    progress: Progress = no_progress,
) -> Model:
    """Build and validate a model.

    Parameters
    ----------
    standards : Standards
        From `match_standards`.
    method : str
        As in ``spectrod calibrate --method``.
    options : Options, optional
        The range, unit and steps, and the method's own choices.
    progress : callable, optional
        Called with the steps done and the steps in all.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        For whatever the user has to correct, such as an option that the method does not take.
    """
    options = options or Options()
    module, given = find_method(method), standards
    check_options(method, options)
    _check_unit(standards, options.unit)
    if options.internal_standard is not None:
        internal = InternalStandard.parse(options.internal_standard)
        if METHODS[method].regression and standards.has_reference:
            standards = relative_to(standards, internal)
    _check_amounts(standards, method)
    try:
        model = module.calibrate(standards, options, progress)
    except UnusableSpectrumError as error:
        raise InputError(f"a standard cannot be used: {error}") from error
    model = _guarded(model, standards, options)
    emits = {"emission": True, "absorbance": False}.get(options.drift)
    tables = [*model.validation.tables, changes_table(model, _typical(standards), emits)]
    notes = [*standards.notes, *model.validation.notes, *model.uninformative.values()]
    if not model.notices_lost_light:
        notes.append(lost_light_warning(model))
    pairs = zip(model.analytes, model.units, strict=True)
    units = tuple(standards.units.get(analyte, unit) for analyte, unit in pairs)
    validation = replace(model.validation, notes=tuple(dict.fromkeys(notes)), tables=tables)
    portrait = portrait_of(model.recipe, standards)
    origin = Origin.now("calibrate", {"method": method, "": options}, given, portrait=portrait)
    return replace(model, units=units, validation=validation, origins=(origin,))


def _typical(standards: Standards) -> list[Spectrum]:
    """The standards whose amounts come nearest to the upper quartile of each, nearest first."""
    amounts = np.nan_to_num(standards.values)
    amounts = amounts / np.abs(amounts).max(axis=0)
    distances = ((amounts - np.quantile(amounts, 0.75, axis=0)) ** 2).sum(axis=1).round(9)
    return [standards.spectra[i] for i in np.argsort(distances, kind="stable").tolist()]


def _guarded(model: Model, standards: Standards, options: Options) -> Model:
    """The model with a watch on its standards' common signal, unless its method has set one."""
    if model.recipe.drift or model.takes_matrices or model.recipe.is_gas:
        return model
    if options.corrections.span or not standards.has_reference:
        return model
    divides = getattr(model.quantifier, "notices_lost_light", False)
    drift = learn_drift(model.recipe, standards, "flag" if divides else "widen")
    if drift is None or drift.signal is None:
        return model
    return replace(model, recipe=model.recipe.replace(drift=drift))


def check_options(method: str, options: Options) -> None:
    """Refuse an option that the method would ignore."""
    find_method(method)
    takers = {name: list(offers()[name]) for name in options.given}
    if options.corrections.span is not None:
        takers["span"] = [key for key, entry in METHODS.items() if entry.takes_span]
    for name, methods in takers.items():
        if method not in methods:
            raise InputError(
                f"--method {method} does not take --{name.replace('_', '-')}; "
                f"it is for {' or '.join(methods)}"
            )


def _check_amounts(standards: Standards, method: str) -> None:
    regression = METHODS[method].regression
    if regression and not standards.has_reference:
        raise InputError(
            f"--method {method} needs the standards' amounts; give --reference, "
            "or use --method library for spectra of pure compounds"
        )
    if not standards.analytes:
        raise InputError("the reference table has no analyte; add a column of amounts")
    for analyte, column in zip(standards.analytes, standards.values.T, strict=True):
        known = column[~np.isnan(column)]
        if not known.size or not np.isfinite(known).all():
            raise InputError(f"{analyte}: the reference table needs finite amounts for it")
        if np.ptp(known) == 0 and (regression or known[0] == 0):
            raise InputError(
                f"{analyte} is constant ({known[0]:g} in every standard), so it cannot be "
                "calibrated; add standards at other amounts or remove its column"
            )
