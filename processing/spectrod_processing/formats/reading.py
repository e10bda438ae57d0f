"""From a file to its spectra or reference values. A format is recognised by content alone."""

import hashlib
import re
import stat
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels, labspec, unread
from spectrod_processing.formats.binary import (
    avantes,
    jasco,
    mks,
    omnic,
    opus,
    perkinelmer,
    procspec,
    sif,
    spc,
    spe,
    wdf,
)
from spectrod_processing.formats.contents import (
    Contents,
    IncompleteFileError,
    NoTableError,
    check_bytes,
    cut_short,
    no_axis,
)
from spectrod_processing.formats.details import RESTORED, side_details
from spectrod_processing.formats.jcamp import reader as jcamp
from spectrod_processing.formats.steps.choice import narrow
from spectrod_processing.formats.tables import grid, laboratory, reference, spectra, workbook
from spectrod_processing.formats.tables.matrix import with_excitation
from spectrod_processing.formats.tables.notation import is_number
from spectrod_processing.formats.tables.reference import ReferenceTable
from spectrod_processing.formats.text import decode_guessing, wide_encoding
from spectrod_processing.matrix import join_scans
from spectrod_processing.spectrum import Floats, Spectrum
from spectrod_processing.units import grows_with_exposure

# SPC comes last, since it has no signature of its own.
_BINARY = (opus, omnic, wdf, perkinelmer, sif, jasco, mks, procspec, spe, spc)
_STATE_EXPOSURE = {"andor", "avantes", "bwspec", "enlighten", "labspec", "labspec-xml", "ocean"}
_STATE_EXPOSURE |= {"procspec", "sif", "spc", "spe", "wdf"}
_UNWRITTEN_BYTES = 512
_COMMENT_WITH_NULS = re.compile(
    rb"(?<![^\r\n])([^\d\r\n\0][^\r\n\0]*+)(\0[^\r\n]{0,4096}+)(?=[\r\n])"
)
_TEXT_BYTES = bytes([*b"\t\n\r\f\x1a\x1b", *range(32, 256)])
TableT = TypeVar("TableT")


@dataclass(frozen=True)
class SpectrumFile:
    """The contents of one file.

    Attributes
    ----------
    format : str
        The format's or vendor's short name, such as "jcamp", "opus" or "table".
    spectra : list of Spectrum
    warnings : list of str
        What was odd, guessed or left out, in words for the user.
    """

    format: str
    spectra: list[Spectrum]
    warnings: list[str] = field(default_factory=list)


def read_file(path: Path | str, column: str | None = None) -> SpectrumFile:
    """Read every spectrum of a file, with its format and warnings.

    Parameters and errors are those of `read_spectra`.
    """
    path = Path(path)
    data = read_bytes(path)
    contents, checksum = parse(data, path, column), hashlib.sha256(data).hexdigest()
    del data
    if contents.cut:
        raise IncompleteFileError(contents.cut)
    found = [contents.load(index).replace(checksum=checksum) for index in range(contents.count)]
    warnings = [*contents.warnings, *filter(None, [contents.undecided, contents.doubt])]
    if gaps := [spectrum.name for spectrum in found if np.isnan(spectrum.y).any()]:
        warnings.append(f"values are missing in {len(gaps)} spectra, first in {gaps[0]}")
    return SpectrumFile(contents.format, found, warnings)


def read_spectra(path: Path | str, column: str | None = None) -> list[Spectrum]:
    """Read every spectrum of a file. The format is recognised by content, whatever the suffix.

    Parameters
    ----------
    path : Path or str
    column : str, optional
        The heading or number of the columns to read, with wildcards if you like. Without it, a
        file with the dark, reference, raw and result of one measurement gives the result.

    Returns
    -------
    list of Spectrum
        In the order of the file, with the units, time and exposure that it states. A spectrum
        without a name gets the file's, and `meta["file"]` always has it.

    Raises
    ------
    InputError
        If the file is of no known format, damaged, cut short or past a limit of size. The message
        names the file and the cause.
    """
    return read_file(path, column).spectra


def read_matrices(path: Path | str, column: str | None = None) -> list[Spectrum]:
    """Read a file of emission scans as excitation-emission matrices.

    Parameters
    ----------
    path : Path or str
    column : str, optional
        As in `read_spectra`.

    Returns
    -------
    list of Spectrum
        Usually one, named as the file without its ending. Each has `excitation` set.

    Raises
    ------
    InputError
        If the file cannot be read, or does not give the excitation of each scan.
    """
    return join_scans(read_spectra(path, column), Path(path).stem)


