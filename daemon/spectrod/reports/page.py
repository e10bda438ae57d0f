"""The frame of every report: headings, text, tables and charts in one HTML file."""

import base64
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Any, TypeAlias

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from spectrod.reports.charts import chart_data
from spectrod_processing.validation.record import Chart, Table


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Note:
    """A paragraph that the reader should not miss."""

    text: str


Part: TypeAlias = str | Heading | Note | Table | Chart


def render(
    title: str,
    parts: Sequence[Part],
    *,
    subtitle: str = "",
    plotly_url: str | None = None,
    infrared: bool = False,
) -> str:
    """A whole page. A plain string is a paragraph, and all text is shown as text.

    The page carries plotly's script (5 MB) unless `plotly_url` says where its own server has it.
    With `infrared`, wavenumbers run from high to low.
    """
    # Neighbouring charts share a grid, so that a wide screen shows them side by side.
    runs = [(kind, list(run)) for kind, run in groupby(parts, _kind)]
    has_charts = any(kind == "chart" for kind, _ in runs)
    inline = has_charts and plotly_url is None
    return _template().render(
        title=title,
        subtitle=subtitle,
        runs=runs,
        infrared=infrared,
        has_charts=has_charts,
        policy=content_security_policy(inline_plotly=inline),
        style=Markup(_asset("report.css")),
        plotly_url=plotly_url,
        plotly_script=Markup(plotly_script()) if inline else None,
        draw_script=Markup(_asset("report.js")),
    )


def content_security_policy(*, inline_plotly: bool = False) -> str:
    """The policy that a page needs: its own scripts run, and nothing else is fetched."""
    plotly = _hash_source(plotly_script()) if inline_plotly else "'self'"
    return (
        f"default-src 'none'; script-src {plotly} {_hash_source(_asset('report.js'))}; "
        "style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'"
    )


def plotly_script() -> str:
    """plotly.js, as the installed Python package carries it."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def format_cell(value: str | float | int | None) -> str:
    """A table cell: five significant digits, and a dash for what is not known."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _kind(part: Part) -> str:
    return "text" if isinstance(part, str) else type(part).__name__.lower()


def _number_columns(table: Table) -> list[bool]:
    return [
        not any(isinstance(row[column], str) for row in table.rows)
        for column in range(len(table.columns))
    ]


def _hash_source(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters: dict[str, Any] = {
        "cell": format_cell,
        "chart_data": chart_data,
        "number_columns": _number_columns,
    }
    environment.filters.update(filters)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("report.html")
