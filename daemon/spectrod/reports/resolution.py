"""The report of `spectrod resolve`."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from spectrod.reports import page
from spectrod.reports.charts import is_infrared
from spectrod.reports.page import Heading, Note, Part
from spectrod_processing.methods.simplisma.matching import CONVINCING, entry_beside
from spectrod_processing.methods.simplisma.mixtures import Component, Resolution
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.record import Chart, Series, Table

_MOST_POINTS = 4000
_MOST_STRENGTHS = 30
_WORTH_DRAWING = 0.5
_Style = Literal["line", "dashed", "points", "bars"]


def render(found: Resolution, options: Options, source: str) -> str:
    parts: list[Part] = [summary(found), components_table(found), *map(Note, found.notes)]
    parts += [Heading("Resolved spectra")]
    parts += [_spectrum_chart(found, one, options.library) for one in found.components]
    parts += [Heading("Contributions"), *_contribution_charts(found)]
    parts += [Heading("Purity"), *_purity_charts(found, options)]
    parts += [Heading("Residuals"), *_residual_charts(found)]
    method = "SIMPLISMA as published" if options.published else "SIMPLISMA, sharpened"
    extras = {", second derivative": options.second_derivative, ", MCR-ALS": options.refine}
    method += "".join(text for text, used in extras.items() if used)
    return page.render(
        f"Components of {source}", parts, subtitle=method, infrared=is_infrared(found.recipe.y_unit)
    )


def summary(found: Resolution) -> str:
    count, largest = len(found.components), np.nanmax(np.abs(found.shifts))
    shifts = f"; shifts up to {largest:.2g} {found.recipe.x_unit}".rstrip() if largest else ""
    return (
        f"{count} component{'s' * (count != 1)} in {found.used.sum()} spectra; "
        f"misfit Δ = {found.misfit:.2%}{shifts}."
    )


def components_table(found: Resolution) -> Table:
    sizes = [np.nansum(np.abs(c.amounts)) * np.abs(c.spectrum.y).sum() for c in found.components]
    rows = []
    for one, size in zip(found.components, sizes, strict=True):
        best = one.identity or next(iter(one.matches), None)
        match = (best.name, round(best.score, 3)) if best else ()
        amounts = (float(f"{end(one.amounts):.4g}") for end in (np.nanmin, np.nanmax))
        quality = "poor" if one.doubts else "good"
        share = round(float(100 * size / sum(sizes)), 1)
        rows.append((one.name, *match, share, *amounts, _unit(one), quality))
    matched = ("nearest entry", "score") if found.components[0].matches else ()
    columns = ("component", *matched, "% of signal", "from", "to", "unit", "resolved")
    caption = f"A score of 1 is the same shape; from {CONVINCING}, the entry gives its name."
    return Table("Components", columns, rows, caption if matched else "")


def _unit(component: Component) -> str:
    return (
        (component.identity.unit or "multiples of the library spectrum")
        if component.identity
        else "relative"
    )


def _axis_label(found: Resolution) -> str:
    return {"cm-1": "cm⁻¹", "": "Axis"}.get(found.recipe.x_unit, found.recipe.x_unit)


def _curve(name: str, x: Floats, y: Floats, style: _Style = "line") -> Series:
    """A long curve keeps the lowest and highest point of each stretch, so no band is lost."""
    if x.size > _MOST_POINTS:
        stretches = np.array_split(np.arange(x.size), _MOST_POINTS // 2)
        kept = np.unique([(s[y[s].argmin()], s[y[s].argmax()]) for s in stretches])
        x, y = x[kept], y[kept]
    return Series(name, x.tolist(), y.tolist(), style)


def _spectrum_chart(found: Resolution, component: Component, library: Model | None) -> Chart:
    spectrum, caption = component.spectrum, ""
    series = [_curve("resolved", spectrum.x, spectrum.y)]
    if library and component.matches:
        best = component.identity or component.matches[0]
        entry = entry_beside(spectrum, library, best.name)
        if best.score >= _WORTH_DRAWING:
            series.insert(0, _curve(f"library: {best.name}", entry.x, entry.y, "dashed"))
        caption = "Scores: " + ", ".join(f"{m.name} {m.score:.3f}" for m in component.matches[:3])
        caption += ". The entry is scaled and set on the same baseline." * (len(series) > 1)
    return Chart(component.name, _axis_label(found), "Intensity", series, caption)


def _by_sample(found: Resolution, name: str, values: Floats) -> Series:
    style: _Style = "points" if len(values) <= 100 else "line"
    return Series(name, list(range(1, len(values) + 1)), values.tolist(), style, found.samples)


def _contribution_charts(found: Resolution) -> Iterator[Chart]:
    for unit in dict.fromkeys(map(_unit, found.components)):
        series = [
            _by_sample(found, c.name, c.amounts) for c in found.components if _unit(c) == unit
        ]
        yield Chart(f"Contributions ({unit})", "Spectrum", unit, series)
    if np.nanmax(np.abs(found.shifts)):
        series = [_by_sample(found, "shift", found.shifts)]
        yield Chart("Band shifts", "Spectrum", _axis_label(found), series, "Added to each axis.")


def _purity_charts(found: Resolution, options: Options) -> Iterator[Chart]:
    x, pure = found.steps.x, found.steps.pure
    series = [
        _curve(f"{k + 1}: {x[channel]:.5g}", x, purity / purity.max())
        for k, (channel, purity) in enumerate(zip(pure.channels, pure.purity, strict=True))
    ]
    derived = options.second_derivative or not options.published
    caption = "One curve for each choice; its top is the pure channel."
    caption += " They come from the second derivative." * derived
    yield Chart("Purity", _axis_label(found), "Purity / largest", series, caption)
    strengths = np.log10(np.maximum(found.steps.strengths[:_MOST_STRENGTHS], 1e-16))
    yield Chart(
        "How many things vary",
        "Direction",
        "log₁₀ singular value / largest",
        [Series("strength", list(range(1, strengths.size + 1)), strengths.tolist(), "points")],
        "The values level off where only noise is left.",
    )


def _residual_charts(found: Resolution) -> Sequence[Chart]:
    steps = found.steps
    residual = steps.data - steps.contributions @ steps.spectra
    misfits = np.full(found.used.size, np.nan)
    misfits[found.used] = 100 * np.sqrt(
        np.sum(residual**2, axis=1) / np.mean(np.sum(steps.data**2, axis=1))
    )
    worst = int(misfits[found.used].argmax())
    along = [
        _curve(f"worst: {found.samples[int(np.nanargmax(misfits))]}", steps.x, residual[worst]),
        _curve("RMS of all", steps.x, np.sqrt(np.mean(residual**2, axis=0))),
    ]
    return [
        Chart(
            "Along the axis",
            _axis_label(found),
            "Measured − fitted",
            along,
            "Bands here belong to a further component.",
        ),
        Chart("By spectrum", "Spectrum", "% of a mean spectrum", [_by_sample(found, "Δ", misfits)]),
    ]
