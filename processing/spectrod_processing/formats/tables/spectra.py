"""The one reader behind every text export and spreadsheet of spectra."""

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents, NoTableError, cut_short
from spectrod_processing.formats.tables import workbook
from spectrod_processing.formats.tables.columns import read_columns
from spectrod_processing.formats.tables.facts import Facts, data_start, vendor_of
from spectrod_processing.formats.tables.grid import Grid
from spectrod_processing.formats.tables.layout import find_axis_row
from spectrod_processing.formats.tables.rows import read_rows
from spectrod_processing.spectrum import Spectrum


def read_grid(grid: Grid) -> Contents:
    if len(grid) and grid.text(0).startswith("Dash Output"):
        raise InputError("this is ENLIGHTEN's row-ordered file; save with the order By Column")
    first = data_start(grid)
    vendor = vendor_of(grid)
    header = find_axis_row(grid, first, vendor)
    if header:
        return read_rows(grid, header, Facts.of(grid, range(header.index), vendor))
    try:
        return read_columns(grid, first)
    except NoTableError:
        if vendor and not grid.text(len(grid) - 1).lstrip()[:1].isdigit():
            raise cut_short("it has a header but no data") from None
        raise


def read_workbook(data: bytes) -> Contents:
    """The spectra of every sheet that has some."""
    spectra: list[Spectrum] = []
    warnings: list[str] = []
    refusal = NoTableError("the workbook has no visible sheet")
    for title, grid in workbook.sheets(data).items():
        try:
            sheet = read_grid(grid)
            spectra += map(sheet.load, range(sheet.count))
            warnings += (f"sheet {title!r}: {warning}" for warning in sheet.warnings)
        except NoTableError as error:
            refusal = error
        except InputError as error:
            raise InputError(f"sheet {title!r}, {error}") from error
    if not spectra:
        raise refusal
    return Contents.of("xlsx", spectra, warnings)
