"""`spectrod resolve`: pure spectra and their contributions from mixtures, by SIMPLISMA."""

import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod_processing.methods.simplisma.mixtures import Resolution

_WRITTEN = ("spectra.csv", "contributions.csv", "shifts.csv", "matches.csv", "report.html")


def resolve(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The mixtures.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For the tables and the report.")
    ],
    components: Annotated[
        int | None, typer.Option(min=1, help="How many. Default: as many as exceed the noise.")
    ] = None,
    offset: Annotated[
        float, typer.Option(help="The noise offset, in % of the largest mean intensity.")
    ] = 5.0,
    library: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Pure spectra that name the components.")
    ] = None,
    axis_range: Annotated[
        str | None, typer.Option("--range", metavar="LO:HI", help="The part of the axis to use.")
    ] = None,
    published: Annotated[
        bool, typer.Option("--published", help="The paper's steps, without sharpening.")
    ] = False,
    second_derivative: Annotated[
        bool, typer.Option("--second-derivative", help="Choose pure channels on it alone.")
    ] = False,
    refine: Annotated[bool, typer.Option("--refine", help="Refine by MCR-ALS.")] = False,
    align: Annotated[
        bool | None,
        typer.Option(
            "--align/--no-align", help="Correct band shifts. Default: if bands are narrow."
        ),
    ] = None,
    baseline: Annotated[
        bool | None, typer.Option("--baseline/--no-baseline", help="Remove baselines, likewise.")
    ] = None,
    despike: Annotated[bool, typer.Option(help="Remove cosmic rays.")] = True,
    column: shared.Column = None,
    laser_nm: shared.Laser = None,
    background: shared.Background = None,
    axis_shift: shared.AxisShift = None,
) -> None:
    """Resolve mixtures into pure spectra and contributions, without standards."""
    from spectrod.cli.terminal import note, print_table, printable, progress_bar
    from spectrod.reports import resolution as report
    from spectrod_processing.files import write_durably
    from spectrod_processing.methods.simplisma import mixtures
    from spectrod_processing.model import Model
    from spectrod_processing.options import Options

    _check_output(output, [*files, library, background])
    options = Options(
        range=shared.parse_range(axis_range),
        steps=None if despike else (),
        corrections=shared.make_corrections(locals()),
        components=components,
        library=Model.load(library) if library else None,
        offset=offset,
        published=published,
        second_derivative=second_derivative,
        refine=refine,
    )
    spectra = shared.read_all(files, column, [background])
    source = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    try:
        with progress_bar("Resolving") as progress:
            found = mixtures.resolve(spectra, options, progress, align=align, baseline=baseline)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error

    output.mkdir(parents=True, exist_ok=True)
    _write_tables(found, output)
    write_durably(output / "report.html", report.render(found, options, source).encode())
    table = report.components_table(found)
    print_table(table.columns, table.rows)
    print(printable(f"\n{report.summary(found)}"), flush=True)
    for text in found.notes:
        note(text)
    print(printable(f"Report: {output / 'report.html'}"))


def _check_output(output: Path, inputs: Iterable[Path | None]) -> None:
    if output.exists() and not output.is_dir():
        raise InputError(f"{output}: this is a file; give a folder with -o")
    written = {(output / name).resolve() for name in _WRITTEN}
    for path in inputs:
        if path and path.resolve() in written:
            raise InputError(f"{path}: the results would overwrite it; give another folder with -o")


def _write_tables(found: "Resolution", folder: Path) -> None:
    from spectrod_processing.formats import write_spectra

    components = found.components
    write_spectra(folder / "spectra.csv", [one.spectrum for one in components])
    amounts = zip(found.samples, *(one.amounts.tolist() for one in components), strict=True)
    _write_csv(folder / "contributions.csv", ["sample", *(one.name for one in components)], amounts)
    shifts = zip(found.samples, found.shifts.tolist(), strict=True)
    _write_csv(folder / "shifts.csv", ["sample", "shift"], shifts)
    matches = [(one.name, match.name, match.score) for one in components for match in one.matches]
    _write_csv(folder / "matches.csv", ["component", "entry", "score"], matches)


def _write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    import csv

    from spectrod_processing.files import write_durably
    from spectrod_processing.formats import safe_cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [safe_cell(v) if isinstance(v, str) else None if math.isnan(v) else v for v in row]
        for row in (columns, *rows)
    )
    write_durably(path, text.getvalue().encode())
