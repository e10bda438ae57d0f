"""A table as an Excel workbook."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from spectrod_processing.errors import InputError
from spectrod_processing.result_rows import Row

MAX_ROWS, MAX_COLUMNS = 1_048_575, 16_384
"""What a sheet holds below its heading."""
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_size(rows: int, columns: int = 0) -> None:
    """Raise `InputError` unless a sheet holds a table of this size."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"a sheet holds {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns; "
            "choose less with --since, --until or --measurement, or write CSV"
        )


def _cell(sheet: Any, value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, datetime):
        cell = WriteOnlyCell(sheet, value.replace(tzinfo=None))
        cell.number_format = "yyyy-mm-dd hh:mm:ss"
        return cell
    if isinstance(value, str) and value:
        cell = WriteOnlyCell(sheet, _NOT_XML.sub(" ", value))
        cell.data_type = "s"  # also if it looks like a formula or an error
        return cell
    return None if value == "" else value


def write_workbook(file: BinaryIO, title: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Write one sheet, a row at a time.

    Excel's times have no zone, so a last column, `utc_offset_h`, gives that of `time`.
    """
    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    check_size(0, len(names := [*columns, "utc_offset_h"]))
    heading: list[Any] = [_cell(sheet, name) for name in names]
    for n, (name, cell) in enumerate(zip(names, heading, strict=True), 1):
        cell.font = Font(bold=True)
        is_wide = name in ("time", "received", "last_time", "sample", "message")
        sheet.column_dimensions[get_column_letter(n)].width = max(len(name) + 2, 11 + 9 * is_wide)
    try:
        sheet.append(heading)
        for count, row in enumerate(rows, 1):
            check_size(count)
            offset = time.utcoffset() if isinstance(time := row["time"], datetime) else None
            hours = None if offset is None else offset.total_seconds() / 3600
            sheet.append([*(_cell(sheet, row[name]) for name in columns), hours])
    except BaseException:
        sheet.close()
        raise
    book.save(file)