def read_reference(path: Path | str, names: Collection[str] = ()) -> ReferenceTable:
    """Read a table of known amounts from delimited text or an xlsx workbook.

    Parameters
    ----------
    path : Path or str
        A table with a `sample` column and a column for each analyte.
    names : collection of str, optional
        The spectra's names. With them, the samples may run across the top too.

    Returns
    -------
    ReferenceTable

    Raises
    ------
    InputError
        If there is no such table, or a cell is no amount. The message names its place.
    """
    path = Path(path)
    data = read_bytes(path)
    notes: list[str] = []
    with _naming_file(path):
        sheets = _sheets(data, path, notes)
        tables = _tables_in(sheets, lambda sheet: reference.read_grid(sheet, names))
    # A sheet of spectra has a `sample` column too, but numbers for headings.
    title = min(tables, key=lambda title: is_number(tables[title].analytes[-1]))
    if len(tables) > 1:
        notes.append(f"of the sheets {', '.join(tables)}, only {title} is read")
    return replace(tables[title], notes=notes + tables[title].notes, source=fingerprint(path, data))


def parse_lab_table(data: bytes, path: Path) -> laboratory.LabTable:
    """Read a laboratory's report from the bytes of delimited text or of an xlsx workbook."""
    notes: list[str] = []
    with _naming_file(path):
        tables = _tables_in(_sheets(data, path, notes), laboratory.read_grid)
    title = next(iter(tables))
    if len(tables) > 1:
        notes.append(f"of the sheets {', '.join(tables)}, only {title} is read")
    return replace(tables[title], notes=notes + tables[title].notes)


def _sheets(data: bytes, path: Path, notes: list[str]) -> Mapping[str, grid.Grid]:
    if workbook.recognises(data):
        return workbook.sheets(data)
    lines = grid.split_lines(_text(data, path.suffix.lower(), notes))
    return {"": grid.text_grid(lines, grid.regular_delimiter)}


def _tables_in(
    sheets: Mapping[str, grid.Grid], read: Callable[[grid.Grid], TableT]
) -> dict[str, TableT]:
    """The table of each sheet that has one. There must be some."""
    tables, refusal = {}, NoTableError("the workbook has no visible sheet")
    for title, sheet in sheets.items():
        try:
            tables[title] = read(sheet)
        except NoTableError as error:
            refusal = error
    if not tables:
        raise refusal
    return tables


def fingerprint(path: Path, data: bytes) -> tuple[str, str]:
    """A file's name, and the SHA-256 of its content."""
    return path.name.encode("utf-8", "replace").decode(), hashlib.sha256(data).hexdigest()


