"""The library method's entry points, which send gases at several levels to their own fit."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.gas import building as gas
from spectrod_processing.methods.gas.curve import Curve, has_narrow_lines
from spectrod_processing.methods.gas.cylinders import Cylinders
from spectrod_processing.methods.library import building, entries, quantifier
from spectrod_processing.model import Model, Quantifier
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Recipe
from spectrod_processing.preprocess.cell import is_absorptivity
from spectrod_processing.provenance import Origin
from spectrod_processing.spectrum import Progress, Spectrum, no_progress
from spectrod_processing.standards import Standards
from spectrod_processing.validation.figures import LOD_FACTOR


def calibrate(standards: Standards, options: Options, progress: Progress = no_progress) -> Model:
    """Make a library model: of curves for gases at several levels, else of single spectra."""
    try:
        curved = None if options.given else gas.calibrate_levels(standards, options, progress)
    except gas.UnlistedBandsError as error:
        model = building.calibrate(standards, options, progress)
        notes = [str(error), *model.validation.notes]
        return replace(model, validation=replace(model.validation, notes=notes))
    return curved or building.calibrate(standards, options, progress)


def restore(data: Mapping[str, Any]) -> Quantifier:
    """Rebuild either kind of library from its `to_data`."""
    return Cylinders.from_data(data) if "curves" in data else quantifier.restore(data)


def compounds(model: Model) -> list[Spectrum]:
    """Return each analyte's spectrum at amount 1, on the model's axis and at its exposure."""
    if not isinstance(library := model.quantifier, Cylinders):
        return building.compounds(model)
    pairs, recipe = zip(model.analytes, library.spectra, strict=True), model.recipe
    return [Spectrum(recipe.axis, y, name, recipe.x_unit, recipe.y_unit) for name, y in pairs]


def add_compound(
    model: Model,
    spectrum: Spectrum | Sequence[Spectrum],
    name: str,
    amount: float | Sequence[float] | None = None,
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
    spectrum : Spectrum or sequence of Spectrum
        The compound, and nothing else. A gas may come at several levels.
    name : str
    amount : float or sequence of float, optional
        What each spectrum shows. Without it, results are multiples of the one spectrum.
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
        If the name is taken, or a spectrum is unusable or copies others in the library.
    """
    spectra = [spectrum] if isinstance(spectrum, Spectrum) else list(spectrum)
    amounts = [] if amount is None else np.atleast_1d(amount).astype(float).tolist()
    if not spectra or len(spectra) != max(len(amounts), 1):
        raise InputError(f"{name}: {len(spectra)} spectra have {len(amounts)} amounts")
    wider = _widened(model, spectra, name, amounts, unit, corrections, resolved)
    count, added = len(spectra), wider.analytes[-1]
    values, blank = np.array(amounts or [1.0])[:, None], [""] * count
    known = Standards(
        spectra, [added], values, [s.name for s in spectra], blank, ["standard"] * count
    )
    options = {"name": added, "unit": unit, "resolved": resolved, "corrections": corrections}
    origin = Origin.now("add-compound", options, known, parent=model.id)
    return replace(wider, origins=(*model.origins, origin))


def _widened(
    model: Model,
    spectra: Sequence[Spectrum],
    name: str,
    amounts: Sequence[float],
    unit: str | None,
    corrections: Corrections | None,
    resolved: bool | None,
) -> Model:
    if len(spectra) == 1 and not isinstance(model.quantifier, Cylinders):
        only = amounts[0] if amounts else None
        return building.add_compound(
            model, spectra[0], name, only, unit, corrections=corrections, resolved=resolved
        )
    library, recipe, name = _with_curves(model), model.recipe, name.strip()
    if not name or name in model.analytes:
        raise InputError(f"the gas needs a name that the model does not have yet, not {name!r}")
    if not all(0 < one < math.inf for one in amounts):
        raise InputError(f"each amount of {name} must be a number above zero")
    if resolved or (resolved is None and re.fullmatch(r"unknown(-\d+)?", spectra[0].name)):
        recipe = Recipe(recipe.axis, recipe.x_unit, recipe.y_unit, cell=recipe.cell)
    try:
        prepared = [gas.with_dark_channels(recipe).prepare(one, corrections) for one in spectra]
    except UnusableSpectrumError as error:
        raise InputError(f"a spectrum of {name} does not suit the model: {error}") from error
    if unit is None:
        common = model.units[0] if amounts and len(set(model.units)) == 1 else ""
        unit = "ppm" if is_absorptivity(spectra[0].y_unit) else common
    return gas.add_gas(
        model, library, name, unit, list(zip(prepared, amounts or [1.0], strict=True))
    )


def _with_curves(model: Model) -> Cylinders:
    """Take a library of single gas spectra as one whose gases have a level each."""
    library, recipe = model.quantifier, model.recipe
    if isinstance(library, Cylinders):
        return library
    if not isinstance(library, quantifier.Library) or not gas.is_gas(recipe, library.spectra):
        raise InputError("only a library of gases takes several levels; give one spectrum")
    if library.divisor:
        raise InputError("a model of curves has no internal standard; give one spectrum")
    if len(library.matrix) or len(library.interferents):
        raise InputError(
            "its standards held bands that no table lists, which a model of curves cannot carry; "
            "calibrate anew with all the gases at their levels"
        )
    # The file holds each reference's amount only as a factor of its detection limit.
    lods = np.array([one.lod for one in model.validation.figures])
    shown = lods / (LOD_FACTOR * entries.blank_errors(library) + 1e-300)
    pairs = zip(library.entries, shown, strict=True)
    levels = np.array([[entry.highest or amount or 1.0] for entry, amount in pairs])
    rows, narrow = levels * library.spectra, has_narrow_lines(recipe.axis, library.spectra).tolist()
    curves = [Curve(*each) for each in zip(levels, rows[:, None], narrow, strict=True)]
    return Cylinders(recipe.axis, model.analytes, curves, [], library.known, recipe.cell)
