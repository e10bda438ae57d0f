"""Making a gas model from standards at several levels, and adding a gas to one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.gas.curve import (
    DARK,
    Curve,
    has_narrow_lines,
    in_gas_cell,
    may_be_gas,
)
from spectrod_processing.methods.gas.cylinders import Cylinders
from spectrod_processing.methods.gas.quantifier import in_cell
from spectrod_processing.methods.gas.report import describe
from spectrod_processing.methods.gas.solver import envelope
from spectrod_processing.methods.gas.validating import Standard, errors_of, no_errors, read_back
from spectrod_processing.model import Model
from spectrod_processing.numerics import smooth
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Prepared, Recipe
from spectrod_processing.preprocess.recipe import ABSORBANCE
from spectrod_processing.preprocess.steps import FILTERS, parse_step
from spectrod_processing.spectrum import Bools, Floats, Progress, Spectrum, no_progress
from spectrod_processing.standards import Standards

MAX_GASES = 40
_SEVERAL = 1.3  # least ratio of a gas's highest level to its lowest that makes a curve
_MAX_UNEXPLAINED = 1 / 3
_UNLISTED = (
    "The standards hold bands that the table does not list, such as water's, so each gas is taken "
    "to follow Beer's law. For curves, use dry cylinders, or give those gases levels too."
)
_SAME_GAS = 0.9999  # the cosine between two gases' bands from which no fit can part them


class UnlistedBandsError(InputError):
    """Gas standards hold something besides their gas, which would become part of its curve."""


def is_gas(recipe: Recipe, rows: Floats) -> bool:
    """Tell absorbance spectra (spectra, channels) of gases, by their cell or their narrow lines."""
    in_cell = in_gas_cell(recipe.cell)
    absorbs = recipe.y_unit == ABSORBANCE or (in_cell and not recipe.y_unit)
    if not absorbs or recipe.x_unit not in ("cm-1", ""):
        return False
    if any(parse_step(step).name in FILTERS for step in recipe.steps):
        return False
    if in_cell or not may_be_gas(recipe.axis, recipe.cell):
        return in_cell
    return any(has_narrow_lines(recipe.axis, np.minimum(row, DARK)[None])[0] for row in rows)


def calibrate_levels(standards: Standards, options: Options, progress: Progress) -> Model | None:
    """Build a model that follows each gas's curve.

    Parameters
    ----------
    standards : Standards
        One gas at a time, or beside gases that have their own levels. Other mixtures are checks.
    options : Options
    progress : Progress

    Returns
    -------
    Model or None
        None if these are not gases at several levels.

    Raises
    ------
    UnlistedBandsError
        If they are, but hold bands that the table does not list.
    """
    usable = np.isfinite(standards.values).all(axis=1) & (np.array(standards.roles) != "check")
    gases = _assign(standards.values, usable)
    if gases is None or len(standards.analytes) > MAX_GASES:
        return None
    recipe = Recipe.for_standards(standards.spectra, options)
    if recipe.y_unit not in (ABSORBANCE, "") or not (raw := _prepare(recipe, standards.spectra)):
        return None
    if not is_gas(recipe, np.array([one.y / one.scale for one in raw])):
        return None
    if options.steps is None:
        recipe = recipe.replace(y_unit=ABSORBANCE, steps=("opaque",))
    listed = [Standard(*each) for each in zip(raw, standards.values, gases, strict=True)]
    listed.sort(key=lambda one: (tuple(np.nan_to_num(one.amounts)), one.prepared.y.tobytes()))
    curves = _curves(recipe.axis, listed, {})
    if any(map(_holds_a_background, curves)):
        raise UnlistedBandsError(_UNLISTED)
    known = np.all([_has(one.prepared) for one in listed if one.gas is not None], axis=0)
    units = [options.unit] * len(curves)
    model, unexplained = _model(recipe, standards.analytes, units, curves, known, listed, progress)
    if unexplained > _MAX_UNEXPLAINED:
        raise UnlistedBandsError(_UNLISTED)
    return model


def add_gas(
    model: Model, library: Cylinders, name: str, unit: str, added: Sequence[tuple[Prepared, float]]
) -> Model:
    """Add a gas to a model, and validate all its gases anew.

    Parameters
    ----------
    model : Model
    library : Cylinders
        The gases that it has.
    name, unit : str
    added : sequence of (Prepared, float)
        The new gas's spectra, with their opaque channels left in, and its amount in each.
    """
    count, axis = len(library.names), library.axis
    if count >= MAX_GASES:
        raise InputError(f"a gas model holds at most {MAX_GASES} gases")
    eye, nowhere = np.eye(count + 1), np.zeros(axis.size, np.bool_)
    listed = [Standard(one, amount * eye[count], count) for one, amount in added]
    curves = _curves(axis, listed, dict(enumerate(library.curves)))
    for gas, curve in enumerate(library.curves):
        for level, row in zip(curve.levels, curve.rows.astype(np.float64), strict=True):
            source = Spectrum(axis, row, f"{library.names[gas]} at {level:g}")
            prepared = Prepared(axis, row, ~nowhere, nowhere, nowhere, (), source)
            listed.append(Standard(prepared, level * eye[gas], gas))
    known = np.all([library.known, *(_has(one) for one, _ in added)], axis=0)
    names, units = [*library.names, name], [*model.units, unit]
    wider = _model(model.recipe, names, units, curves, known, listed, no_progress)[0]
    notes = [*wider.validation.notes, f"{name} was added to model {model.id}."]
    return replace(wider, validation=replace(wider.validation, notes=notes))


def with_dark_channels(recipe: Recipe) -> Recipe:
    """Return the recipe that keeps a standard's channels up to `DARK`."""
    return recipe.replace(steps=tuple(s for s in recipe.steps if parse_step(s).name != "opaque"))


