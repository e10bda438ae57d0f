"""Reference tables: the known amounts of each analyte in each sample."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import MAX_SPECTRA, NoTableError
from spectrod_processing.formats.tables.grid import Grid, filled
from spectrod_processing.formats.tables.notation import Notation, is_missing, is_number, tidy
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats

MAX_ANALYTES = 1000
_LABELS = ("group", "batch", "role")
_REMARKS = re.compile(r"(?:notes?|comments?|remarks?|description|operator|date|time|unnamed.*)")
_ANALYTE_CORNER = re.compile(r"(?:analyte|compound|component)s?")
_CENSORED = re.compile(r"(?i)[<>≤≥].*|n\.? ?[dq]\.?|b?[dq]l|b?l?lo[dq]|below .*|not .*|traces?")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d(?:[Ee][-+]?\d+)?) ?((?:[^\W\d]|[%‰])[^\s,;]{0,15})")
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_FULL_WIDTH |= str.maketrans(
    {"（": " (", "【": "[", "】": "]", "〔": "[", "〕": "]", "\u3000": " "}
)
_UNIT_IN_HEADING = re.compile(r"(.*?\S)(?: +\((.+)\)| *\[(.+)\]|\((.*(?:/|%|pp[mb]).*)\))")


@dataclass(frozen=True)
class ReferenceTable:
    """The known amounts of each analyte in each sample.

    Attributes
    ----------
    samples, analytes : list of str
    values : ndarray, shape (n_samples, n_analytes)
        NaN leaves that sample out for that analyte.
    groups, batches, roles : list of str, optional
        A label for each sample, where the table has such a column.
    notes : list of str
        What was left out, in words for the user.
    units : dict
        The unit of each analyte that states one.
    source : (str, str), optional
        The name and the SHA-256 of its file.
    """

    samples: list[str]
    analytes: list[str]
    values: Floats
    groups: list[str] | None = None
    batches: list[str] | None = None
    roles: list[str] | None = None
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    source: tuple[str, str] | None = field(default=None, compare=False)

    def row_of(self, name: str) -> int | None:
        """A spectrum's row: by its exact name, else whatever its case, spacing or file suffix."""
        keys = (name, f"\0{fold(name)}", f"\0\0{_stem(name)}")
        return next((self._rows[key] for key in keys if key in self._rows), None)

    def row_of_file(self, file: str) -> int | None:
        """Find the row that names a file, with any folder before it or without its suffix."""
        row = self.row_of(file)
        found = (
            row,
            self._rows.get(f"/{fold(file)}"),
            self.row_of(file.rpartition(".")[0] or file),
        )
        return next((row for row in found if row is not None), None)

    @cached_property
    def _rows(self) -> dict[str, int | None]:
        rows: dict[str, int | None] = {}
        for row, name in enumerate(self.samples):
            file = re.split(r"[/\\]", fold(name))[-1]
            for key in (name, f"\0{fold(name)}", f"\0\0{_stem(name)}", f"/{file}"):
                rows[key] = None if key in rows else row
        return rows


def _stem(name: str) -> str:
    stem = re.sub(r"\.[a-z]{2,5}$", "", fold(name))
    # A spreadsheet turns the name 007 into 7, and a data frame into 7.0.
    return number[1] if (number := re.fullmatch(r"0*(\d+?)(?:\.0)?", stem)) else stem


def read_grid(grid: Grid, names: Collection[str]) -> ReferenceTable:
    """Read a reference table from a grid of cells.

    `names` are the spectra's, which show whether the samples run down or across.
    """
    top = _header_row(grid)
    indices = [i for i in range(top + 1, len(grid)) if not is_remark(grid, i)]
    header = grid.cells(top)
    if len(indices) > MAX_SPECTRA or len(indices) * len(header) > 20 * MAX_SPECTRA:
        raise InputError(f"the table is over the limit of {MAX_SPECTRA:,} samples")
    width = max(filled(header)[-1] + 1, 2)
    table = [header[:width], *(row_cells(grid, index, width) for index in indices)]
    places = [grid.place(index) for index in (top, *indices)]
    if _runs_across(table, {_stem(name) for name in names}):
        table = [list(column) for column in zip(*table, strict=True) if filled(column)]
        table[0][0] = "sample"
        places = [f"column {n}" for n in range(1, len(table) + 1)]
    return _interpret(table, places, grid.delimiter)


