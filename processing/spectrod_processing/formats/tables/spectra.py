"""The one reader behind every text export and spreadsheet of spectra."""

from itertools import takewhile

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents, NoTableError, cut_short
from spectrod_processing.formats.labels import axis_kind, is_sample_label
from spectrod_processing.formats.steps.words import step_named
from spectrod_processing.formats.tables import enlighten, matrix, workbook
from spectrod_processing.formats.tables.columns import read_columns
from spectrod_processing.formats.tables.commas import with_decimal_commas_joined
from spectrod_processing.formats.tables.grid import Grid, spectrum_delimiter, text_grid
from spectrod_processing.formats.tables.layout import find_axis_row
from spectrod_processing.formats.tables.metadata import Metadata, data_start, vendor_of
from spectrod_processing.formats.tables.notation import is_number
from spectrod_processing.formats.tables.rows import read_rows


def read_text(lines: list[str], column: str | None) -> Contents:
    """Read the spectra of delimited text, in whichever layout."""
    grid = text_grid(lines, spectrum_delimiter)
    if enlighten.recognises(grid):
        return enlighten.read(grid)
    grid = with_decimal_commas_joined(grid)
    try:
        return _read_grid(grid, column)
    except NoTableError:
        last = grid.cells(len(grid) - 1)[0] if len(grid) else ""
        if not is_number(last) and (vendor_of(grid) or axis_kind(last) or is_sample_label(last)):
            raise cut_short("it has a header but no data") from None
        raise


def _read_grid(grid: Grid, column: str | None) -> Contents:
    vendor = vendor_of(grid)
    if vendor == "cary" and "Z Axis" in grid.cells(0):
        grid = _without_z_axis(grid)
    first = data_start(grid)
    if header := find_axis_row(grid, first, vendor):
        contents = read_rows(grid, header, Metadata.of(grid, range(header.index), vendor))
        return matrix.as_emission_scans(contents, [header.corner])
    leads = (grid.cells(index, 1)[0] for index in range(first, len(grid)))
    corners = takewhile(lambda cell: not is_number(cell), leads)
    return matrix.as_emission_scans(read_columns(grid, first, column), corners)


def _without_z_axis(grid: Grid) -> Grid:
    """Rewrite Cary's export of several scans without its numbering of them."""
    rows = [grid.cells(index) for index in range(len(grid))]
    if len(rows) > 3 and rows[0].index("Z Axis") == 2 and not rows[1][0]:
        # A row of names and a row of numbers follow the labels of the three axes.
        units = [rows[0][0], *[rows[0][1]] * (len(rows[1]) - 1)]
        return Grid([rows[1], units, *rows[3:]], grid.lines[1:], grid.delimiter, grid.closed)
    width = rows[0].index("Z Axis")
    return Grid([row[:width] for row in rows], grid.lines, grid.delimiter, grid.closed)


def read_workbook(data: bytes, column: str | None) -> Contents:
    """Read the spectra of every sheet that has some."""
    parts: list[Contents] = []
    refusal = NoTableError("the workbook has no visible sheet")
    for title, grid in workbook.sheets(data).items():
        try:
            sheet = Contents.joined("", [_read_grid(grid, column)])
        except NoTableError as error:
            refusal = error
            continue
        except InputError as error:
            raise InputError(f"sheet {title!r}, {error}") from error
        sheet.warnings = [f"sheet {title!r}: {warning}" for warning in sheet.warnings]
        sheet.headings = [title] if sheet.count == 1 and step_named(title) else sheet.headings
        parts.append(sheet)
    if not parts:
        raise refusal
    return Contents.joined("xlsx", parts)
