"""`spectrod shift-standard`: the axis correction and laser power from a reference material."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod.cli.rows import Format, print_rows
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod_processing.shift_standard import ShiftCheck
    from spectrod_processing.spectrum import Spectrum

_COLUMNS = ("sample", "material", "shift", "spread", "bands", "width", "intensity", "gain")


class Material(StrEnum):
    SILICON = "silicon"
    POLYSTYRENE = "polystyrene"
    CYCLOHEXANE = "cyclohexane"


def shift_standard(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Spectra of the standard.")
    ],
    material: Annotated[
        Material | None, typer.Option(help="Default: whichever the spectrum is.")
    ] = None,
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The same standard on the day of calibration."),
    ] = None,
    column: shared.Column = None,
    laser_nm: shared.Laser = None,
    output_format: Annotated[
        Format, typer.Option("--format", help="csv and json carry full precision.")
    ] = Format.TABLE,
) -> None:
    """Measure the Raman shift axis and the laser power on silicon, polystyrene or cyclohexane."""
    from spectrod.cli.terminal import print_table

    shared.make_corrections(locals())
    earlier = None
    if reference and (mean := shared.read_mean(reference)):
        earlier = _measure(reference, mean, material, laser_nm)
    rows = []
    for path in files:
        for spectrum in shared.read_all([path], column):
            check = _measure(path, spectrum, earlier.material if earlier else material, laser_nm)
            figures = check.shift, check.spread, len(check.peaks), check.width, check.intensity
            cells = spectrum.name, check.material, *figures, check.corrections(earlier).gain
            rows.append(dict(zip(_COLUMNS, cells, strict=True)))

    print_rows(output_format, _COLUMNS, rows)
    if output_format is Format.TABLE and len(rows) == 1:
        print()
        print_table(("tabulated", "found"), ((f"{a:.1f}", f"{b:.1f}") for a, b in check.peaks))
        gain = f" --gain {rows[0]['gain']:.4g}" if earlier else ""
        print(f"\nTo correct spectra, add: --axis-shift {check.shift:.2f}{gain}")


def _measure(
    path: Path, spectrum: "Spectrum", material: str | None, laser_nm: float | None
) -> "ShiftCheck":
    from spectrod_processing.shift_standard import measure

    try:
        return measure(spectrum, material, laser_nm)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
