"""Tables with one spectrum a row: wide tables, growing logs, series and maps."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import (
    Contents,
    IncompleteFileError,
    check_size,
    cut_short,
)
from spectrod_processing.formats.dates import parse_time, since
from spectrod_processing.formats.tables.grid import Grid, filled
from spectrod_processing.formats.tables.layout import (
    AxisRow,
    axis_row,
    is_damaged_axis_value,
    is_monotonic,
    values_in,
)
from spectrod_processing.formats.tables.metadata import Metadata, last_value_doubt
from spectrod_processing.formats.tables.notation import Notation, is_missing, is_number
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_MILLISECONDS = re.compile(r"\d{13}")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class _Header:
    row: AxisRow
    x: Floats
    notation: Notation
    name_column: int | None
    time_column: int | None
    others: dict[int, str]
    """The remaining columns that have a heading."""


def read_rows(grid: Grid, first: AxisRow, metadata: Metadata) -> Contents:
    """Read a spectrum from each row below the header `first`."""
    warnings: list[str] = []
    header = _header(grid, first, warnings)
    rows: list[tuple[_Header, int]] = []
    for index in range(first.index + 1, len(grid)):
        if _is_remark(grid, index, header, warnings):
            continue
        if again := _repeated_header(grid, index, header, after_data=bool(rows)):
            header = header if again is header.row else _header(grid, again, warnings)
        else:
            rows.append((header, index))
    if not rows:
        raise cut_short("it has a header but no spectrum")
    check_size(len(rows), first.stop - first.start)
    cut, doubt = _ending(grid, *rows[-1])
    if cut:
        rows.pop()
    elif _is_total(grid, rows):
        warnings.append(f"{grid.place(rows.pop()[1])} holds totals and is left out")
    (template,) = metadata.describe([Spectrum(np.zeros(1), np.zeros(1))])

    def load(position: int) -> Spectrum:
        return _spectrum(grid, *rows[position], template, metadata)

    return Contents(metadata.vendor or "table", len(rows), load, warnings, True, cut, doubt)


def _header(grid: Grid, row: AxisRow, warnings: list[str]) -> _Header:
    below = range(row.index + 1, min(row.index + 200, len(grid)))
    cells = chain.from_iterable(grid.cells(index)[row.start : row.stop] for index in below)
    # A spreadsheet that changes the notation of the values may leave a text header as it was.
    across = Notation.of(row.numbers, grid.delimiter, fallback="?")
    notation = Notation.of(cells, grid.delimiter, across.mark.strip("?") or None)
    across = Notation.of(row.numbers, grid.delimiter, notation.mark or None)
    x = grid.numbers(row.numbers, across, lambda n: grid.place(row.index, row.start + n))
    if np.isnan(x).any():
        place = grid.place(row.index, row.start + int(np.isnan(x).argmax()))
        raise InputError(f"{place}: the header lacks an axis value; fill it in or drop the column")
    for column, beside in ((row.start - 1, x), (row.stop, x[::-1])):
        if 0 < column < len(row.cells) and _is_lost_heading(grid, row, column, beside):
            raise InputError(
                f"{grid.place(row.index, column)}: {row.cells[column]!r} is no axis value; "
                "correct it or delete the column"
            )
    outside = [n for n in range(len(row.cells)) if not row.start <= n < row.stop]
    headings = {n: cell_text(row.cells[n]) for n in outside}
    time = next((n for n in outside if labels.is_time_label(headings[n])), None)
    name = next((n for n in outside if labels.is_sample_label(headings[n])), None)
    if name is None:
        probe = grid.cells(below[0]) if below else []
        name = next((n for n in filled(probe[: row.start]) if n != time), None)
    others = {n: text for n, text in headings.items() if text and n not in (name, time)}
    if others:
        warnings.append(f"columns that are not part of the spectra: {', '.join(others.values())}")
    return _Header(row, x, notation, name, time, others)


def _is_lost_heading(grid: Grid, row: AxisRow, column: int, beside: Floats) -> bool:
    if row.cells[column].strip() or not row.corner or row.index + 1 == len(grid):
        return is_damaged_axis_value(row.cells[column], beside)
    return any(map(is_number, grid.cells(row.index + 1)[column : column + 1]))


def _is_remark(grid: Grid, index: int, header: _Header, warnings: list[str]) -> bool:
    """Whether a row is a comment, a footer or a row of units."""
    start = header.row.start
    cells = grid.cells(index, start + 2)
    if any(map(is_number, cells[start : start + 2])) and not grid.is_comment(index):
        return False
    cells = grid.cells(index)
    values = cells[start : header.row.stop]
    full = len(cells) >= header.row.stop
    if grid.is_comment(index):
        return not full or not any(map(is_number, values))
    if any(map(is_number, values)) or (index == len(grid) - 1 and not grid.closed):
        return False
    if full and (index > header.row.index + 1 or all(map(is_missing, values))):
        return False
    if not full and not grid.text(index).startswith(">>>>>"):
        warnings.append(f"{grid.place(index)} holds no spectrum and is left out")
    return True


def _repeated_header(grid: Grid, index: int, header: _Header, after_data: bool) -> AxisRow | None:
    """The header again, as joined files and restarted logs have it, perhaps with another axis."""
    start = header.row.start
    if not start or not after_data:
        return None
    if list(map(fold, grid.cells(index, start)[:start])) != list(
        map(fold, header.row.cells[:start])
    ):
        return None
    if grid.text(index) == grid.text(header.row.index):
        return header.row
    row = axis_row(grid, index) if header.row.corner else None
    # A few rising values in the last row are rather a spectrum that is named "sample".
    likely = row and (len(row.numbers) > 16 or index + 1 < len(grid))
    return row if row and likely and is_monotonic(values_in(row.numbers)) else None


def _ending(grid: Grid, header: _Header, index: int) -> tuple[str, str]:
    """Why the last row is certainly cut, and why it may be."""
    cells = grid.cells(index)
    if index < len(grid) - 1:
        return "", ""
    if len(cells) < header.row.stop:
        found = max(len(cells) - header.row.start, 0)
        return str(cut_short(f"{grid.place(index)} has {found} of {header.x.size} values")), ""
    if grid.closed or len(cells) > header.row.stop:
        return "", ""
    try:
        if not is_number(cells[-1]) and fold(cells[-1]) != "nan":
            raise cut_short(f"{grid.place(index)} stops inside its last value")
        return "", last_value_doubt(cells[header.row.start :])
    except IncompleteFileError as error:
        return str(error), ""


def _values(grid: Grid, header: _Header, index: int, cells: list[str]) -> Floats:
    start, stop = header.row.start, header.row.stop
    surplus = [
        n
        for n in filled(cells[stop:])
        if stop + n not in (*header.others, header.name_column, header.time_column)
    ]
    if len(cells) < stop or surplus:
        found = len(cells) - start if len(cells) < stop else stop - start + surplus[-1] + 1
        raise InputError(
            f"{grid.place(index)} has {max(found, 0)} values for the header's {stop - start}; "
            "look for a lost cell, or a comma inside a name or number"
        )
    return grid.numbers(cells[start:stop], header.notation, lambda n: grid.place(index, start + n))


def _is_total(grid: Grid, rows: list[tuple[_Header, int]]) -> bool:
    """Whether the last row is called a total, and sums the others or has gaps as totals do."""
    header, index = rows[-1]
    cells, column = grid.cells(index), header.row.start
    if len(rows) < 2 or not any(labels.is_total_label(cells[n]) for n in filled(cells)[:1]):
        return False
    *others, total = values_in(["".join(grid.cells(i)[column : column + 1]) for _, i in rows])
    # A spreadsheet's automatic sum takes in a header that is a number.
    sums = np.nansum(others) + np.array([0.0, header.x[0]])
    return not np.isfinite(total) or bool(np.isclose(sums, total, rtol=0.01).any())


def _spectrum(
    grid: Grid, header: _Header, index: int, template: Spectrum, metadata: Metadata
) -> Spectrum:
    cells = grid.cells(index)
    y = _values(grid, header, index, cells)

    def text(column: int | None) -> str:
        return cell_text(cells[column]) if column is not None and column < len(cells) else ""

    name = text(header.name_column)
    time = parse_time(text(header.time_column) or name) or template.time
    if metadata.vendor == "labspec":
        # The cells before a LabSpec spectrum are its place in the map or series.
        if time and fold(metadata.get(r"axistype\[2\]")) == "time" and is_number(name):
            unit = labels.SECONDS.get(fold(metadata.get(r"axisunit\[2\]")), 1.0)
            time = since(time, float(values_in([name])[0]) * unit)
        name = ""
    elif metadata.vendor == "ocean" and _MILLISECONDS.fullmatch(
        stamp := text(header.row.start - 1)
    ):
        time = since(_UNIX_EPOCH, int(stamp) / 1000)
    meta: dict[str, Scalar] = {
        **{f"column {heading}": text(n) for n, heading in header.others.items()},
        **template.meta,
    }
    x_unit = header.row.unit or labels.x_unit_of(header.row.corner) or template.x_unit
    return Spectrum(
        header.x, y, name, x_unit, template.y_unit, time, template.exposure_s, None, meta
    )
