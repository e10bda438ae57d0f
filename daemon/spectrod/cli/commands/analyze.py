"""`spectrod analyze`: results for files, with no station."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod.cli.rows import Format, print_rows
from spectrod_processing.catalogue import METHODS
from spectrod_processing.errors import InputError


def analyze(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="Made by `calibrate`.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files, folders or wildcards.")
    ],
    output_format: Annotated[
        Format, typer.Option("--format", help="csv and json carry full precision.")
    ] = Format.TABLE,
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
    """Turn spectra in files into concentrations."""
    from spectrod.cli.terminal import note, progress_bar
    from spectrod_processing import result_rows
    from spectrod_processing.flags import HARMLESS, MEANINGS
    from spectrod_processing.model import Model

    model = Model.load(model_path)
    if span and not METHODS[model.method].takes_span:
        raise InputError(f"{model_path}: a {model.method} model takes no --span; use --gain")
    corrections = shared.make_corrections(locals(), model.takes_matrices)
    spectra = shared.read_samples(
        files, model.takes_matrices, absorbance, column, [background, span]
    )
    rows = []
    flagged: Counter[str] = Counter()
    with progress_bar("Analysing") as progress:
        for done, spectrum in enumerate(spectra, 1):
            results = model.apply(spectrum, corrections)
            file = {"file": spectrum.meta.get("file")}
            rows += [result_rows.result_row(spectrum.name, result) | file for result in results]
            flagged.update({flag for result in results for flag in result.flags})
            progress(done, len(spectra))

    columns = [*result_rows.COLUMNS, "file"]
    if output_format is Format.TABLE and all(row["file"] == row["sample"] for row in rows):
        columns.pop()  # it would say the same twice, on a screen that has no room for that
    print_rows(output_format, columns, [{key: row[key] for key in columns} for row in rows])
    for flag, count in sorted(flagged.items()):
        if flag == "no-path-length" or (output_format is Format.TABLE and flag not in HARMLESS):
            note(f"{flag} ({count} of {len(spectra)} spectra): {MEANINGS.get(flag, '')}")