def read_bytes(path: Path) -> bytes:
    """Read a regular file whole, unless it is past the limit of size."""
    try:
        status = path.stat()
        with _naming_file(path):
            if not stat.S_ISREG(status.st_mode):
                raise InputError("this is a folder or a device; name a file")
            check_bytes(status.st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def parse(
    data: bytes, path: Path, column: str | None = None, *, unattended: bool = False
) -> Contents:
    """Recognise the bytes of the file at `path`. Spectra are made on demand.

    A spectrum without a name of its own gets the file's, and its number if there are several.
    `column` is as in `read_spectra`. Where nobody reads warnings, `unattended` refuses a file of
    which it cannot be decided which spectra are samples.
    """
    with _naming_file(path):
        found = _recognise(data, path.suffix.lower(), column)
        if found.appendable:
            restore, load_row = side_details(path, found.warnings), found.load
            found = replace(found, load=lambda index: restore(index, load_row(index)))
        contents = narrow(found, column)
        if unattended and contents.undecided:
            raise InputError(contents.undecided)
    file = path.name.encode("utf-8", "replace").decode()

    @cache
    def duration_s() -> float:
        with suppress(InputError):  # that spectrum is reported in its turn
            return float(contents.load(contents.count - 1).meta.get("elapsed_s", 0))
        return 0.0

    def load(index: int) -> Spectrum:
        with _naming_file(path):
            spectrum = with_excitation(contents.load(index))
            if spectrum.time is None and "elapsed_s" in spectrum.meta:
                # Without a start, only the time at which the file was saved can date a series.
                before_s = max(duration_s() - float(spectrum.meta["elapsed_s"]), 0.0)
                spectrum = spectrum.replace(meta={**spectrum.meta, "before_last_s": before_s})
            name = f"{file}#{index + 1}" if contents.count > 1 else file
            return _completed(spectrum, contents.format, name, file)

    return replace(contents, load=load, cut=contents.cut and f"{path}: {contents.cut}")


def _completed(spectrum: Spectrum, form: str, name: str, file: str) -> Spectrum:
    """Apply what holds in every format. `name` is for a spectrum that has none."""
    if spectrum.x.size > 1 and spectrum.x[0] == spectrum.x[-1]:
        raise no_axis()
    y = np.where(np.isfinite(spectrum.y), spectrum.y, np.nan)
    meta, exposure_s = {**spectrum.meta, "file": file}, spectrum.exposure_s
    # What spectrod wrote itself keeps its exposure, also in a unit of the user's own.
    grows = meta.pop(RESTORED, False) or grows_with_exposure(spectrum.y_unit)
    if not grows or spectrum.y_unit in labels.RATIOS or not 0 < (exposure_s or 0) < np.inf:
        exposure_s = None
    if form in _STATE_EXPOSURE and not exposure_s and grows_with_exposure(spectrum.y_unit):
        meta["exposure_missing"] = True
    y_unit = _true_scale(spectrum.y_unit, y)
    name = spectrum.name or name
    return spectrum.replace(y=y, y_unit=y_unit, name=name, exposure_s=exposure_s, meta=meta)


def _true_scale(unit: str, y: Floats) -> str:
    """Correct the unit of percentages that a file calls fractions.

    Only noise takes a fraction past 2.
    """
    percent = labels.PERCENT.get(unit)
    return percent if percent and (y > 2).sum() > 0.25 * np.isfinite(y).sum() else unit


def _recognise(data: bytes, suffix: str, column: str | None) -> Contents:
    """Hand the bytes to the reader of their format."""
    if avantes.recognises(data):
        return avantes.read(data, suffix, column)
    if unread.recognises(data):
        raise unread.refusal(data, suffix)
    if workbook.recognises(data) and not procspec.recognises(data):
        return spectra.read_workbook(data, column)
    for reader in _BINARY:
        if reader.recognises(data):
            contents: Contents = reader.read(data)
            if not data[-_UNWRITTEN_BYTES:].strip(b"\0") and _ends_in_zeros(contents):
                contents.doubt = "the file ends in zeros, as one does that is not yet fully copied"
            return contents
    notes: list[str] = []
    text = _text(data, suffix, notes)
    if labspec.recognises(text):
        return labspec.read(text)
    is_jcamp, lines = jcamp.recognises(text), grid.split_lines(text)
    del text
    contents = jcamp.read(lines) if is_jcamp else spectra.read_text(lines, column)
    if contents.format == "table":  # in a vendor's header the code page touches only remarks
        contents.warnings += notes
    return contents


def _ends_in_zeros(contents: Contents) -> bool:
    y = contents.load(contents.count - 1).y
    return not (y[:16].any() and y[-16:].any())


def _text(data: bytes, suffix: str, notes: list[str]) -> str:
    """Decode a text file, and refuse one that is binary, empty or unfinished."""
    written = data.rstrip(b"\0")
    if not written.strip(b" \t\r\n\xef\xbb\xbf\xff\xfe"):
        raise IncompleteFileError("the file is empty; save or copy it again")
    if wide_encoding(data):
        if len(data) % 2:
            raise cut_short("it ends inside a character")
    else:
        if b"\0" in written:
            data = _COMMENT_WITH_NULS.sub(_without_nuls, data)
        controls = data[:2000].translate(None, _TEXT_BYTES)
        if len(controls) > 20 and controls.strip(b"\0"):
            raise unread.refusal(data, suffix)
    text, code_page = decode_guessing(data)
    # Copying and pre-allocating programs leave zeros where they have not written yet.
    if "\0" * 64 in text or (text.endswith("\0") and text.rstrip("\0")[-1:] not in "\r\n"):
        raise cut_short("part of it is still zeros")
    if code_page:
        notes.append(f"the text is not UTF-8 and was read as {code_page}; check the names")
    return text.rstrip("\0")


def _without_nuls(line: re.Match[bytes]) -> bytes:
    """Drop the NULs that pad a comment. Before a number they may be a hole in the data."""
    is_hole = re.search(rb"\0{64}[^\0]*\d[^\0]*$", line[2])
    return line[0] if is_hole else line[1] + line[2].replace(b"\0", b"")


@contextmanager
def _naming_file(path: Path) -> Iterator[None]:
    """Name the file in every error. Damaged bytes can make a library raise anything."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    except (OSError, MemoryError, ImportError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:100]}"
        raise InputError(f"{path}: the file is damaged ({cause}); export it again") from error
