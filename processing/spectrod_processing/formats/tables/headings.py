"""The rows of headings above a table whose axis runs down a column."""

import re
from collections.abc import Iterator
from itertools import accumulate

from spectrod_processing.formats import labels
from spectrod_processing.formats.tables.body import Body
from spectrod_processing.formats.tables.grid import SPACES, Grid, filled, subsample
from spectrod_processing.formats.tables.layout import is_monotonic, values_in
from spectrod_processing.formats.tables.notation import is_number

_MAX_ROWS = 4
_JAZ = {"W": "wavelength", "D": "dark", "R": "reference", "S": "sample", "P": "processed"}
_ENTRY = re.compile(r"[:=]\s*[-+]?\d|^##.*=")
# Where single spaces part the cells, these still belong to the word before them.
_BETWEEN_HEADINGS = re.compile(r"(?i) (?![(\[（［]|shift\b)")


def find_headings(grid: Grid, body: Body, after: int, vendor: str) -> tuple[list[list[str]], Body]:
    """The rows that label the columns, nearest first and a cell a column, and the data below."""
    if own := _vendors_headings(grid, range(after + 1, body.rows[0]), body.width, vendor):
        return own, body
    used = sorted({n for index in subsample(body.rows, 10) for n in filled(grid.cells(index))})
    if matrix := _matrix_heading(grid, body):
        return [matrix], Body(body.rows[1:], body.width)
    rows: list[list[str]] = []
    for index in range(body.rows[0] - 1, max(body.rows[0] - 1 - _MAX_ROWS, after), -1):
        cells = _aligned(grid, index, used, body.width)
        if cells is not None and _labels_columns(cells, used):
            rows.append(cells)
        elif any(labels.axis_kind(cell) for row in rows for cell in row[:8]):
            break
    return rows, body


def _vendors_headings(grid: Grid, above: range, width: int, vendor: str) -> list[list[str]]:
    """The headings of exports whose settings, a cell for each scan, would pass for more of them."""
    if vendor == "svc" and width in (3, 4):
        return [["wavelength", "reference", "target", "reflectance (%)"][:width]]
    if not above or vendor not in ("edinburgh", "enlighten", "ocean"):
        return []
    nearest, *rows = ((grid.cells(index) + [""] * width)[:width] for index in above[:-100:-1])
    if vendor == "edinburgh":
        return [["", *cells[1:]] for cells in rows if cells[0] == "Labels"]
    if vendor == "ocean":
        words = [_JAZ.get(cell.strip(), "") for cell in nearest]
        return [words] if all(words) else []
    if rows and "Processed" in rows[0]:  # collated: each word starts a group of columns
        groups: Iterator[str] = accumulate(rows[0], lambda word, cell: cell or word)
        return [nearest, list(groups)]
    return [nearest]


def _matrix_heading(grid: Grid, body: Body) -> list[str] | None:
    """The first row, if it is a matrix's excitations behind a corner cell of 0."""
    if body.width < 5 or len(body.rows) < 4:
        return None
    cells = grid.cells(body.rows[0])[: body.width]
    top, below = values_in(cells), values_in(grid.cells(body.rows[1])[:1])
    return ["", *cells[1:]] if top[0] == 0 and is_monotonic(top[1:]) and below[0] > 100 else None


def _aligned(grid: Grid, index: int, used: list[int], width: int) -> list[str] | None:
    cells = grid.cells(index)
    below = grid.text(index + 1)
    if len(cells) == width - 1 and below.startswith('"') and grid.text(index).startswith('"'):
        return ["", *cells]  # R leaves the column of row names without a heading
    if grid.delimiter == SPACES and len(cells) != width:
        text = grid.text(index).strip("#% \t")
        readings = (re.split(gap, text) for gap in (r"\s{2,}|\t", _BETWEEN_HEADINGS, ", ?"))
        cells = next((parts for parts in readings if len(parts) == width), cells)
    elif grid.delimiter == ", " and len(cells) != width:
        cells = grid.text(index).split(",")
    positions = filled(cells)
    if len(positions) == len(used) and positions[-1] >= width:
        # Renishaw puts two tabs between its headings and one between its values.
        by_column = dict(zip(used, (cells[n] for n in positions), strict=True))
        return [by_column.get(n, "") for n in range(width)]
    if len(cells) == width - 1 > 2 and all(map(is_number, cells)):
        return ["", *cells]  # a matrix without a corner cell
    if len(cells) < width - 1 or not positions or (grid.delimiter == SPACES and len(cells) > width):
        return None
    return [*cells, ""][:width]


def _labels_columns(cells: list[str], used: list[int]) -> bool:
    """Tells headings from the "key, value" lines and the titles that also stand above data."""
    first, positions = cells[used[0]], filled(cells)
    if not positions or first.rstrip().endswith((":", "=")):
        return False
    if len(positions) == 1 and _ENTRY.search(first):
        return False
    corner = not first.strip() or labels.is_sample_label(first)
    if positions == used[:2] and (len(used) > 2 or is_number(cells[used[-1]])):
        return len(used) == 2 and corner
    if corner or any(map(labels.axis_kind, cells[:8])):
        return len(positions) > 1 or not first.strip() or labels.x_unit_of(first) != ""
    if len(used) > 2:
        return len(positions) >= max(len(used) / 2, 2)
    return labels.signal_unit(cells[used[-1]]) is not None
