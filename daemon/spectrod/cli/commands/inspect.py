"""`spectrod inspect`: what spectrod reads in a file."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spectrod.cli.spectrum_options import Column

if TYPE_CHECKING:
    from spectrod_processing.formats import SpectrumFile
    from spectrod_processing.spectrum import Spectrum

_MAX_ROWS = 50


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Spectra in any known format.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every point, as JSON.")] = False,
    column: Column = None,
) -> None:
    """Show the spectra in a file, with their units and times."""
    from spectrod.cli.terminal import note
    from spectrod_processing.formats import read_file

    found = read_file(file, column)
    for warning in found.warnings:
        note(warning)
    if as_json:
        _print_json(found)
    else:
        _print_summary(found)


def _print_json(found: "SpectrumFile") -> None:
    """A spectrum a line, so that a large file is never all text at once."""
    opening = json.dumps({"format": found.format, "warnings": found.warnings}, ensure_ascii=False)
    print(f'{opening[:-1]}, "spectra": [', end="")
    for number, spectrum in enumerate(found.spectra):
        entry = {
            "name": spectrum.name,
            "x_unit": spectrum.x_unit,
            "y_unit": spectrum.y_unit,
            "time": spectrum.time.isoformat() if spectrum.time else None,
            "exposure_s": spectrum.exposure_s,
            "meta": {key: value for key, value in spectrum.meta.items() if key != "file"},
            "x": spectrum.x.tolist(),
            "y": [value if math.isfinite(value) else None for value in spectrum.y.tolist()],
        }
        print("," * bool(number), json.dumps(entry, ensure_ascii=False), sep="\n", end="")
    print("\n]}")


def _print_summary(found: "SpectrumFile") -> None:
    from spectrod.cli.terminal import print_table

    count = len(found.spectra)
    columns = ("name", "points", "x", "y", "time", "exposure_s", "laser_nm")
    title = f"{found.format}: {count} {'spectrum' if count == 1 else 'spectra'}"
    print_table(columns, map(_summary, found.spectra[:_MAX_ROWS]), title)
    if count > _MAX_ROWS:
        print(f"... and {count - _MAX_ROWS} more; --json lists all")


def _summary(spectrum: "Spectrum") -> tuple[object, ...]:
    import numpy as np

    x, y = spectrum.x, spectrum.y[np.isfinite(spectrum.y)]
    return (
        spectrum.name,
        x.size,
        f"{x[0]:.6g} to {x[-1]:.6g} {spectrum.x_unit}",
        f"{y.min():.5g} to {y.max():.5g} {spectrum.y_unit}" if y.size else None,
        spectrum.time.isoformat(" ", "seconds") if spectrum.time else None,
        spectrum.exposure_s,
        spectrum.meta.get("laser_nm"),
    )
