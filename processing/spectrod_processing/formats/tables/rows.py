"""Tables with one spectrum a row: wide tables, growing logs, series and maps."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import TypeAlias

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import exposure, labels
from spectrod_processing.formats.contents import (
    Contents,
    IncompleteFileError,
    check_size,
    cut_short,
)
from spectrod_processing.formats.dates import date_order, parse_time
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
from spectrod_processing.formats.tables.times import TimeColumn, is_duration, joined
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_MILLISECONDS = re.compile(r"\d{13}")


@dataclass(frozen=True)
class _Header:
    row: AxisRow
    x: Floats
    notation: Notation
    name_column: int | None
    time_column: int | None
    date_column: int | None
    """A column of dates, beside one of times of day."""
    others: dict[int, str]
    """The remaining columns that have a heading."""


_Rows: TypeAlias = list[tuple[_Header, int]]


def read_rows(grid: Grid, first: AxisRow, metadata: Metadata) -> Contents:
    """Read a spectrum from each row below the header `first`."""
    warnings: list[str] = []
    header = _header(grid, first, warnings)
    rows: _Rows = []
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
    names = _cells(grid, rows, lambda header: header.name_column)
    template = _template(grid, rows, metadata, warnings)
    times = _times(grid, rows, names, metadata, template, warnings)

    def load(position: int) -> Spectrum:
        # The cells before a LabSpec spectrum are its place in the map or series.
        name = "" if metadata.vendor == "labspec" else names[position]
        spectrum = _spectrum(grid, *rows[position], name, template)
        return times.dated(spectrum, position) if times else spectrum

    form = metadata.vendor or "table"
    headings = [] if metadata.vendor == "labspec" else names
    return Contents(form, len(rows), load, warnings, True, cut, doubt, headings=headings)


def _cells(grid: Grid, rows: _Rows, column_of: Callable[[_Header], int | None]) -> list[str]:
    """Read one cell of each row, without splitting the values behind it."""
    columns = ((column_of(header), index) for header, index in rows)
    return [
        "" if n is None else cell_text("".join(grid.cells(index, n + 1)[n : n + 1]))
        for n, index in columns
    ]


def _template(grid: Grid, rows: _Rows, metadata: Metadata, notes: list[str]) -> Spectrum:
    """Make a spectrum with what the text above the table says of all rows."""
    first = Spectrum(np.zeros(1), np.full(1, np.nan))
    if metadata.lines and rows:
        with suppress(InputError):  # that row is reported in its turn
            first = _spectrum(grid, *rows[0], "", first)
    return metadata.describe([first], notes)[0]


def _times(
    grid: Grid,
    rows: _Rows,
    names: list[str],
    metadata: Metadata,
    template: Spectrum,
    notes: list[str],
) -> TimeColumn | None:
    """Find the cells that date the rows."""
    if not rows:
        return None
    header = rows[0][0]
    if header.time_column is not None:
        cells = _cells(grid, rows, lambda header: header.time_column)
        if header.date_column is not None:
            cells = list(map(joined, _cells(grid, rows, lambda header: header.date_column), cells))
        return TimeColumn(header.row.cells[header.time_column], cells, notes)
    if metadata.vendor == "labspec":
        if fold(metadata.get(r"axistype\[2\]")) == "time":
            return TimeColumn(metadata.get(r"axisunit\[2\]") or "s", names, notes)
        if (
            header.row.start == 1
            and not metadata.get(r"axistype.*")
            and _keeps_pace(names, template)
        ):
            notes.append("the first column is taken for the seconds since the start")
            return TimeColumn("s", names, notes)
    elif metadata.vendor == "ocean" and header.row.start:
        cells = _cells(grid, rows, lambda header: header.row.start - 1)
        if _MILLISECONDS.fullmatch(cells[0]):
            return TimeColumn("", cells, notes)
    if all(":" in name or is_duration(name) for name in names) and any(map(_is_time, names)):
        return TimeColumn("", names, notes)
    return None


def _is_time(name: str) -> bool:
    return is_duration(name) or bool(parse_time(name, date_order([name]) or "dmy"))


def _keeps_pace(cells: list[str], template: Spectrum) -> bool:
    """Whether numbers run from 0 in steps that leave room for an exposure, as seconds would."""
    values = values_in(cells)
    pace_s = 0.9 * (template.exposure_s or np.inf)
    return bool(values.size > 1 and values[0] == 0 and (np.diff(values) >= pace_s).all())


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
    timed = [n for n in outside if labels.is_time_label(headings[n])]
    # A stamp is better than elapsed time, and a date alone comes last.
    timed.sort(
        key=lambda n: (bool(labels.duration_unit(headings[n])), labels.is_date_label(headings[n]))
    )
    time = timed[0] if timed else None
    date = next((n for n in timed[1:] if labels.is_date_label(headings[n])), None)
    name = next((n for n in outside if labels.is_sample_label(headings[n])), None)
    if name is None:
        probe = grid.cells(below[0]) if below else []
        name = next((n for n in filled(probe[: row.start]) if n not in (time, date)), None)
    others = {n: text for n, text in headings.items() if text and n not in (name, time, date)}
    if others:
        warnings.append(f"columns that are not part of the spectra: {', '.join(others.values())}")
    return _Header(row, x, notation, name, time, date, others)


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
        if stop + n
        not in (*header.others, header.name_column, header.time_column, header.date_column)
    ]
    if len(cells) < stop or surplus:
        found = len(cells) - start if len(cells) < stop else stop - start + surplus[-1] + 1
        raise InputError(
            f"{grid.place(index)} has {max(found, 0)} values for the header's {stop - start}; "
            "look for a lost cell, or a comma inside a name or number"
        )
    return grid.numbers(cells[start:stop], header.notation, lambda n: grid.place(index, start + n))


def _is_total(grid: Grid, rows: _Rows) -> bool:
    """Whether the last row is called a total, and sums the others or has gaps as totals do."""
    header, index = rows[-1]
    cells, column = grid.cells(index), header.row.start
    if len(rows) < 2 or not any(labels.is_total_label(cells[n]) for n in filled(cells)[:1]):
        return False
    *others, total = values_in(["".join(grid.cells(i)[column : column + 1]) for _, i in rows])
    # A spreadsheet's automatic sum takes in a header that is a number.
    sums = np.nansum(others) + np.array([0.0, header.x[0]])
    return not np.isfinite(total) or bool(np.isclose(sums, total, rtol=0.01).any())


def _spectrum(grid: Grid, header: _Header, index: int, name: str, template: Spectrum) -> Spectrum:
    cells = grid.cells(index)
    y = _values(grid, header, index, cells)
    others = {text: cell_text("".join(cells[n : n + 1])) for n, text in header.others.items()}
    meta: dict[str, Scalar] = {f"column {text}": cell for text, cell in others.items()}
    meta |= template.meta
    exposure_s = template.exposure_s
    if others:
        exposure_s = exposure.exposure_s({fold(k): v for k, v in others.items()}, "") or exposure_s
    time = (":" in name and parse_time(name)) or template.time
    x_unit = header.row.unit or labels.x_unit_of(header.row.corner) or template.x_unit
    return Spectrum(header.x, y, name, x_unit, template.y_unit, time, exposure_s, None, meta)
