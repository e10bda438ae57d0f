"""The part of a calibration report that says where the model came from."""

from collections.abc import Iterator, Sequence

from spectrod.reports.charts import axis_title
from spectrod.reports.page import Heading, Part
from spectrod_processing.model import Model
from spectrod_processing.provenance import Origin, Portrait
from spectrod_processing.validation.record import Chart, Series, Table

_DONE = {"calibrate": "Calibrated", "update": "Updated", "add-compound": "Compound added"}
_OF = {"calibrate": "Standards", "update": "Samples of the update", "add-compound": "Added spectra"}
_MAX_NAMED = 6


def when(origin: Origin) -> str:
    """What was done and when, such as "Updated 2026-05-01 08:00 UTC"."""
    return f"{_DONE.get(origin.action, origin.action)} {origin.date[:16].replace('T', ' ')} UTC"


def history(model: Model) -> Iterator[Part]:
    """A table with a row for each step in the making of the model."""
    origins = model.origins
    if origins:
        rows = [
            (
                when(one),
                one.version,
                one.parent or None,
                "; ".join(f"{name} {value}" for name, value in one.options.items()) or None,
            )
            for one in origins
        ]
        yield Table("History", ("step", "spectrod", "from model", "options"), rows)
    if not origins or origins[0].action != "calibrate":
        yield "The date, the options and the files of the calibration were not recorded."


def standards(model: Model) -> Iterator[Part]:
    """The charts and the table of the standards, and the files that were read, for each step."""
    for origin in model.origins:
        yield Heading(f"{_OF.get(origin.action, 'Samples')}, {origin.date[:10]}")
        if portrait := origin.portrait:
            yield _spectra(portrait, len(origin.standards), model)
            if portrait.placed:
                yield _influence(portrait, len(origin.standards))
        if origin.standards:
            yield _table(["sample", "file", "group", "role", *origin.analytes], origin.standards)
        if origin.files:
            yield Table("Files", ("file", "SHA-256"), origin.files)


def _table(columns: Sequence[str], rows: Sequence[Sequence[str | float | None]]) -> Table:
    """Without the files, groups and roles where they tell nothing."""
    idle = {
        1: all(row[1] in ("", row[0]) for row in rows),
        2: all(row[2] == row[0] for row in rows),
        3: all(row[3] == "standard" for row in rows),
    }
    kept = [n for n in range(len(columns)) if not idle.get(n)]
    cells = [[row[n] for n in kept] for row in rows]
    return Table(f"{len(rows)} spectra", [columns[n] for n in kept], cells)


def _of(shown: int, count: int) -> str:
    return f" {shown} of {count} are shown." if shown < count else ""


def _spectra(portrait: Portrait, count: int, model: Model) -> Chart:
    x, is_named = portrait.x.tolist(), len(portrait.drawn) <= _MAX_NAMED
    series = [
        Series(name if is_named else "", x, curve.tolist())
        for name, curve in zip(portrait.drawn, portrait.curves, strict=True)
    ]
    how = "Each matrix's median over its excitations." if model.takes_matrices else ""
    return Chart(
        "Spectra of the standards",
        axis_title(model.recipe.x_unit),
        model.recipe.y_unit or "Signal",
        series,
        (how or "After the model's corrections and steps.") + _of(len(series), count),
    )


def _influence(portrait: Portrait, count: int) -> Chart:
    size, rank = len(portrait.placed), portrait.components
    limit, residual = 3 * (rank + 1) / size, portrait.residual.tolist()
    series = [Series("standards", portrait.leverage.tolist(), residual, "points", portrait.placed)]
    if limit < 1:
        guide = Series("3 × mean leverage", [limit, limit], [0, 1.1 * max(residual)], "dashed")
        series.insert(0, guide)
    right, top = (portrait.placed[int(x.argmax())] for x in (portrait.leverage, portrait.residual))
    return Chart(
        "Influence",
        "Leverage",
        "Spectral residual ÷ median",
        series,
        f"On {rank} principal component{'s' * (rank > 1)} of the spectra. A standard far to the "
        "right pulls the model, and one far up holds something that the others lack. Furthest "
        f"right: {right}. Highest: {top}." + _of(size, count),
    )
