"""Saving a model and telling its user how good it is."""

from collections.abc import Iterable
from pathlib import Path

from spectrod.cli.spectrum_options import check_not_input
from spectrod.cli.terminal import note, print_table, printable
from spectrod_processing.errors import InputError
from spectrod_processing.model import Model

MAX_PRINTED_ROWS = 60


def check_output(output: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse, before any long work, a place where the model cannot go or would destroy an input."""
    if output.is_dir():
        raise InputError(f"{output}: this is a folder; give the model's file name with -o")
    if not output.parent.is_dir():
        raise InputError(f"{output}: the folder {output.parent} does not exist")
    check_not_input(output, inputs)


def save_and_describe(model: Model, output: Path, since: Model | None = None) -> None:
    """Write the model and its report, and print its validation, or what is new `since` another."""
    from spectrod.reports import calibration

    model.save(output)
    validation, axis = model.validation, model.recipe.axis
    unit_of = dict(zip(model.analytes, model.units, strict=True))
    rows = (
        (f.analyte, unit_of[f.analyte] or None, f.rmse, f.bias, f.r2, f.lod, f.loq)
        for f in validation.figures
    )
    columns = ("analyte", "unit", "RMSE", "bias", "R²", "LOD", "LOQ")
    if since is None:
        print_table(columns, rows, f"Validation: {validation.scheme}")
    for table in validation.tables[: 1 if since else None]:
        print()
        print_table(table.columns, table.rows[:MAX_PRINTED_ROWS], table.title)
        if len(table.rows) > MAX_PRINTED_ROWS:
            print(f"... and {len(table.rows) - MAX_PRINTED_ROWS} more rows in the report")
        if table.caption:
            print(printable(table.caption))
    print(flush=True)
    for text in validation.notes:
        if since is None or text not in since.validation.notes:
            note(text)
    report = output.with_name(f"{output.name.removesuffix('.model')}.html")
    report.write_text(calibration.render(model), encoding="utf-8")
    channels = f"{axis.size} channels from {axis[0]:g} to {axis[-1]:g} {model.recipe.x_unit}"
    print(printable(f"Model:  {output} ({model.method}, {channels.strip()}, id {model.id})"))
    print(printable(f"Report: {report}"))
