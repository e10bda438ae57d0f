"""Spectra to wide CSV and JCAMP-DX."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.files import replacing, write_durably
from spectrod_processing.formats.details import side_path, side_text
from spectrod_processing.formats.jcamp.writer import jcamp_lines
from spectrod_processing.formats.text import safe_cell
from spectrod_processing.matrix import split_matrices
from spectrod_processing.spectrum import Floats, Spectrum

_MODE = 0o666  # as any program saves a document: the umask decides
_JCAMP = (".jdx", ".dx", ".jcm", ".jcamp")
_NOT_WRITTEN = (".xlsx", ".xls", ".spc", ".spa", ".sp", ".spe", ".wdf", ".json")


def write_spectra(path: Path | str, spectra: Sequence[Spectrum]) -> None:
    """Write spectra to a file at full precision: whole, or not at all.

    Parameters
    ----------
    path : Path or str
        `.jdx`, `.dx`, `.jcm` and `.jcamp` give JCAMP-DX. Any other suffix gives a wide table, with
        units, times and exposures in a side file that has `.json` added to its name.
    spectra : sequence of Spectrum
        For a wide table, all on one axis. A matrix is written as its scans.

    Raises
    ------
    InputError
        If there is no spectrum, the folder is missing, or the format cannot hold the spectra.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    spectra = list(split_matrices(spectra))
    if not spectra:
        raise InputError(f"{path}: there is no spectrum to write")
    if suffix in _NOT_WRITTEN:
        raise InputError(f"{path}: {suffix} files cannot be written; use .csv or .jdx")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if suffix in _JCAMP:
        with replacing(path, _MODE) as file:
            file.writelines(f"{line}\n".encode() for line in jcamp_lines(spectra, path.stem))
        return
    if not all(np.array_equal(spectrum.x, spectra[0].x) for spectrum in spectra):
        raise InputError(f"{path}: a wide table has one axis and these spectra differ; use .jdx")
    with replacing(path, _MODE) as file:
        table = io.TextIOWrapper(file, "utf-8", newline="")
        write_wide(table, spectra, "\t" if suffix == ".tsv" else ",")
        table.detach()
        # The side file goes first, so that a watched folder never sees the table without it.
        if text := side_text(spectra):
            write_durably(side_path(path), text.encode(), _MODE)
        elif side_path(path).is_file() and b"spectrod-details" in side_path(path).read_bytes():
            side_path(path).unlink()


def write_wide(stream: TextIO, spectra: Iterable[Spectrum], delimiter: str = ",") -> None:
    """Stream a wide table at full precision.

    Parameters
    ----------
    stream : text file
    spectra : iterable of Spectrum
        One row each. A new header row starts where the axis changes.
    delimiter : str
    """
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    axis: Floats | None = None
    for spectrum in split_matrices(spectra):
        if axis is None or not np.array_equal(axis, spectrum.x):
            axis = spectrum.x
            writer.writerow(["sample", *_cells(axis)])
        name = " ".join(spectrum.name.splitlines())
        writer.writerow([safe_cell(name), *_cells(spectrum.y)])


def _cells(values: Floats) -> list[str]:
    return [repr(v).removesuffix(".0") if math.isfinite(v) else "nan" for v in values.tolist()]