def _prepare(recipe: Recipe, spectra: Sequence[Spectrum]) -> list[Prepared]:
    return with_dark_channels(recipe).prepare_standards(spectra)


def _has(prepared: Prepared) -> Bools:
    return prepared.usable | prepared.saturated


def _assign(amounts: Floats, usable: Bools) -> list[int | None] | None:
    """Give each standard to the curve of the one gas in it that has no curve yet."""
    gases: list[int | None] = [None] * len(amounts)
    waiting, several = np.ones(amounts.shape[1], np.bool_), False
    usable = usable & (amounts >= 0).all(axis=1)
    while waiting.any():
        present = (amounts > 0) & waiting & usable[:, None]
        alone = present & (present.sum(axis=1, keepdims=True) == 1)
        if not alone.any():
            return None
        for gas in np.flatnonzero(alone.any(axis=0)).tolist():
            levels, waiting[gas] = amounts[alone[:, gas], gas], False
            several |= levels.max() >= _SEVERAL * levels.min()
            for row in np.flatnonzero(alone[:, gas]):
                gases[row] = gas
    return gases if several else None


def _curves(axis: Floats, standards: Sequence[Standard], curves: dict[int, Curve]) -> list[Curve]:
    """Complete `curves`, each from its standards less the gases that have theirs already."""
    count = standards[0].amounts.size
    while len(curves) < count:
        for gas in set(range(count)) - set(curves):
            own = [one for one in standards if one.gas == gas]
            if {h for one in own for h in np.flatnonzero(one.amounts).tolist()} <= {gas, *curves}:
                rows = np.array([_alone(one, curves) for one in own])
                curves[gas] = Curve.of(axis, np.array([one.level for one in own]), rows)
    return [curves[gas] for gas in range(count)]


def _alone(standard: Standard, curves: dict[int, Curve]) -> Floats:
    prepared = standard.prepared
    row = in_cell(prepared)
    dark = prepared.saturated | (row >= DARK)
    for gas, curve in curves.items():
        if amount := standard.amounts[gas]:
            row = row - curve.at(amount / prepared.scale)[0][0]
    return np.where(dark, DARK, row)


def _bands(row: Floats) -> Floats:
    return row - smooth(row.astype(np.float64), 20)


def _holds_a_background(curve: Curve) -> bool:
    """Tell whether much of the lowest level's bands fails to grow with the amount."""
    ratio = curve.levels[-1] / curve.levels[0]
    clear = smooth(1.0 * (curve.rows[-1] >= 1), 20) < 0.01
    low, high = (envelope(np.maximum(_bands(row), 0)) * clear for row in curve.rows[[0, -1]])
    risen = curve.rows[-1] - curve.rows[0] > low  # as on the flank of a band that has gone dark
    stuck = (high < ratio**0.2 * low) & (low > 0.005) & ~risen
    return bool(ratio >= 2 and low**2 @ stuck > 0.1 * low @ low)


def _check_distinct(names: Sequence[str], curves: Sequence[Curve]) -> None:
    bands = np.array([_bands(curve.rows[0]) for curve in curves])
    bands /= np.linalg.norm(bands, axis=1, keepdims=True) + 1e-300
    for i, j in np.argwhere(np.triu(bands @ bands.T, 1) > _SAME_GAS):
        raise InputError(
            f"{names[i]} and {names[j]} have the same spectrum, so no fit can tell them apart; "
            "remove the duplicate"
        )


def _model(
    recipe: Recipe,
    names: Sequence[str],
    units: Sequence[str],
    curves: Sequence[Curve],
    known: Bools,
    standards: Sequence[Standard],
    progress: Progress,
) -> tuple[Model, float]:
    """Validate the curves. Also return the fraction of the standards that they do not explain."""
    _check_distinct(names, curves)
    library = Cylinders(recipe.axis, tuple(names), curves, no_errors(curves), known, recipe.cell)
    readbacks = read_back(library, standards, progress)
    if not readbacks:
        raise InputError("the standards are opaque over the range; widen it, or use weaker ones")
    library = replace(library, errors=errors_of(library, readbacks))
    validation = describe(library, units, readbacks)
    unexplained = float(np.mean([not one.explained for one in readbacks]))
    return Model("library", tuple(names), tuple(units), recipe, library, validation), unexplained
