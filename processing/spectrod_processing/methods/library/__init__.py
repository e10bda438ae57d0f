"""Quantification by fitting a library of pure spectra."""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.methods.base import Estimate, Options
from spectrod_processing.model import Model
from spectrod_processing.preprocess import Recipe
from spectrod_processing.result import Explanation
from spectrod_processing.spectrum import Spectrum, no_progress
from spectrod_processing.validation.record import Figures, Validation


@dataclass(frozen=True, eq=False)
class Library:
    spectra: np.ndarray

    def _fit(self, prepared):
        t = np.linspace(-1, 1, prepared.x.size)
        design = np.vstack([self.spectra, np.polynomial.chebyshev.chebvander(t, 8).T]).T
        inverse = np.linalg.pinv(design[prepared.usable])
        amounts = inverse @ prepared.y[prepared.usable]
        fit = design @ amounts
        return (
            amounts,
            (prepared.y - fit)[prepared.usable].std() * np.linalg.norm(inverse, axis=1),
            fit,
        )

    def estimate(self, prepared, corrections):
        amounts, sd, _ = self._fit(prepared)
        flags = ("fit-only", "saturated") if prepared.saturated.any() else ("fit-only",)
        return [
            Estimate(a, a - 2 * s, a + 2 * s, 3.3 * s, flags)
            for a, s in zip(amounts[: len(self.spectra)], sd)
        ]

    def explain(self, prepared, corrections):
        return Explanation(prepared.x, prepared.y, self._fit(prepared)[2])

    def to_data(self):
        return {"spectra": self.spectra}


def restore(data):
    return Library(data["spectra"])


def calibrate(standards, options, progress=no_progress):
    recipe = Recipe.for_standards(standards.spectra, options, ())
    rows = np.array([one.y for one in recipe.prepare_standards(standards.spectra)])
    pure = np.linalg.lstsq(standards.values, rows)[0]
    names = tuple(standards.analytes)
    figures = [Figures(name, 0.0, 0.0) for name in names]
    return Model(
        "library",
        names,
        (options.unit,) * len(names),
        recipe,
        Library(pure),
        Validation("none", figures),
    )


def library_model(
    spectra, options=None, *, units=None, recipe=None, method="library", validation=None
):
    options = options or Options()
    recipe = recipe or Recipe.for_standards(spectra, options, ())
    rows = np.array([np.interp(recipe.axis, s.x, s.y) for s in spectra])
    names = tuple(s.name for s in spectra)
    validation = validation or Validation("none", [Figures(name, 0.0, 0.0) for name in names])
    return Model(
        method,
        names,
        tuple(units or (options.unit,) * len(names)),
        recipe,
        Library(rows),
        validation,
    )


def compounds(model):
    recipe = model.recipe
    return [
        Spectrum(recipe.axis, y, name, recipe.x_unit, recipe.y_unit)
        for name, y in zip(model.analytes, model.quantifier.spectra)
    ]


def add_compound(model, spectrum, name, amount=1.0, unit=None):
    new = spectrum.replace(name=name, y=spectrum.y / amount)
    return library_model(
        [*compounds(model), new],
        units=[*model.units, unit or model.units[0]],
        recipe=model.recipe,
        method=model.method,
    )
