"""Learning from the standards how a model is to meet drift, and its internal standard."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.numerics import smooth
from spectrod_processing.numerics.arrays import equalising_gains, thin
from spectrod_processing.preprocess import Recipe, common_signal
from spectrod_processing.preprocess.background import orthonormal, smooth_shapes
from spectrod_processing.preprocess.drift import Drift, Response
from spectrod_processing.spectrum import Floats
from spectrod_processing.standards import Standards
from spectrod_processing.validation.samples import Samples

_MAX_LEARNT = 240  # spectra; more cost time and add little
_MIN_CHANNELS = 16
_MIN_BAND_CHANNELS = 5
_BACKGROUND_TERMS = 4
_UNEQUAL_LIGHT = 2.0  # unequal light is believed if it accounts for half of the misfit
_INTERNAL_SCATTER = 0.5
"""An internal standard is there for a light that varies, so it may scatter in the standards."""


@dataclass(frozen=True)
class InternalStandard:
    """What to divide by: a `band`, the compound `name` at its `amount`, or else the total."""

    name: str | None = None
    amount: float | None = None
    band: tuple[float, float] | None = None

    @classmethod
    def parse(cls, text: str) -> "InternalStandard":
        """From ``total``, ``NAME``, ``LO:HI``, or one of the first two with ``=AMOUNT``."""
        name, equals, amount = (part.strip() for part in text.partition("="))
        ends = sorted(_number(part) for part in name.split(":"))
        if not equals and len(ends) == 2 and ends[0] < ends[1]:
            return cls(band=(ends[0], ends[1]))
        if (
            not name
            or (equals and not _number(amount) > 0)
            or (len(ends) > 1 and ends[0] == ends[1])
        ):
            raise InputError(
                f"--internal-standard {text}: write total, a compound (water or water=55.5, with "
                "an amount above zero) or a band (1550:1750)"
            )
        return cls(None if name == "total" else name, _number(amount) if equals else None)


def _number(text: str) -> float:
    """NaN unless the text is a finite number."""
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def relative_to(standards: Standards, internal: InternalStandard) -> Standards:
    """The standards as if each held the same amount of a named internal standard, less its column.

    That compound is then their common signal, and a method can divide by it as by any other.
    """
    if internal.name is None:
        if internal.amount is not None:
            raise InputError("--internal-standard total takes an amount only for --method library")
        return standards
    name, analytes = internal.name, list(standards.analytes)
    if name not in analytes:
        raise InputError(
            f"--internal-standard {name}: the reference table has no such column, only "
            f"{', '.join(analytes)}; for an unlisted solvent, give its band as LO:HI, or total"
        )
    column = standards.values[:, analytes.index(name)]
    if not (column > 0).all():
        raise InputError(f"--internal-standard {name}: every standard needs an amount of it")
    if internal.amount is None and np.ptp(column) > 0.1 * column.mean():
        raise InputError(
            f"--internal-standard {name}: its amount varies among the standards; say how much the "
            f"samples will hold, as in {name}={np.median(column):g}"
        )
    shares = column / (internal.amount or np.median(column))
    values = np.delete(standards.values, analytes.index(name), axis=1) / shares[:, None]
    spectra = [one.replace(y=one.y / by) for one, by in zip(standards.spectra, shares, strict=True)]
    analytes.remove(name)
    return replace(standards, spectra=spectra, analytes=analytes, values=values)


def learning_set(
    recipe: Recipe, standards: Standards, fewest: int = common_signal.MIN_GROUPS
) -> tuple[Samples, Floats] | None:
    """The standards before any filter, with all their amounts. None if they are too few."""
    used = np.flatnonzero(np.array(standards.roles) != "check")
    known = standards.values[used]
    sizes = np.nan_to_num(np.abs(known)).max(axis=0, initial=0).clip(1e-300)
    totals = np.nan_to_num(known / sizes).sum(axis=1).round(9)
    order = np.argsort(totals, kind="stable")[thin(used.size, _MAX_LEARNT)]
    plain = recipe.unfiltered()
    prepared = plain.prepare_standards([standards.spectra[i] for i in used[order].tolist()])
    labels = np.array(standards.groups)[used[order]]
    samples = Samples.arrange(np.array([one.y for one in prepared]), totals[order], labels)
    if samples.group_count < fewest or recipe.axis.size < _MIN_CHANNELS:
        return None
    return samples, known[order][samples.origin]


def learn_drift(
    recipe: Recipe, standards: Standards, response: Response = "widen", emits: bool | None = None
) -> Drift | None:
    """What the standards' spectra consist of, and their common signal. None if they are too few.

    Parameters
    ----------
    recipe : Recipe
    standards : Standards
    response : {"widen", "correct", "flag"}
        See `Drift`.
    emits : bool, optional
        Whether the spectra are emission. By default as `Recipe.emits` finds it.
    """
    if (found := learning_set(recipe, standards)) is None:
        return None
    samples, values = found
    emits = recipe.emits(samples.rows) if emits is None else emits
    model, signal, misfit = common_signal.learn(
        recipe.axis, samples.rows, values, samples.groups, emits
    )
    return Drift(model, None if recipe.is_gas else signal, misfit, response)


def learn_internal_standard(recipe: Recipe, standards: Standards, text: str) -> Drift:
    """Division by a band, or by the common signal. `standards` have been through `relative_to`."""
    band, option = InternalStandard.parse(text).band, f"--internal-standard {text}"
    fewest = 1 if band else common_signal.MIN_GROUPS
    if (found := learning_set(recipe, standards, fewest)) is None:
        raise InputError(f"{option} needs {fewest} or more samples and {_MIN_CHANNELS} channels")
    samples, values = found
    weights = band_weights(recipe.axis, samples.rows.mean(axis=0), band) if band else None
    emits = standards.has_reference and recipe.emits(samples.rows)
    rows = samples.rows
    if InternalStandard.parse(text) == InternalStandard() and not np.isnan(values).any():
        # Light that varies with the amounts by chance would pass for part of their spectra.
        shapes = orthonormal(smooth_shapes(recipe.axis, _BACKGROUND_TERMS))
        amounts = values / np.abs(values).max(axis=0).clip(1e-300)
        gains = equalising_gains(rows - rows @ shapes.T @ shapes, amounts, _UNEQUAL_LIGHT)
        rows = rows * gains[:, None]
    model, signal, misfit = common_signal.learn(
        recipe.axis, rows, values, samples.groups, emits, weights, _INTERNAL_SCATTER
    )
    if signal is None:
        raise InputError(
            f"{option}: the standards have no steady signal there to divide by; choose a band or "
            "a compound that is strong in every one of them, such as the solvent's"
        )
    # Dividing would turn the detector's offset into a signal, so the offset is taken off.
    return Drift(model, signal, misfit, "divide", ignored=1)


def band_weights(axis: Floats, mean: Floats, band: tuple[float, float]) -> Floats:
    """Weights that give a band's size above a straight baseline: 1 in the spectrum `mean`.

    They have the band's own shape, which gathers less noise than a plain area.
    """
    inside = (axis >= band[0]) & (axis <= band[1])
    if inside.sum() < _MIN_BAND_CHANNELS:
        raise InputError(
            f"--internal-standard {band[0]:g}:{band[1]:g} holds {inside.sum()} channels of the "
            f"model's axis, {axis[0]:g} to {axis[-1]:g}; give a whole band within it"
        )
    line = orthonormal(smooth_shapes(axis[inside], 2))
    shape = smooth(mean[inside], inside.sum() / 25, "line")
    weights = np.zeros(axis.size)
    weights[inside] = shape - shape @ line.T @ line
    return np.asarray(weights / ((weights @ mean) or 1.0))
