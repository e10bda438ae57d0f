"""The report of a standard-addition series: its curves, crossing points and lines."""

from collections.abc import Sequence

import numpy as np

from spectrod.reports import page
from spectrod_processing.flags import MEANINGS, status_of
from spectrod_processing.methods.parafac.diagnostics import contour_chart, profile_charts
from spectrod_processing.methods.parafac.unmixing import Profiles
from spectrod_processing.methods.standard_addition import MEASURES, Evaluation, MatrixEvaluation
from spectrod_processing.methods.standard_addition.window import REACH
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.record import Chart, Series, Table

_MOST_POINTS = 2000
_HOW = {
    "derivative-baseline": "depth at the centre below the line through the crossing points",
    "zero": "depth below zero",
    "tangent": "depth below the line across both lobes",
    "trough": "depth below one lobe",
    "positive-lobe": "height of one lobe above zero",
    "shape": "the analyte's whole band, fitted with the background",
}
_FORMS = ("intensity", "first derivative", "second derivative")


def headline(found: Evaluation | MatrixEvaluation, unit: str) -> str:
    amount = f"{found.value:.4g} {unit}".strip()
    return f"{amount} (95 % interval {found.low:.4g} to {found.high:.4g}), {status_of(found.flags)}"


def limits(found: Evaluation | MatrixEvaluation, unit: str) -> str:
    blanks = found.blanks
    source = f"from {blanks} blanks" if blanks else "from this series' noise, without blanks"
    return f"LOD {found.lod:.2g} and LOQ {f'{found.loq:.2g} {unit}'.strip()}, {source}"


def measures_table(found: Evaluation) -> Table:
    """All measures in the sample's unit. One that could not be read has dashes."""
    factor = found.procedure.factor
    rows = []
    for name in MEASURES:
        line = found.measures.get(name)
        numbers = (line.value, line.low, line.high) if line else (None, None, None)
        rows.append([name, *(None if n is None else n * factor for n in numbers), _HOW[name]])
    return Table(
        "Measures",
        ("measure", "value", "low", "high", "reads"),
        rows,
        "Only the interval of shape allows for the background; the others cover the scatter "
        "about their line.",
    )


def render(
    found: Evaluation | MatrixEvaluation, unit: str = "", title: str = "", notes: Sequence[str] = ()
) -> str:
    """The whole report as one page."""
    parts: list[page.Part] = [
        page.Heading(headline(found, unit)),
        *(page.Note(MEANINGS[flag]) for flag in found.flags),
        f"{limits(found, unit)}.",
        *notes,
        *(_scan_parts(found) if isinstance(found, Evaluation) else _matrix_parts(found)),
    ]
    return page.render("Standard addition", parts, subtitle=title)


def _matrix_parts(found: MatrixEvaluation) -> list[page.Part]:
    sample, analyte, others = found.sample, found.analyte, found.fit.unknowns
    profiles = Profiles(
        np.hstack([analyte.excitation, others.excitation]),
        np.hstack([analyte.emission, others.emission]),
    )
    names = ["analyte", *(f"other {n + 1}" for n in range(len(others)))]
    return [
        f"PARAFAC read the analyte beside {len(others)} further components. These stand for the "
        "rest of the sample together; one by one, they need not be real compounds.",
        _regression(found, "score", 1.0),
        *profile_charts(sample, profiles, names, np.isfinite(sample.values)),
        contour_chart("The sample", sample, "Scatter is masked."),
        contour_chart("Its residual", sample.with_values(sample.values - found.fit.fitted)),
    ]


def _scan_parts(found: Evaluation) -> list[page.Part]:
    procedure, band = found.procedure, found.band
    dilution = "corrected" if procedure.stock else "not corrected"
    known, name = len(found.series.known), procedure.measure
    fitted = f" {known} interferent spectra were fitted, and taken off the derivatives."
    return [
        f"Measure: {name}.{fitted if known else ''}",
        f"The band is at {band.centre:.5g}, with σ = {band.sigma:.3g}. The spectra were read as "
        f"{_FORMS[band.form.order]}. Dilution by the additions was {dilution}. Results are "
        f"{procedure.factor:g} × the amount in the cuvette.",
        measures_table(found),
        _derivatives(found),
        _regression(found, f"height ({name})", 1.0 if name == "shape" else found.series.scale),
        _spectra(found),
        _separated(found),
        _scans(found),
    ]


def _axis(found: Evaluation) -> str:
    return found.series.x_unit or "axis"


def _family(found: Evaluation, x: Floats, curves: Floats) -> list[Series]:
    """One trace for each level, with its repeats averaged."""
    added, every = found.series.added, 1 + x.size // _MOST_POINTS
    scaled = curves[:, ::every] * found.series.scale
    return [
        Series(f"+{level:g}", x[::every].tolist(), scaled[added == level].mean(axis=0).tolist())
        for level in np.unique(added)
    ]


def _derivatives(found: Evaluation) -> Chart:
    band = found.band
    traces = _family(found, band.x, band.curves)
    if band.crossings:
        x = list(band.crossings)
        y = np.interp(x, band.x, band.curves.mean(axis=0) * found.series.scale).tolist()
        traces += [Series("derivative baseline", x, y, "dashed")]
        traces += [Series("crossing points", x, y, "points")]
    caption = "Where the curves cross, the analyte adds nothing: what is left is background."
    return Chart("Second derivatives", _axis(found), "second derivative", traces, caption)


def _regression(found: Evaluation | MatrixEvaluation, label: str, scale: float) -> Chart:
    added, line = found.added, found.line
    ends = np.array([min(-line.value, 0.0), added.max()])
    fitted = scale * (line.intercept + line.slope * ends)
    traces = [
        Series("line", ends.tolist(), fitted.tolist(), "dashed"),
        Series("scans", added.tolist(), (scale * line.heights).tolist(), "points"),
        Series("minus the amount", [-line.value], [0.0], "points"),
    ]
    caption = "The line reaches zero at minus the amount in the cuvette."
    return Chart("Regression", "amount added", label, traces, caption)


def _spectra(found: Evaluation) -> Chart:
    series = found.series
    label = _FORMS[found.band.form.order]
    return Chart("Spectra", _axis(found), label, _family(found, series.x, series.y))


def _separated(found: Evaluation) -> Chart:
    series, band = found.series, found.band
    inside = np.flatnonzero(np.abs(series.x - band.centre) <= REACH * band.sigma)
    inside = inside[:: 1 + inside.size // _MOST_POINTS]
    lines = series.lines(series.y[:, inside] * series.scale)
    sample = lines.mean - series.added.mean() * lines.slope
    analyte = found.measures["shape"].value * lines.slope
    curves = {"sample": sample, "analyte": analyte, "background": sample - analyte}
    return Chart(
        "The sample, taken apart",
        _axis(found),
        _FORMS[band.form.order],
        [Series(name, series.x[inside].tolist(), y.tolist()) for name, y in curves.items()],
        "A bump or a dip in the background at the analyte's band means that the amount is off.",
    )


def _scans(found: Evaluation) -> Table:
    line, series = found.measures[found.procedure.measure], found.series
    off = (line.heights - line.intercept) / line.slope - series.added
    rows = list(zip(series.names, series.added.tolist(), off.tolist(), strict=True))
    return Table("Scans", ("spectrum", "added", "off the line"), rows, "In the unit added.")
