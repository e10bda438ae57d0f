"""Options and file reading that the commands for models share."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spectrod.cli.file_lists import expand, is_among
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod_processing.corrections import Corrections
    from spectrod_processing.spectrum import Spectrum
    from spectrod_processing.standards import Standards

Column = Annotated[
    str | None,
    typer.Option(
        metavar="HEADING",
        help="The column to read, by heading, wildcard or number. Default: the file's result.",
    ),
]
KnownSamples = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Spectra of samples of known amounts.")
]
Reference = Annotated[Path, typer.Option(metavar="CSV", help="Their amounts, by sample or file.")]
Laser = Annotated[
    float | None,
    typer.Option("--laser-nm", "--laser", help="Laser wavelength, for spectra saved in nm."),
]
Background = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A blank to subtract; several are averaged.")
]
Span = Annotated[
    Path | None,
    typer.Option(
        "--span", "--top-standard", metavar="FILE", help="peak: the top standard to divide by."
    ),
]
Absorbance = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="For matrices: absorbance spectra, to correct the inner filter; repeatable. "
        "Each is named as its matrix, or one serves for all.",
    ),
]
AxisShift = Annotated[
    float | None, typer.Option(help="Added to the axis, as `shift-standard` reports it.")
]
Gain = Annotated[
    float | None, typer.Option(help="Multiplies the spectra, to undo a change of power.")
]
PathLength = Annotated[
    float | None, typer.Option("--path-m", help="Path length, where a spectrum states none.")
]
Pressure = Annotated[float | None, typer.Option("--pressure-kpa", help="Cell pressure, likewise.")]
Temperature = Annotated[
    float | None, typer.Option("--temperature-c", help="Cell temperature, likewise.")
]


def read_all(
    files: Sequence[Path], column: str | None = None, skip: Sequence[Path | None] = ()
) -> list["Spectrum"]:
    """Read every spectrum of these files, folders and wildcards. Warnings become notes.

    A folder or wildcard leaves out the files in `skip`, such as the reference table.
    """
    return [spectrum for spectra in _read_each(files, column, skip) for spectrum in spectra]


def _read_each(
    arguments: Sequence[Path], column: str | None, skip: Sequence[Path | None]
) -> Iterator[list["Spectrum"]]:
    from spectrod.cli.terminal import note
    from spectrod_processing.formats import read_file
    from spectrod_processing.formats.contents import NoTableError

    for argument in arguments:
        taken = 0
        for path in expand(argument):
            if path != argument and is_among(path, skip):
                continue
            try:
                content = read_file(path, column)
            except NoTableError as error:
                if path == argument:
                    raise
                note(f"left out {error}")
                continue
            for warning in content.warnings:
                note(f"{path}: {warning}")
            taken += 1
            yield content.spectra
        if not taken:
            raise InputError(f"{argument}: none of its files holds a spectrum")


def read_samples(
    files: Sequence[Path],
    matrices: bool,
    absorbance: Sequence[Path] | None = None,
    column: str | None = None,
    skip: Sequence[Path | None] = (),
) -> list["Spectrum"]:
    """Read as `read_all` does or, with `matrices`, each file as a matrix."""
    from spectrod_processing.matrix import join_scans
    from spectrod_processing.preprocess.inner_filter import correct_by_name

    if not matrices:
        if absorbance:
            raise InputError("--absorbance corrects matrices, so it needs a parafac model")
        return read_all(files, column, skip)
    each = _read_each(files, column, [*skip, *(absorbance or ())])
    found = [matrix for scans in each for matrix in join_scans(scans)]
    return correct_by_name(found, read_all(absorbance)) if absorbance else found


def read_standards(arguments: Mapping[str, Any], matrices: bool) -> "Standards":
    """Read a command's `files`, and pair them with the amounts in its `reference`."""
    from spectrod_processing import calibration
    from spectrod_processing.formats import read_reference

    files, reference = arguments["files"], arguments["reference"]
    skip = [reference, arguments["background"], arguments["span"]]
    spectra = read_samples(files, matrices, arguments["absorbance"], arguments["column"], skip)
    table = read_reference(reference, calibration.names_of(spectra)) if reference else None
    try:
        return calibration.match_standards(spectra, table)
    except InputError as error:
        raise InputError(f"{reference or files[0]}: {error}") from error


def check_not_input(output: Path | None, inputs: Iterable[Path | None]) -> None:
    """Refuse an output that would overwrite one of the inputs."""
    if output and is_among(output, (file for one in inputs if one for file in expand(one))):
        raise InputError(f"{output}: this is one of the input files; choose another name with -o")


def read_mean(path: Path | None, matrices: bool = False) -> "Spectrum | None":
    import numpy as np

    from spectrod_processing.preprocess.resample import same_axis

    if path is None:
        return None
    first, *others = spectra = read_samples([path], matrices)
    if any(not same_axis(one.x, first.x) or one.exposure_s != first.exposure_s for one in others):
        raise InputError(f"{path}: its spectra differ in axis or exposure; keep one of them")
    marks = [one.saturated for one in spectra if one.saturated is not None]
    mean = np.mean([one.y for one in spectra], axis=0)
    return first.replace(y=mean, saturated=np.any(marks, axis=0) if marks else None)


def make_corrections(arguments: Mapping[str, Any], matrices: bool = False) -> "Corrections":
    """Check and gather those of a command's arguments that are named as in `Corrections`."""
    from spectrod_processing.corrections import Corrections

    numbers: dict[str, Any] = {
        field.name: arguments.get(field.name) for field in fields(Corrections)
    }
    background, span = numbers.pop("background"), numbers.pop("span")
    for name, value in numbers.items():
        lowest = {"axis_shift": -math.inf, "temperature_c": -273.15}.get(name, 0)
        if value is not None and not lowest < value < math.inf:
            option = f"--{name.replace('_', '-')} {value:g}"
            raise InputError(f"{option}: give a finite number above {lowest:g}")
    return Corrections(background=read_mean(background, matrices), span=read_mean(span), **numbers)


def parse_range(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = sorted(map(float, text.split(":")))
    except ValueError:
        low = high = math.nan
    if not low < high:
        raise InputError(f"--range {text}: write two different numbers as LO:HI, such as 400:1800")
    return low, high