def _header_row(grid: Grid) -> int:
    """The first row of two or more headings that is as wide as the rows of values below it."""
    rows = [grid.cells(index) for index in range(min(len(grid), 200))]
    for index, cells in enumerate(rows):
        below = rows[index + 1 : index + 4]
        # Details and a row of group names above the header can hold the word "sample" too.
        fits = all(len(filled(later)) <= len(cells) + 1 for later in below)
        if (
            _names_samples(cells)
            and fits
            and not any(_names_samples(row) and not any(map(is_number, row)) for row in below[:1])
        ):
            return index
    numeric = [n for n, cells in enumerate(rows) if any(map(is_number, cells))]
    width = Counter(len(rows[n]) for n in numeric).most_common(1)
    for index in filter(None, numeric):
        above = rows[index - 1]
        if len(rows[index]) == width[0][0] == len(above) > 1 and not any(map(is_number, above)):
            return index - 1
    raise NoTableError("no header row found; start with `sample` and a column for each analyte")


def _names_samples(cells: list[str]) -> bool:
    words = [cell for cell in cells if labels.is_sample_label(cell) and ":" not in cell]
    return len(filled(cells)) > 1 and bool(words)


def is_remark(grid: Grid, index: int) -> bool:
    """Whether a row is a comment or a line of prose."""
    cells = grid.cells(index)
    if grid.is_comment(index):
        return not any(map(is_number, cells[1:]))
    return len(cells) == 1 and " " in cells[0].strip() and not re.search(r"[,;\t]", cells[0])


def row_cells(grid: Grid, index: int, width: int) -> list[str]:
    """The cells of a row, which must fit the header."""
    cells = grid.cells(index)
    if len(cells) < width or any(map(is_number, cells[width:])):
        raise InputError(
            f"{grid.place(index)} has {len(cells)} cells for the header's {width}; look for a "
            "lost cell, a column without a heading, or a comma inside a name or number"
        )
    return cells[:width]


def _runs_across(table: list[list[str]], stems: set[str]) -> bool:
    edge = filled(table[0])[0] if all(not row[0].strip() for row in table) else 0
    down = [row[edge] for row in table[1:]]
    if _ANALYTE_CORNER.fullmatch(fold(table[0][edge])):
        return True
    across = sum(_stem(cell) in stems for cell in table[0][edge + 1 :])
    anywhere = sum(_stem(cell) in stems for row in table[1:] for cell in row if not is_number(cell))
    if across or anywhere or any(_stem(cell) in stems for cell in down):
        return across > max(anywhere, sum(_stem(cell) in stems for cell in down))
    return any(fold(cell) in _LABELS for cell in down)


def _interpret(table: list[list[str]], places: list[str], delimiter: str) -> ReferenceTable:
    header, rows, places = [cell_text(cell) for cell in table[0]], table[1:], places[1:]
    notes: list[str] = []
    key = _sample_column(header, rows)
    unit_row = [""] * len(header)
    if rows and is_unit_row(rows[0], key):
        unit_row, rows, places = rows[0], rows[1:], places[1:]
    if rows and labels.is_total_label(next(c for c in (rows[-1][key], *rows[-1]) if c.strip())):
        notes.append(f"{places[-1]} holds totals and is left out")
        rows, places = rows[:-1], places[:-1]
    if not rows:
        raise InputError("the table has a header but no samples; add a row for each")
    samples = [cell_text(row[key]) for row in rows]
    if "" in samples:
        raise InputError(f"{places[samples.index('')]} has no sample name; fill it in")
    folded = [fold(heading) for heading in header]
    if twice := [name for name, count in Counter(folded).items() if name and count > 1]:
        raise InputError(f"two columns are headed {twice[0]!r}; rename or delete one")
    columns = {n: [row[n] for row in rows] for n in range(len(header)) if n != key}
    tags = {name: _tags(columns.pop(folded.index(name))) for name in _LABELS if name in folded}
    tags = {name: texts for name, texts in tags.items() if any(texts)}
    amounts = {n: cells for n, cells in columns.items() if holds_amounts(header[n], cells, notes)}
    if not amounts or len(amounts) > MAX_ANALYTES:
        raise NoTableError(
            f"the table needs 1 to {MAX_ANALYTES} columns of amounts beside `sample`"
        )
    numbers = (split_unit(cell)[0] for cells in amounts.values() for cell in cells)
    notation = Notation.of(numbers, delimiter)
    analytes, values = [], []
    units: dict[str, str] = {}
    for n, cells in amounts.items():
        analyte, stated = analyte_and_unit(header, n, unit_row[n])
        column, unit = column_amounts(analyte, cells, places, notation, stated)
        if left_out := [samples[row] for row in np.flatnonzero(np.isnan(column))]:
            listed = ", ".join(left_out[:8]) + (", ..." if len(left_out) > 8 else "")
            notes.append(f"{analyte}: {len(left_out)} left out, empty or beyond a limit: {listed}")
        analytes.append(analyte)
        values.append(column)
        units |= {analyte: unit} if unit else {}
    roles = [role.lower() for role in tags["role"]] if "role" in tags else None
    groups, batches = tags.get("group"), tags.get("batch")
    return ReferenceTable(
        samples, analytes, np.array(values).T, groups, batches, roles, notes, units
    )


