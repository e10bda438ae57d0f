"""A `Chart` as the data that plotly draws. The page's script adds the colours of its theme."""

import html
import math
import re
from collections.abc import Iterable
from typing import Any

from spectrod_processing.validation.record import Chart, Series

_STYLES: dict[str, dict[str, Any]] = {
    "line": {"type": "scatter", "mode": "lines", "line": {"width": 1.6}},
    "dashed": {"type": "scatter", "mode": "lines", "line": {"width": 1.2, "dash": "dash"}},
    "points": {"type": "scatter", "mode": "markers", "marker": {"size": 7, "opacity": 0.85}},
    "bars": {"type": "bar"},
    "contour": {"type": "contour", "colorscale": "Viridis", "contours": {"showlines": False}},
}


_INFRARED = re.compile(r"(?i)absor|transm|reflect|%[TR]|kubelka|single.?beam|ppm")
_AXES = {"cm-1": "Wavenumber (cm⁻¹)", "cm⁻¹": "Wavenumber (cm⁻¹)", "nm": "Wavelength (nm)"}


def is_infrared(y_unit: str) -> bool:
    """Whether spectra of this signal have their wavenumbers drawn from high to low."""
    return bool(_INFRARED.search(y_unit))


def axis_title(unit: str) -> str:
    """Name the quantity of a spectrum's axis that is given by its unit alone."""
    return _AXES.get(unit, unit or "Axis")


def chart_data(chart: Chart, infrared: bool = False) -> dict[str, Any]:
    return {
        "reversed": infrared and bool(re.search(r"cm(-1|⁻¹)\)?$", chart.x_label)),
        "traces": [_trace(series) for series in chart.series],
        "xLabel": _literal(_AXES.get(chart.x_label, chart.x_label)),
        "yLabel": _literal(chart.y_label),
    }


def _trace(series: Series) -> dict[str, Any]:
    trace = _STYLES[series.style] | {
        "name": _literal(series.name),
        "showlegend": bool(series.name),
        "x": _numbers(series.x),
        "y": _numbers(series.y),
    }
    if len(series.z):
        trace |= {"z": [_numbers(row) for row in series.z], "connectgaps": False}
    if len(series.labels):
        trace["hovertext"] = [_literal(label) for label in series.labels]
    return trace


def _literal(text: str) -> str:
    """plotly reads tags and entities in its labels, links included."""
    return html.escape(text, quote=False)


def _numbers(values: Iterable[float | None]) -> list[float | None]:
    """JSON has no NaN; plotly leaves a gap at a null."""
    return [float(f"{v:.8g}") if v is not None and math.isfinite(v) else None for v in values]
