"""`spectrod standard-addition`: the amount in a sample, from spectra with known additions."""

import json
import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from spectrod.cli.spectrum_options import Column, read_all, read_samples
from spectrod_processing.errors import InputError, UnusableSpectrumError

if TYPE_CHECKING:
    from spectrod_processing.methods.standard_addition import (
        Evaluation,
        MatrixEvaluation,
        MeasureName,
    )

REPORT_SUFFIX = ".addition.html"


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


class Side(StrEnum):
    LOWER = "lower"
    UPPER = "upper"


def standard_addition(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="The spectra; with --station, a new file for them."),
    ],
    added: Annotated[
        str, typer.Option(metavar="0,1,2,3", help="The total added, for each spectrum in turn.")
    ],
    output_format: Annotated[Format, typer.Option("--format")] = Format.TABLE,
    station: Annotated[
        Path | None,
        typer.Option(help="Record the series with this station file, prompting for each addition."),
    ] = None,
    instrument: Annotated[
        str | None, typer.Option(help="With --station, if it has several.")
    ] = None,
    measure: Annotated[
        str,
        typer.Option(
            help="shape, derivative-baseline, zero, tangent, trough or positive-lobe: "
            "the one that gives the result."
        ),
    ] = "shape",
    peak: Annotated[
        float | None, typer.Option(help="Use the band nearest to this; default: the strongest.")
    ] = None,
    lobe: Annotated[Side, typer.Option(help="For trough and positive-lobe.")] = Side.UPPER,
    derivative: Annotated[
        int | None,
        typer.Option(help="0, 1 or 2: how often the spectra are differentiated; default: detect."),
    ] = None,
    stock: Annotated[
        float | None,
        typer.Option(help="The standard's concentration, in the unit added; corrects dilution."),
    ] = None,
    factor: Annotated[
        float, typer.Option(help="Multiplies results: 10 for 1 g in 10 mL, ng/mL to µg/kg.")
    ] = 1.0,
    unit: Annotated[str, typer.Option(help="The unit of the results.")] = "",
    blanks: Annotated[
        list[Path] | None,
        typer.Option("--blanks", "--blank", metavar="FILE", help="For LOD and LOQ; repeatable."),
    ] = None,
    interferents: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Spectra of compounds under the band; repeatable."),
    ] = None,
    spiked: Annotated[
        float | None, typer.Option(help="A known or certified amount, for the recovery.")
    ] = None,
    native: Annotated[float, typer.Option(help="What the sample held before --spiked.")] = 0.0,
    report: Annotated[
        Path | None,
        typer.Option("--report", "-o", help=f"Default: beside the first file, *{REPORT_SUFFIX}."),
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.")] = False,
    column: Column = None,
) -> None:
    """Find the amount in a sample from its spectra with known additions."""
    from spectrod_processing.matrix import is_matrix_series
    from spectrod_processing.methods import standard_addition as method

    amounts = parse_added(added)
    procedure = method.Procedure(
        cast("MeasureName", measure), peak, lobe.value, derivative, stock, factor
    )
    if spiked is not None and not (0 < spiked < math.inf and math.isfinite(native)):
        raise InputError("--spiked must be above zero, and --native a finite number")
    if spiked is None and native:
        raise InputError("--native serves the recovery, so it needs --spiked")
    # A wildcard takes in the report of the last run.
    files = [path for path in files if not path.name.endswith(REPORT_SUFFIX)] or files
    inputs = [*files, *(blanks or ()), *(interferents or ())]
    if report and report.resolve() in {path.resolve() for path in inputs}:
        raise InputError(f"{report}: the report would overwrite these spectra; name another file")

    references = read_all(blanks or (), column), read_all(interferents or (), column)
    if station:
        from spectrod.cli.guided_addition import record_series

        if len(files) > 1:
            raise InputError("with --station, name one new file for the scans")
        if not is_matrix_series(references[0], 0):
            method.check_references(*references)
        record_series(station, instrument, amounts, files[0])
    elif instrument:
        raise InputError("--instrument names an instrument of --station, so it needs that")

    spectra = read_all(files, column, [*(blanks or ()), *(interferents or ())])
    if is_matrix_series(spectra, len(amounts)):
        spectra = read_samples(files, matrices=True)
        references = read_samples(blanks or (), matrices=True), references[1]
    source = files[0].name + (f" and {len(files) - 1} more" if files[1:] else "")
    try:
        found = method.evaluate(spectra, amounts, procedure, *references)
    except (InputError, UnusableSpectrumError) as error:
        raise InputError(f"{source}: {error}") from error
    recovery = None if spiked is None else method.recovery_percent(found.value, spiked, native)
    show(found, unit, output_format, recovery)
    if not no_report:
        default = files[0].with_name(files[0].stem + REPORT_SUFFIX)
        write_report(found, unit, source, report or default, recovery, needed=report is not None)


