"""The report of a model's validation on samples of known amounts."""

from collections.abc import Iterator, Sequence

from spectrod.reports import page
from spectrod_processing.model import Model
from spectrod_processing.updating.validate import Performance
from spectrod_processing.validation.record import Chart, Series, Table


def summary(found: Sequence[Performance]) -> Table:
    """One row for each analyte."""
    columns = (
        "analyte",
        "unit",
        "n",
        "RMSEP",
        "bias",
        "p of bias",
        "slope",
        "covered, %",
        "good, %",
    )
    rows = [
        (
            *(one.analyte, one.unit or None, one.n),
            *(
                None if x is None else float(f"{x:.3g}")
                for x in (one.rmsep, one.bias, one.bias_p, one.slope)
            ),
            *(round(100 * share) for share in (one.coverage, one.good)),
        )
        for one in found
    ]
    caption = "A bias is significant where p is under 0.05. About 95 % should be covered."
    return Table("Validation", columns, rows, caption)


def render(model: Model, found: Sequence[Performance]) -> str:
    """The whole report as one page."""
    parts: list[page.Part] = [one.verdict if one.holds else page.Note(one.verdict) for one in found]
    parts += [summary(found), *(part for one in found for part in _analyte_parts(one))]
    return page.render("Validation", parts, subtitle=f"Method {model.method}, model {model.id}")


def _analyte_parts(found: Performance) -> Iterator[page.Part]:
    actual, names, ends = found.actual, found.samples, [min(found.actual), max(found.actual)]
    unit = f" ({found.unit})" if found.unit else ""
    values = [result.value for result in found.results]
    errors = [None if v is None else v - a for v, a in zip(values, actual, strict=True)]
    yield page.Heading(found.analyte)
    for title, label, guide, y in (
        ("Result against known amount", "Result", ends, values),
        ("Errors", "Result − known amount", [0.0, 0.0], errors),
    ):
        series = [
            Series("ideal", ends, guide, "dashed"),
            Series("samples", actual, y, "points", names),
        ]
        yield Chart(title, f"Known amount{unit}", f"{label}{unit}", series)
    rows = [
        (name, amount, r.value, r.low, r.high, r.status, " ".join(r.flags))
        for name, amount, r in zip(names, actual, found.results, strict=True)
    ]
    yield Table("Samples", ("sample", "known", "result", "low", "high", "status", "flags"), rows)
