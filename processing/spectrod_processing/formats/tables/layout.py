"""Which way a table runs: one spectrum a row, or one a column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import no_axis
from spectrod_processing.formats.tables.grid import Grid, filled, subsample
from spectrod_processing.formats.tables.notation import Notation, is_missing, is_number, tidy
from spectrod_processing.spectrum import Floats

_AFFIXED = re.compile(r"([^\d-]{0,12}?)(-?\d+(?:[.,]\d+)?) ?(\D*|\(?cm\^?-1\)?)")
_NUMBER_IN_TEXT = re.compile(r"\d{2,}(?:[.,]\d+)?")
_LARGEST_AXIS = 30_000
_MAX_LABELS = 64
_MAX_HEADER_ROWS = 1000


@dataclass(frozen=True)
class AxisRow:
    """A row that holds an axis in the cells from `start` to before `stop`."""

    index: int
    cells: list[str]
    start: int
    stop: int
    numbers: list[str]
    unit: str = ""

    @property
    def corner(self) -> str:
        return next((cell for cell in self.cells[: self.start] if cell.strip()), "")


def values_in(cells: Sequence[str]) -> Floats:
    """Values good enough to see a trend in, with NaN for text."""
    if (values := Notation(".").plain(cells)) is not None:
        return values
    notation = Notation(Notation.of(cells[:200], "").mark or ("," if "," in cells[0] else "."))
    values = notation.plain(cells)
    if values is None:
        values = np.array([notation.number(c) if is_number(c) else np.nan for c in cells])
    return values


def is_monotonic(values: Floats, share: float = 1.0) -> bool:
    """Whether at least this share of the steps goes the same way."""
    steps = np.diff(values)
    return bool(steps.size and max((steps > 0).sum(), (steps < 0).sum()) >= share * steps.size)


def is_counter(values: Floats) -> bool:
    return bool(values.size and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_even(values: Floats) -> bool:
    return values.size > 2 and bool(np.ptp(np.diff(values)) < 1e-3 * abs(values[1] - values[0]))


def axis_row(grid: Grid, index: int) -> AxisRow | None:
    """The row's stretch of numbers, bare or all with one affix ("X400", "400 nm")."""
    cells = grid.cells(index)
    found = [position for position, cell in enumerate(cells) if is_number(cell)]
    if len(found) > 1:
        start, stop = found[0], found[-1] + 1
        return AxisRow(index, cells, start, stop, cells[start:stop])
    parts = [_AFFIXED.fullmatch(tidy(cell)) for cell in cells]
    middle = parts[len(parts) // 2] if parts else None
    if not middle:
        return None
    affix = middle[1], middle[3]
    alike = {n: part[2] for n, part in enumerate(parts) if part and (part[1], part[3]) == affix}
    if len(alike) < 3 or max(alike) - min(alike) >= len(alike):
        return None
    unit = labels.x_unit_of(affix[1]) or labels.x_unit_of(affix[0].strip("_ "))
    return AxisRow(index, cells, min(alike), max(alike) + 1, list(alike.values()), unit)


def find_axis_row(grid: Grid, first: int, vendor: str) -> AxisRow | None:
    """The header of a table with one spectrum a row; None if the axis runs down a column."""

    def numbers_in(index: int) -> int:
        return sum(map(is_number, grid.cells(index, _MAX_LABELS + 8)[: _MAX_LABELS + 8]))

    rows = range(first, len(grid))
    counts = sorted(count for count in map(numbers_in, subsample(rows, 20)) if count > 1)
    if not counts or vendor in ("hitachi", "cary", "enlighten", "bwspec"):
        return None
    enough = max(counts[len(counts) // 2] / 2, 2)
    top = next((i for i in rows[:_MAX_HEADER_ROWS] if numbers_in(i) >= enough), None)
    if top is None or (header := axis_row(grid, top)) is None:
        return None
    above = axis_row(grid, top - 1) if top > first else None
    if above and above.stop >= header.stop and _is_affixed_axis(grid, above):
        return above
    return header if _runs_across(grid, header, vendor) else None


def _is_affixed_axis(grid: Grid, row: AxisRow) -> bool:
    """Whether headings such as "X400" are an axis, where "s001" above an axis column is a name."""
    if any(map(is_number, row.cells)) or not row.start or not is_monotonic(values_in(row.numbers)):
        return False
    below = (grid.cells(index, _MAX_LABELS) for index in range(row.index + 1, len(grid))[:20])
    leads = [next((cell for cell in cells if cell.strip()), "") for cells in below]
    if 2 * sum(map(is_number, leads)) < len(leads):
        return True
    # R puts an X before a heading that is a number, and numbers the rows.
    marked = row.unit or (row.cells[row.start][0] == "X" and not is_counter(values_in(row.numbers)))
    return bool(marked) and (labels.is_sample_label(row.corner) or is_counter(values_in(leads)))


def is_damaged_axis_value(cell: str, beside: Floats) -> bool:
    """Whether a cell next to an axis's values, nearest first, was meant to be one more of them."""
    if cell.strip() and is_missing(cell):
        return True
    inner = _NUMBER_IN_TEXT.search(cell)
    if not inner or beside.size < 2:
        return False
    step = beside[0] - beside[1]
    return bool(abs(float(inner[0].replace(",", ".")) - beside[0] - step) < 0.5 * abs(step))


def _runs_across(grid: Grid, header: AxisRow, vendor: str) -> bool:
    below = range(header.index + 1, len(grid))
    across = values_in(header.numbers)
    ordered = is_monotonic(across, 0.9)
    named = any(map(labels.is_sample_label, (*header.cells[: header.start], header.cells[-1])))
    is_axis = named or labels.axis_kind(header.corner) in ("shift", "wavenumber", "wavelength")
    if is_axis and across.size > 4 and not across.any():
        raise no_axis()
    if not below:
        return named or (ordered and across.size > 4)
    if (
        ordered
        and labels.names_both_axes(header.corner)
        and labels.is_excitation_label(header.corner)
    ):
        return True
    wider = across.size > max(len(below) + 1, 4)
    if not (header.start or wider or named):
        return False  # the usual case: the first row of data
    reach = header.start + 8
    probes = [grid.cells(index, reach)[:reach] for index in below[:400]]
    probes = [cells for cells in probes if len(filled(cells)) > 1]
    if not probes:
        return named
    edge = min(filled(header.cells)[0], *(filled(cells)[0] for cells in probes))
    down = values_in([cells[edge] for cells in probes])
    down = down[~np.isnan(down)]
    if header.start == edge:
        # No corner cell: the first row is an axis only if the first column cannot be one.
        return ordered and wider and not (down.size > 2 and is_monotonic(np.r_[across[0], down]))
    if 2 * down.size <= len(probes):
        return named or _is_heading(grid, header, ordered)
    if not is_monotonic(down, 0.9) and down.size > 1:
        return (named or ordered) and not labels.axis_kind(header.corner)
    if named:
        # A few numbers above a long, rising first column are the names of its spectra.
        few = is_counter(across) or (across.size <= 16 and len(below) >= 64)
        if few and len(below) > across.size and not is_counter(down) and down.max() < 1e6:
            return False
        return ordered or len(below) < across.size
    if not ordered or labels.axis_kind(header.corner):
        return False
    if vendor == "labspec" or header.start - edge > 1:
        return True
    if labels.is_time_label(header.corner):
        # The corner may head its row as well as its column. Times start at 0, or are dates.
        return (
            _may_be_times(down)
            or not _may_be_times(across)
            or (is_counter(across) and across.size > 50)
        )
    if is_counter(across) != is_counter(down):
        return is_counter(down) and across.size > 4
    if down.size and down[0] == 0 != across[0] and across.size >= 50:
        return True  # the seconds of a series, however long it ran
    # A fluorometer's matrix has its excitations across the top, whichever way is longer.
    optical = all(v.min() >= 180 and v.max() <= 1100 for v in (across, down))
    chosen = _is_even(across) or not (across % 1).any()
    return not (optical and chosen and down.size > 2) and across.size > len(below)


def _may_be_times(values: Floats) -> bool:
    return bool(values.size and (values[0] == 0 or values[0] > _LARGEST_AXIS))


def _is_heading(grid: Grid, header: AxisRow, ordered: bool) -> bool:
    """Whether a row that starts with text is a header, or only the first of rows like it."""
    above = grid.cells(header.index - 1) if header.index else []
    if any(map(labels.axis_kind, above)) and len(above) >= header.stop:
        return False  # a long table: sample, wavenumber, intensity
    if not ordered and header.stop - header.start > 4:
        raise InputError(
            f"{grid.place(header.index)}: the first row of numbers is no axis; "
            "start the table with a row of `sample` and the axis values"
        )
    return ordered and (header.stop - header.start > 4 or not header.corner)
