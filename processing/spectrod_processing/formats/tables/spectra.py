"""The one reader behind every text export and spreadsheet of spectra."""

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents, NoTableError, cut_short
from spectrod_processing.formats.labels import axis_kind, is_sample_label
from spectrod_processing.formats.tables import enlighten, workbook
from spectrod_processing.formats.tables.columns import read_columns
from spectrod_processing.formats.tables.commas import with_decimal_commas_joined
from spectrod_processing.formats.tables.grid import Grid, spectrum_delimiter, text_grid
from spectrod_processing.formats.tables.layout import find_axis_row
from spectrod_processing.formats.tables.metadata import Metadata, data_start, vendor_of
from spectrod_processing.formats.tables.notation import is_number
from spectrod_processing.formats.tables.rows import read_rows
from spectrod_processing.spectrum import Spectrum


def read_text(lines: list[str]) -> Contents:
    """Read the spectra of delimited text, in whichever layout."""
    grid = text_grid(lines, spectrum_delimiter)
    if enlighten.recognises(grid):
        return enlighten.read(grid)
    grid = with_decimal_commas_joined(grid)
    try:
        return _read_grid(grid)
    except NoTableError:
        last = grid.cells(len(grid) - 1)[0] if len(grid) else ""
        if not is_number(last) and (vendor_of(grid) or axis_kind(last) or is_sample_label(last)):
            raise cut_short("it has a header but no data") from None
        raise


def _read_grid(grid: Grid) -> Contents:
    first, vendor = data_start(grid), vendor_of(grid)
    if vendor == "cary" and "Z Axis" in (names := grid.cells(0)):
        # The last column lists the excitations, which the names hold too.
        rows = [grid.cells(index)[: names.index("Z Axis")] for index in range(len(grid))]
        grid = Grid(rows, grid.lines, grid.delimiter, grid.closed)
    if header := find_axis_row(grid, first, vendor):
        return read_rows(grid, header, Metadata.of(grid, range(header.index), vendor))
    return read_columns(grid, first)


def read_workbook(data: bytes) -> Contents:
    """The spectra of every sheet that has some."""
    spectra: list[Spectrum] = []
    warnings: list[str] = []
    refusal = NoTableError("the workbook has no visible sheet")
    for title, grid in workbook.sheets(data).items():
        try:
            sheet = _read_grid(grid)
            spectra += map(sheet.load, range(sheet.count))
            warnings += (f"sheet {title!r}: {warning}" for warning in sheet.warnings)
        except NoTableError as error:
            refusal = error
        except InputError as error:
            raise InputError(f"sheet {title!r}, {error}") from error
    if not spectra:
        raise refusal
    return Contents.of("xlsx", spectra, warnings)
