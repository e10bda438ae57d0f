"""The visible sheets of an xlsx workbook, through openpyxl."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from datetime import date

from spectrod_processing.errors import InputError
from spectrod_processing.formats.markup import MAX_ELEMENTS, count_elements, open_archive
from spectrod_processing.formats.tables.grid import Grid
from spectrod_processing.formats.tables.notation import Exact
from spectrod_processing.formats.unread import refusal

MAX_CELLS = 2_000_000
_MAX_ELEMENTS = 5_000_000  # a cell is two, and a text two more
_CHUNK_BYTES = 2**20


def recognises(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def sheets(data: bytes) -> dict[str, Grid]:
    """Read each visible sheet into a grid, by title."""
    import openpyxl

    with open_archive(data) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise refusal(data, ".ods" if "content.xml" in archive.namelist() else "")
        _check_elements(archive)
    grids = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        try:
            room = MAX_CELLS
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    # The size that a sheet states is often wrong, and would cut rows short.
                    sheet.reset_dimensions()
                    grids[sheet.title], room = _grid(sheet.iter_rows(values_only=True), room)
        finally:
            book.close()
    return grids


def _check_elements(archive: zipfile.ZipFile) -> None:
    """Refuse too many cells by a quick count, since openpyxl builds each row or part whole."""
    total = 0
    for name in archive.namelist():
        unbroken = 0
        with archive.open(name) as member:
            while name.endswith(".xml") and (chunk := member.read(_CHUNK_BYTES)):
                total += (count := count_elements(chunk))
                unbroken = count if b"row>" in chunk else unbroken + count
                if total > _MAX_ELEMENTS or unbroken > MAX_ELEMENTS:
                    raise InputError(
                        f"the workbook has over {MAX_CELLS:,} cells, or too many in one row; "
                        "save it as .csv"
                    )


def _grid(values: Iterable[tuple[object, ...]], room: int) -> tuple[Grid, int]:
    rows, lines, width = [], [], 0
    for line, row in enumerate(values, 1):
        room -= len(row) + 1
        cells = list(map(_text, row))
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append(cells)
            lines.append(line)
            width = max(width, len(cells))
        if room < 0 or width * len(rows) > MAX_CELLS:
            raise InputError(f"the workbook has over {MAX_CELLS:,} cells; save it as .csv")
    return Grid([row + [""] * (width - len(row)) for row in rows], lines, "\t", True), room


def _text(value: object) -> str:
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)
