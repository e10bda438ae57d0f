"""`spectrod validate`: whether a model still holds, from samples of known amounts."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod.cli.rows import Format, print_rows
from spectrod_processing.errors import InputError

_COLUMNS = ("analyte", "n", "rmsep", "bias", "slope", "coverage", "good")
_IN_JSON = (*_COLUMNS, "unit", "bias_p", "holds", "verdict")


def validate(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="The model to judge.")],
    files: shared.KnownSamples,
    reference: shared.Reference,
    output_format: Annotated[
        Format, typer.Option("--format", help="csv and json carry full precision.")
    ] = Format.TABLE,
    report: Annotated[
        Path | None,
        typer.Option("--report", "-o", help="Default: beside the model, *.validation.html."),
    ] = None,
    column: shared.Column = None,
    laser_nm: shared.Laser = None,
    background: shared.Background = None,
    span: shared.Span = None,
    absorbance: shared.Absorbance = None,
    axis_shift: shared.AxisShift = None,
    gain: shared.Gain = None,
    path_m: shared.PathLength = None,
    pressure_kpa: shared.Pressure = None,
    temperature_c: shared.Temperature = None,
) -> None:
    """Read samples of known amounts with a model, and say whether it still holds."""
    from spectrod.cli.terminal import note, print_table, printable, progress_bar
    from spectrod.reports import validation
    from spectrod_processing import updating
    from spectrod_processing.model import Model

    shared.check_not_input(report, [model_path, reference, *files])
    model = Model.load(model_path)
    corrections = shared.make_corrections(locals(), model.takes_matrices)
    samples = shared.read_standards(locals(), model.takes_matrices)
    with progress_bar("Validating") as progress:
        found = updating.validate(model, samples, corrections, progress)

    if output_format is Format.TABLE:
        table = validation.summary(found)
        print_table(table.columns, table.rows)
        print("", *(printable(one.verdict) for one in found), sep="\n", flush=True)
    else:
        columns = _IN_JSON if output_format is Format.JSON else _COLUMNS
        rows = [{key: getattr(one, key) for key in columns} for one in found]
        print_rows(output_format, columns, rows)
    for text in (
        *samples.notes,
        *(() if output_format is Format.TABLE else (one.verdict for one in found)),
    ):
        note(text)
    path = report or model_path.with_name(f"{model_path.stem}.validation.html")
    try:
        path.write_text(validation.render(model, found), encoding="utf-8")
    except OSError as error:
        problem = f"{path}: cannot write the report ({error.strerror}); choose a place with -o"
        if report:
            raise InputError(problem) from error
        note(problem)
    else:
        note(f"report: {path}")
