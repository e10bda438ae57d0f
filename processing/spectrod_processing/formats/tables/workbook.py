"""The visible sheets of an xlsx workbook, through openpyxl."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from datetime import date

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import MAX_BYTES, cut_short
from spectrod_processing.formats.tables.grid import Grid
from spectrod_processing.formats.tables.notation import Exact

MAX_CELLS = 10_000_000


def recognises(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an .xls, protected or other compound file; save it as .xlsx, .csv or text"
        )
    return data.startswith(b"PK\x03\x04")


def sheets(data: bytes) -> dict[str, Grid]:
    """Read each visible sheet into a grid, by title."""
    import openpyxl

    if not zipfile.is_zipfile(io.BytesIO(data)):
        raise cut_short("the workbook's directory is missing")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this archive is no xlsx workbook; unpack it or save it as .xlsx")
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"it unpacks to over {MAX_BYTES >> 20} MiB; save it as .csv")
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
