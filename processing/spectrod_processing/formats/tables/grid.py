"""Rows of cells, from delimited text or from a worksheet."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import MAX_LINE_LENGTH, MAX_LINES, MAX_POINTS, check_size
from spectrod_processing.formats.tables.notation import Notation, is_number
from spectrod_processing.spectrum import Floats

SPACES = " "
"""The delimiter that stands for any run of white space."""

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_DECLARATION = re.compile(r'(?i)"?sep=(.)"?')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t]) ?"(?:[^"]|"")*+$')
_MAX_CELL_LINES = 50
_RUN_TOGETHER = re.compile(r"[-+\d.,Ee]*\d[,;|]?[\s;|]++[-+]?\d[-+\d.,Ee\s;|]*+")


class Grid:
    """The rows that are not blank. Text is split only when a row is asked for."""

    def __init__(
        self, rows: Sequence[str | list[str]], lines: Sequence[int], delimiter: str, closed: bool
    ) -> None:
        self.rows = rows
        self.lines = lines
        self.delimiter = delimiter
        self._separator = None if delimiter == SPACES else delimiter
        self.closed = closed
        """Whether the last row is known to have ended."""

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, index: int, most: int = -1) -> list[str]:
        """A row's cells. With `most`, at least that many are right and the rest is undefined."""
        row = self.rows[index]
        if not isinstance(row, str):
            return row
        # The usual row is split here, since a call more for each row costs a tenth of the time.
        return split(row, self.delimiter, most) if '"' in row else row.split(self._separator, most)

    def text(self, index: int) -> str:
        row = self.rows[index]
        return row if isinstance(row, str) else "\t".join(row)

    def is_comment(self, index: int) -> bool:
        return self.text(index).lstrip().startswith(("#", "//", "```"))

    def place(self, index: int, column: int | None = None) -> str:
        row = f"{'line' if isinstance(self.rows[index], str) else 'row'} {self.lines[index]}"
        return row if column is None else f"{row}, column {column + 1}"

    def numbers(
        self, cells: Sequence[str], notation: Notation, place: Callable[[int], str]
    ) -> Floats:
        """The values of some cells. `place` tells where the one at a position stands."""
        values = notation.plain(cells)
        if values is None:
            values = np.empty(len(cells))
            for position, cell in enumerate(cells):
                try:
                    values[position] = notation.number(cell)
                except InputError as error:
                    raise InputError(f"{place(position)}: {error}") from None
        return values


def split_lines(text: str) -> list[str]:
    """Split text at any kind of line end, within the limits of size."""
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise InputError(f"the file is over the limit of {MAX_LINES:,} lines; split it")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise InputError(f"a line is over the limit of {MAX_LINE_LENGTH:,} characters; export less")
    if len(longest) > MAX_POINTS:
        check_size(1, max(1, *map(longest.count, "\t;,|"), len(longest.split(None, MAX_POINTS))))
    return lines


def split(line: str, delimiter: str, most: int = -1) -> list[str]:
    """Split a line into cells, heeding quotes. `most` is as in `Grid.cells`."""
    if '"' not in line:
        return line.split(None if delimiter == SPACES else delimiter, most)
    if delimiter == SPACES:
        line = line.strip().replace("\t", " ")
    try:
        return next(csv.reader([line], delimiter=delimiter[0], skipinitialspace=True))
    except csv.Error:  # a cell longer than any name
        return [line]


def text_grid(lines: list[str], choose: Callable[[list[str]], str]) -> Grid:
    """Make a grid of lines of text.

    `choose` finds the delimiter from a sample of lines, unless the file declares one.
    """
    rows: list[str] = []
    numbers: list[int] = []
    for number, record in _records(lines):
        if record.strip(' \t,;"\xa0\x1a\ufeff'):
            rows.append(record.lstrip("\ufeff").rstrip("\x1a"))
            numbers.append(number)
    closed = not rows or rows[-1] != lines[-1]
    if rows and (declared := _DECLARATION.fullmatch(rows[0].strip(" "))):
        return Grid(rows[1:], numbers[1:], declared[1], closed)
    sample = [rows[index][:2000] for index in subsample(range(len(rows)), 40)]
    if sum(line[:1].isdigit() for line in sample) < 5:  # a log of the method can dwarf the data
        numeric = [index for index, row in enumerate(rows) if row[:1].isdigit()]
        sample += [rows[index][:2000] for index in subsample(numeric, 10) if len(numeric) > 20]
    return Grid(rows, numbers, choose(sample), closed)


def _records(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Numbered lines, with those joined that a quoted cell spans."""
    resume = 0
    for index, line in enumerate(lines):
        if index < resume:
            continue
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line[-2000:]):
            following = lines[index + 1 : index + _MAX_CELL_LINES]
            end = next((n for n, text in enumerate(following, 1) if text.count('"') % 2), 0)
            line = " ".join([line, *following[:end]])
            resume = index + end + 1
        yield index + 1, line


def subsample(indices: Sequence[int], count: int) -> Sequence[int]:
    """About `count` of the indices, in uneven steps, which no repeating block can keep up with."""
    step = max(len(indices) // count, 1)
    return [indices[n * step + n * n % step] for n in range(len(indices) // step)]


def spectrum_delimiter(sample: list[str]) -> str:
    """The delimiter that cuts the most lines cleanly into numbers."""

    def votes(delimiter: str) -> int:
        total = 0
        for line in sample:
            if delimiter not in line and delimiter != SPACES:
                continue
            cells = [cell.strip() for cell in split(line, delimiter, 12)[:12]]
            numbers = sum(map(is_number, cells))
            # "23 401" is what commas make of "178,23 401,471", rather than one grouped number.
            torn = delimiter == "," and '"' not in line and any(map(_RUN_TOGETHER.fullmatch, cells))
            total += numbers if numbers > 1 and not torn else 0
        return total

    counts: dict[str, int] = {}
    for delimiter in _DELIMITERS:
        counts[delimiter] = votes(delimiter)
        if counts[delimiter] >= 2 * len(sample):
            break
    # A decimal comma doubles the numbers that the comma finds, hence the handicap.
    best = next(mark for mark, count in counts.items() if 2.5 * count >= max(counts.values()))
    if best == "," and any(", " in line for line in sample):
        pairs = [split(line, ", ") for line in sample if all(map(is_number, split(line, ", ")))]
        if sum(len(pair) > 1 and "," in pair[-1] + pair[0] for pair in pairs) > len(sample) / 2:
            return ", "
    return best


def regular_delimiter(sample: list[str]) -> str:
    """The delimiter that gives the most lines the same number of cells, two or more."""

    def agreement(delimiter: str) -> int:
        widths = [len(split(line, delimiter)) for line in sample]
        return max((widths.count(width) for width in widths if width > 1), default=0)

    best = max(_DELIMITERS[:-1], key=agreement)
    return SPACES if agreement(SPACES) > max(agreement(best), 0.8 * len(sample)) else best


def filled(cells: Iterable[str]) -> list[int]:
    """The positions of the cells that are not empty."""
    return [position for position, cell in enumerate(cells) if cell.strip()]
