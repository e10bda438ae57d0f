"""The report of a calibration, drawn from the validation record in its model."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from spectrod.reports import origins, page
from spectrod.reports.charts import is_infrared
from spectrod.reports.page import Heading, Note, Part
from spectrod_processing.model import Model
from spectrod_processing.validation.record import Chart, Figures, Series, Table

# The names that model files give to the preprocessings of the default regression.
_PREPROCESSINGS = {
    "fine slope": "first derivative, narrow window",
    "broad curvature": "second derivative, wide window",
    "slope": "first derivative",
    "curvature": "second derivative",
    "peaks": "baseline removed",
    "cosines": "cosine transform",
}
_PREPROCESSING = re.compile(rf"\b(?:{'|'.join(_PREPROCESSINGS)})\b")


def render(model: Model, *, plotly_url: str | None = None) -> str:
    """The whole report as one page. `plotly_url` is as for `page.render`."""
    validation = model.validation
    parts: list[Part] = [validation_table(model), *map(Note, validation.notes)]
    parts += [*origins.history(model), _model_table(model)]
    for figures in validation.figures:
        parts += _analyte_parts(figures, _unit(model, figures))
    if validation.tables or validation.charts:
        charts = [_in_plain_words(c) if model.method == "auto" else c for c in validation.charts]
        parts += [Heading("Details of the method"), *charts, *validation.tables]
    parts += origins.standards(model)
    dated = f". {origins.when(model.origins[-1])}" if model.origins else ""
    shown = ", ".join(model.analytes) if len(model.analytes) <= 4 else None
    return page.render(
        f"Calibration of {shown or f'{len(model.analytes)} analytes'}",
        parts,
        subtitle=f"Method {model.method}, model {model.id}{dated}",
        plotly_url=plotly_url,
        infrared=is_infrared(model.recipe.y_unit),
    )


def _in_plain_words(chart: Chart) -> Chart:
    def plain(text: str) -> str:
        return _PREPROCESSING.sub(lambda found: _PREPROCESSINGS[found[0]], text)

    series = [
        replace(one, name=plain(one.name), labels=[*map(plain, one.labels)]) for one in chart.series
    ]
    return replace(chart, series=series)


def validation_table(model: Model) -> Table:
    """One row for each analyte. The caption says where the errors come from."""
    rows = []
    for figures in model.validation.figures:
        actual = [point[1] for point in _points(figures)]
        rows.append(
            (
                figures.analyte,
                _unit(model, figures),
                *(_rounded(v, 3) for v in (figures.rmse, figures.lod, figures.loq, figures.bias)),
                _rounded(figures.r2, 5),
                len(actual) or None,
                min(actual, default=None),
                max(actual, default=None),
            )
        )
    columns = ("analyte", "unit", "RMSE", "LOD", "LOQ", "bias", "R²", "spectra", "from", "to")
    return Table("Validation", columns, rows, model.validation.scheme)


def _analyte_parts(figures: Figures, unit: str) -> Iterator[Part]:
    points = _points(figures)
    if not points:
        return
    names, actual, predicted = zip(*points, strict=True)
    errors = [found - known for known, found in zip(actual, predicted, strict=True)]
    ends = [min(actual), max(actual)]
    in_unit = f" ({unit})" if unit else ""
    yield Heading(figures.analyte)
    yield Chart(
        "Predicted against actual",
        f"Actual{in_unit}",
        f"Predicted{in_unit}",
        [
            Series("ideal", ends, ends, "dashed"),
            Series("validation", actual, predicted, "points", names),
        ],
        "Each point comes from a fit that did not see that sample.",
    )
    residuals = [Series("validation", actual, errors, "points", names)]
    if figures.rmse is not None:
        band = 2 * figures.rmse
        # One trace with a gap in it draws both lines.
        limits = [band, band, None, -band, -band]
        residuals.insert(0, Series("± 2 RMSE", [*ends, ends[1], *ends], limits, "dashed"))
    yield Chart(
        "Residuals",
        f"Actual{in_unit}",
        f"Predicted − actual{in_unit}",
        residuals,
        "A curve or a funnel shows what the model misses. Check the reference of a far point.",
    )


def _model_table(model: Model) -> Table:
    recipe = model.recipe
    axis = f"{recipe.axis[0]:g} to {recipe.axis[-1]:g} {recipe.x_unit}".strip()
    steps = [str(step) for step in recipe.steps]
    if model.method == "auto":
        steps.append("a weighted choice for each analyte, shown under Details of the method")
    rows = [
        ("Axis", f"{axis}, {len(recipe.axis)} channels"),
        ("Intensity", recipe.y_unit or "unit not stated"),
        ("Preprocessing", " → ".join(steps) or "none"),
    ]
    return Table("What the model reads", ("Item", "Value"), rows)


def _points(figures: Figures) -> list[tuple[str, float, float]]:
    """Name, actual and predicted amount of the samples that have both amounts."""
    names = figures.samples or [""] * len(figures.actual)
    return [
        (name, float(actual), float(predicted))
        for name, actual, predicted in zip(names, figures.actual, figures.predicted, strict=True)
        if _known(actual) and _known(predicted)
    ]


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _rounded(value: float | None, digits: int) -> float | None:
    return float(f"{value:.{digits}g}") if _known(value) else None


def _unit(model: Model, figures: Figures) -> str:
    return model.units[list(model.analytes).index(figures.analyte)]
