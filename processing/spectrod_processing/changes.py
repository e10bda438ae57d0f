"""What the changes that an instrument meets in the field would do to a model's results."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.model import Model
from spectrod_processing.numerics import noise_sd, smooth
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.recipe import Recipe
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Floats, Spectrum
from spectrod_processing.validation.record import Table

TITLE = "What a change of the instrument would do"
_SPECTRA = 3
_MANY_POINTS = 30_000  # channels × analytes from which one spectrum has to do, to save time
_BASELINE_ABSORBANCE = 0.01
_CAPTION = (
    "Computed on {count} of the standards. The error is the root mean square change of the value, "
    "in the analyte's unit. The status is the worst among them; 'good but wrong' means that the "
    "value moved further than its interval reaches, and nothing flagged it."
)
_RANKS = ("good", "suspect", "invalid", "good but wrong")


def changes_table(model: Model, spectra: Sequence[Spectrum], emits: bool | None = None) -> Table:
    """Apply each kind of drift to some standards, and tabulate its effect on each analyte.

    Parameters
    ----------
    model : Model
    spectra : sequence of Spectrum
        Typical standards, the most typical first. Up to three are used.
    emits : bool, optional
        Whether they are emission. By default as `Recipe.emits` finds it.

    Returns
    -------
    Table
        A row for each change and analyte: the error, the interval's half-width and the status.
    """
    recipe, outcomes = model.recipe, dict[str, list[list[Result]]]()
    count = _SPECTRA if recipe.axis.size * len(model.analytes) < _MANY_POINTS else 1
    if model.takes_matrices:
        for name, matrix in _changed_matrix(spectra[0]):
            outcomes[name] = [model.apply(matrix)]
    else:
        plain = recipe.unfiltered()
        prepared = [*islice(_usable(plain, spectra), count)] or plain.prepare_standards(spectra)
        emits = recipe.emits(np.array([one.y for one in prepared])) if emits is None else emits
        # These spectra have had the model's corrections already.
        bare = replace(model, recipe=recipe.replace(own=Corrections(**vars(recipe.cell))))
        for i, one in enumerate(prepared):
            for name, x, y in _changed(recipe.axis, one.y, emits, np.random.default_rng(i)):
                known = np.where(one.usable, y, np.nan)
                spectrum = Spectrum(x, known, name, recipe.x_unit, recipe.y_unit)
                outcomes.setdefault(name, []).append(bare.apply(spectrum))
    rows = [
        (name, analyte, *_effect([one[i] for one in outcomes["none"]], [one[i] for one in found]))
        for i, analyte in enumerate(model.analytes)
        for name, found in outcomes.items()
    ]
    columns = ("change", "analyte", "error", "half-width", "status")
    return Table(TITLE, columns, rows, _CAPTION.format(count=len(outcomes["none"])))


def _usable(recipe: Recipe, spectra: Sequence[Spectrum]) -> Iterator[Prepared]:
    """The standards that could be samples too. A gas's top levels may be too dark for that."""
    for spectrum in spectra:
        with suppress(UnusableSpectrumError):
            yield recipe.prepare(spectrum)


def _changed(
    x: Floats, y: Floats, emits: bool, random: np.random.Generator
) -> Iterator[tuple[str, Floats, Floats]]:
    """The name, axis and intensities of each change. The lowest point stands for the dark level."""
    step, place = float(np.median(np.diff(x))), (x - x[0]) / (x[-1] - x[0])
    noise = random.normal(0, noise_sd(y), y.size)
    yield "none", x, y
    if emits:
        dark = float(smooth(y, 2.0).min())
        height = float((y - smooth(y, y.size / 24)).max())
        for share in (0.95, 0.8, 0.5):
            yield f"light × {share}", x, dark + share * (y - dark)
        glow = np.exp(-(((place - 0.4) / 0.25) ** 2))
        yield "glow of 0.3 of the tallest band", x, y + 0.3 * height * glow
        yield "no sample: only dark and noise", x, dark + noise
    else:
        yield "light × 0.8: absorbance + 0.097", x, y - np.log10(0.8)
        yield f"baseline tilted by {_BASELINE_ABSORBANCE}", x, y + _BASELINE_ABSORBANCE * place
        yield "path × 0.9", x, 0.9 * y
    yield f"axis shifted by {step / 2:.2g}", x + step / 2, y
    yield f"axis stretched by {step:.2g} from end to end", x + step * (place - 0.5), y
    yield "noise × 2", x, y + np.sqrt(3) * noise


def _changed_matrix(matrix: Spectrum) -> Iterator[tuple[str, Spectrum]]:
    yield "none", matrix
    for share in (0.8, 0.5):
        yield f"light × {share}", matrix.replace(y=share * matrix.y)
    yield "emission shifted by 1 nm", matrix.replace(x=matrix.x + 1)


def _effect(before: list[Result], after: list[Result]) -> tuple[float | None, float | None, str]:
    errors, halves, statuses = [], [], []
    for old, new in zip(before, after, strict=True):
        status: str = new.status
        if old.value is not None and new.value is not None and new.low is not None:
            errors.append(new.value - old.value)
            halves.append(new.value - new.low)
            if status == "good" and abs(errors[-1]) > halves[-1]:
                status = _RANKS[-1]
        statuses.append(status)
    worst = max(statuses, key=_RANKS.index)
    if not errors:
        return None, None, worst
    error, half = np.sqrt(np.mean(np.square([errors, halves]), axis=1))
    return float(f"{error:.2g}") * bool(error > 1e-6 * half), float(f"{half:.2g}"), worst
