"""`spectrod convert`: spectra in any known format to wide CSV or JCAMP-DX."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod.cli.file_lists import expand, is_among
from spectrod_processing.errors import InputError, UnusableSpectrumError

if TYPE_CHECKING:
    from spectrod_processing.spectrum import Spectrum


class XUnit(StrEnum):
    WAVENUMBER = "cm-1"
    NANOMETRE = "nm"
    MICROMETRE = "um"


class YUnit(StrEnum):
    ABSORBANCE = "absorbance"
    TRANSMITTANCE = "transmittance"
    PERCENT = "%T"


def convert(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The spectra.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .csv, .tsv or .jdx file.")],
    x_unit: Annotated[XUnit | None, typer.Option(help="Convert the axis.")] = None,
    y_unit: Annotated[YUnit | None, typer.Option(help="Convert the intensities.")] = None,
    column: shared.Column = None,
    laser_nm: shared.Laser = None,
) -> None:
    """Write the spectra of some files as one wide table or JCAMP-DX file."""
    from spectrod.cli.terminal import note, progress_bar
    from spectrod_processing.formats import write_spectra

    if is_among(output, (file for argument in files for file in expand(argument))):
        raise InputError(f"{output} is one of the inputs; choose another --output")
    spectra = []
    with progress_bar("Reading") as progress:
        for done, file in enumerate(files, 1):
            found = shared.read_all([file], column)
            try:
                spectra += [_converted(one, x_unit, y_unit, laser_nm) for one in found]
            except UnusableSpectrumError as error:
                raise InputError(f"{file}: {error}") from error
            progress(done, len(files))
    write_spectra(output, spectra)
    note(f"wrote {len(spectra)} {'spectrum' if len(spectra) == 1 else 'spectra'} to {output}")


def _converted(
    spectrum: "Spectrum", x_unit: XUnit | None, y_unit: YUnit | None, laser_nm: float | None
) -> "Spectrum":
    from spectrod_processing import units

    if (x_unit and not spectrum.x_unit) or (y_unit and not spectrum.y_unit):
        raise UnusableSpectrumError("it does not state its unit, so there is none to convert from")
    if laser_nm:
        spectrum = spectrum.replace(meta={"laser_nm": laser_nm, **spectrum.meta})
    return units.convert(spectrum, str(x_unit or ""), str(y_unit or ""))