def analyte_and_unit(header: list[str], column: int, below: str) -> tuple[str, str]:
    """Split a column's heading. `below` is its cell in a row of units, or ""."""
    whole = header[column]
    heading = _UNIT_IN_HEADING.fullmatch(_with_plain_brackets(whole))
    analyte = heading[1] if heading and not _same_stem(heading[1], header) else whole
    stated = heading[heading.lastindex or 0] if heading and analyte != whole else ""
    return analyte, stated or _with_plain_brackets(below).strip("[]() ")


def _with_plain_brackets(heading: str) -> str:
    """Rewrite the full-width forms of East Asian keyboards, whose brackets need no space."""
    return re.sub(r" +\(", " (", heading.translate(_FULL_WIDTH))


def _same_stem(stem: str, header: list[str]) -> bool:
    """Whether the bracket is all that tells two analytes apart, as in "Cr (III)" and "Cr (VI)"."""
    return (
        sum(re.split(r" *[(\[]", _with_plain_brackets(heading))[0] == stem for heading in header)
        > 1
    )


def _sample_column(header: list[str], rows: list[list[str]]) -> int:
    exact = [n for n, heading in enumerate(header) if fold(heading) == "sample"]
    alike = [n for n, heading in enumerate(header) if labels.is_sample_label(heading)]
    used = [n for n in range(len(header)) if any(row[n].strip() for row in rows)]
    textual = [
        n
        for n in used[:1]
        if fold(header[n]) not in _LABELS and not (header[n] and is_number(rows[0][n]))
    ]
    if not (candidates := exact or alike or textual):
        raise NoTableError("the table has no `sample` column; add one with the spectra's names")
    return candidates[0]


def is_unit_row(cells: list[str], key: int) -> bool:
    """Whether a row holds units. `key` is the column of the samples."""
    others = [cell for n, cell in enumerate(cells) if n != key]
    no_values = not any(is_number(cell) or _CENSORED.fullmatch(tidy(cell)) for cell in others)
    return no_values and bool(re.fullmatch(r"\W*(?:units?|text)?\W*", fold(cells[key])))


def _tags(cells: list[str]) -> list[str]:
    """Labels, with those that differ in case or spacing alone spelled as the first of them."""
    spellings: dict[str, str] = {}
    return [spellings.setdefault(fold(cell), cell_text(cell)) for cell in cells]


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number, and the unit after it or ""."""
    match = None if is_number(cell) else _WITH_UNIT.fullmatch(tidy(cell))
    return (match[1], match[2]) if match else (cell, "")


def holds_amounts(heading: str, cells: Sequence[str], notes: list[str]) -> bool:
    """Whether a column holds amounts. If not, that is noted."""
    texts = [cell for cell in cells if not is_missing(cell) and not _CENSORED.fullmatch(tidy(cell))]
    units = {split_unit(cell)[1] for cell in texts if is_number(split_unit(cell)[0])}
    # Labels such as 1a, 1b and 2a look like numbers with units.
    numbers = "" in units or len(units) == 1 or any("/" in unit for unit in units)
    if numbers and heading and not _REMARKS.fullmatch(fold(heading)):
        return True
    if heading or filled(cells):
        notes.append(f"the column {heading!r} holds no amounts and is left out")
    return False


def column_amounts(
    analyte: str, cells: list[str], places: list[str], notation: Notation, unit: str
) -> tuple[Floats, str]:
    """A column's values, NaN where empty or beyond a limit, and their unit."""
    values = np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        if _CENSORED.fullmatch(tidy(cell)):
            continue
        number, own_unit = split_unit(cell)
        unit = unit or own_unit
        try:
            if own_unit and tidy(own_unit).replace("l", "L") != tidy(unit).replace("l", "L"):
                raise InputError(f"{cell.strip()!r} is not in {unit}; use one unit a column")
            if cell.strip().startswith("("):
                raise InputError(
                    f"{cell.strip()!r} may be negative or an estimate; drop the brackets"
                )
            values[row] = notation.number(number)
        except InputError as error:
            raise InputError(f"{places[row]}, {analyte}: {error}") from None
    return values, unit
