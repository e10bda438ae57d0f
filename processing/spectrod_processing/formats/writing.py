"""Spectra to wide CSV and JCAMP-DX."""

import csv
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.details import side_path, side_text
from spectrod_processing.formats.jcamp.writer import jcamp_lines
from spectrod_processing.formats.text import safe_cell
from spectrod_processing.spectrum import Floats, Spectrum

_JCAMP = (".jdx", ".dx", ".jcm", ".jcamp")
_NOT_WRITTEN = (".xlsx", ".xls", ".spc", ".spa", ".sp", ".spe", ".wdf", ".json")


def write_spectra(path: Path | str, spectra: Sequence[Spectrum]) -> None:
    """Write JCAMP-DX if the suffix says so, else a wide table: whole, or not at all."""
    path = Path(path)
    suffix = path.suffix.lower()
    if not spectra:
        raise InputError(f"{path}: there is no spectrum to write")
    if suffix in _NOT_WRITTEN:
        raise InputError(f"{path}: {suffix} files cannot be written; use .csv or .jdx")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if suffix in _JCAMP:
        with _replacing(path) as file:
            file.writelines(f"{line}\n" for line in jcamp_lines(spectra, path.stem))
        return
    if not all(np.array_equal(spectrum.x, spectra[0].x) for spectrum in spectra):
        raise InputError(f"{path}: a wide table has one axis and these spectra differ; use .jdx")
    with _replacing(path) as file:
        write_wide(file, spectra, "\t" if suffix == ".tsv" else ",")
        # The side file goes first, so that a watched folder never sees the table without it.
        if text := side_text(spectra):
            with _replacing(side_path(path)) as side:
                side.write(text)
        elif side_path(path).is_file() and b"spectrod-details" in side_path(path).read_bytes():
            side_path(path).unlink()


def write_wide(stream: TextIO, spectra: Iterable[Spectrum], delimiter: str = ",") -> None:
    """Stream a wide table at full precision. A new header row starts where the axis changes."""
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    axis: Floats | None = None
    for spectrum in spectra:
        if axis is None or not np.array_equal(axis, spectrum.x):
            axis = spectrum.x
            writer.writerow(["sample", *_cells(axis)])
        name = " ".join(spectrum.name.splitlines())
        writer.writerow([safe_cell(name), *_cells(spectrum.y)])


def _cells(values: Floats) -> list[str]:
    return [repr(v).removesuffix(".0") if math.isfinite(v) else "nan" for v in values.tolist()]


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
