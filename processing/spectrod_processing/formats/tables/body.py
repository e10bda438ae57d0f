"""The stretches of numbers in a table whose axis runs down a column."""

from collections import Counter
from dataclasses import dataclass
from itertools import chain

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import NoTableError, check_size, cut_short
from spectrod_processing.formats.tables.grid import SPACES, Grid, filled, subsample
from spectrod_processing.formats.tables.metadata import last_value_doubt
from spectrod_processing.formats.tables.notation import Notation, is_missing, is_number
from spectrod_processing.spectrum import Floats

_CHUNK_CELLS = 50_000


@dataclass(frozen=True)
class Body:
    """Consecutive rows of data, of which most reach to the column before `width`."""

    rows: list[int]
    width: int

    @property
    def size(self) -> int:
        return len(self.rows) * self.width


def find_bodies(grid: Grid, first: int) -> list[Body]:
    """The largest stretch and any others as wide, in the order of the file."""
    key = _key_column(grid, first)
    runs: list[list[int]] = [[]]
    for index in range(first, len(grid)):
        cells = grid.cells(index, key + 1)
        lead = cells[key] if key < len(cells) else ""
        if is_number(lead) or (is_missing(lead) and _has_numbers(grid, index, runs[-1])):
            runs[-1].append(index)
        elif runs[-1] and not grid.is_comment(index):
            runs.append([])
    bodies = [body for run in runs if run and (body := _body(grid, run))]
    if not bodies:
        raise NoTableError(
            "no spectrum found: expected an axis column beside intensities, "
            "or a header of `sample` and the axis values"
        )
    width = max(bodies, key=lambda body: body.size).width
    return [body for body in bodies if body.width == width]


def _key_column(grid: Grid, first: int) -> int:
    """The first column that mostly holds numbers."""
    columns = Counter(
        next((n for n, cell in enumerate(grid.cells(index, 20)[:20]) if is_number(cell)), -1)
        for index in subsample(range(first, len(grid)), 20)
        if sum(map(is_number, grid.cells(index, 20)[:20])) > 1
    )
    return columns.most_common(1)[0][0] if columns else 0


def _has_numbers(grid: Grid, index: int, run: list[int]) -> bool:
    """Whether a row without a leading number goes on with the data, as a longer spectrum does."""
    return bool(run) and any(map(is_number, grid.cells(index)))


def _body(grid: Grid, run: list[int]) -> Body | None:
    reach = sorted(filled(grid.cells(index))[-1] + 1 for index in subsample(run, 10))
    width = reach[-1] if reach.count(reach[-1]) > 1 else reach[len(reach) // 2]
    # A count or a year alone on a line above the data is not data.
    start = next(n for n, index in enumerate(run) if len(grid.cells(index)) >= width)
    return Body(run[start:], width) if width > 1 else None


def check_ending(grid: Grid, body: Body) -> str:
    """Refuse a last row that is cut; say why one may be."""
    last = body.rows[-1]
    if last == len(grid) - 2 and not grid.closed and grid.text(last + 1).strip() in ("-", "+"):
        raise cut_short("its last line stops before its first number")
    if last < len(grid) - 1:
        return ""
    cells = grid.cells(last)
    if len(cells) < body.width and len(grid.cells(body.rows[-2:][0])) > len(cells):
        raise cut_short(f"{grid.place(last)} has {len(cells)} of {body.width} cells")
    if grid.closed or len(cells) != body.width:
        return ""
    if not is_number(cells[-1]) and cells[-1].strip().lower() != "nan":
        raise cut_short(f"{grid.place(last)} stops inside its last value")
    column = [grid.cells(index)[body.width - 1 : body.width] for index in body.rows[-201:]]
    return last_value_doubt(list(chain.from_iterable(column)))


def read_values(grid: Grid, body: Body, columns: list[int], ragged: bool) -> Floats:
    """The numbers of these columns, a row for each row. `ragged` allows rows that end early."""
    check_size(1, len(body.rows))
    check_size(len(columns), len(body.rows))
    probes = map(grid.cells, subsample(body.rows, 200))
    evidence = (cells[n] for cells in probes for n in columns if n < len(cells))
    notation = Notation.of(evidence, grid.delimiter)
    if not notation.mark:  # the columns that are left out may show it
        notation = Notation.of(
            chain.from_iterable(map(grid.cells, subsample(body.rows, 200))), grid.delimiter
        )
    values = np.empty((len(body.rows), len(columns)))
    step = max(_CHUNK_CELLS // body.width, 1)
    for start in range(0, len(body.rows), step):
        rows = body.rows[start : start + step]
        # A list kept for each row would set the garbage collector going over the whole file.
        flat: list[str] = []
        for index in rows:
            cells = grid.cells(index)
            if len(cells) != body.width:
                _fit(grid, index, cells, body.width, ragged)
            flat += cells if len(columns) == len(cells) else map(cells.__getitem__, columns)

        def place(position: int, rows: list[int] = rows) -> str:
            return grid.place(rows[position // len(columns)], columns[position % len(columns)])

        values[start : start + step] = grid.numbers(flat, notation, place).reshape(len(rows), -1)
    return values


def _fit(grid: Grid, index: int, cells: list[str], width: int, ragged: bool) -> None:
    # With spaces between cells, a short row does not show which of its cells is missing.
    short = len(cells) < width and (not ragged or grid.delimiter == SPACES)
    if short or any(map(is_number, cells[width:])):
        raise InputError(
            f"{grid.place(index)} has {len(filled(cells))} values where other rows have {width}; "
            "look for a lost cell, or a comma inside a number"
        )
    cells.extend([""] * (width - len(cells)))