def parse_added(text: str) -> list[float]:
    from spectrod_processing.methods.standard_addition import check_additions

    try:
        amounts = [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"--added {text[:60]!r}: write numbers between commas, such as 0,0.5,1,1.5"
        ) from None
    check_additions(amounts)
    return amounts


def show(
    found: "Evaluation | MatrixEvaluation", unit: str, form: Format, recovery: float | None = None
) -> None:
    from spectrod.cli.terminal import print_table, printable
    from spectrod_processing.flags import MEANINGS
    from spectrod_processing.methods.standard_addition import Evaluation

    if form is Format.JSON:
        print(json.dumps(_as_data(found, unit, recovery), indent=2, ensure_ascii=False))
        return
    from spectrod.reports import standard_addition as report

    measure = "parafac"
    if isinstance(found, Evaluation):
        table, measure = report.measures_table(found), found.procedure.measure
        print_table(table.columns[:4], [row[:4] for row in table.rows])
    print(printable(f"Result ({measure}): {report.headline(found, unit)}"))
    for flag in found.flags:
        print(f"  {flag}: {MEANINGS[flag]}")
    print(printable(report.limits(found, unit)))
    if recovery is not None:
        print(f"Recovery {recovery:.1f} %")
    if isinstance(found, Evaluation):
        print(f"Band at {found.band.centre:.5g} {printable(found.series.x_unit)}".rstrip())


def write_report(
    found: "Evaluation | MatrixEvaluation",
    unit: str,
    title: str,
    path: Path,
    recovery: float | None,
    needed: bool,
) -> None:
    """A report that nobody named is no reason to fail, as in a folder that is read-only."""
    from spectrod.cli.terminal import note
    from spectrod.reports.standard_addition import render
    from spectrod_processing.files import write_durably

    notes = [] if recovery is None else [f"Recovery: {recovery:.1f} %."]
    try:
        write_durably(path, render(found, unit, title, notes).encode())
    except OSError as error:
        problem = f"{path}: cannot write the report ({error.strerror}); choose a place with -o"
        if needed:
            raise InputError(problem) from error
        note(problem)
    else:
        note(f"report: {path}")


def _as_data(
    found: "Evaluation | MatrixEvaluation", unit: str, recovery: float | None
) -> dict[str, object]:
    from spectrod_processing.flags import status_of
    from spectrod_processing.methods.standard_addition import MEASURES, Evaluation

    data: dict[str, object] = {
        "value": found.value,
        "low": found.low,
        "high": found.high,
        "status": status_of(found.flags),
        "measures": {"parafac": found.value},
        "measure": "parafac",
        "unit": unit,
        "flags": found.flags,
        "lod": found.lod,
        "loq": found.loq,
        "recovery_percent": recovery,
    }
    if not isinstance(found, Evaluation):
        return data
    values = {name: line.value * found.procedure.factor for name, line in found.measures.items()}
    return data | {
        "measures": {name: values.get(name) for name in MEASURES},
        "measure": found.procedure.measure,
        "peak": found.band.centre,
        "crossings": found.band.crossings,
        "derivative": found.band.form.order,
    }
