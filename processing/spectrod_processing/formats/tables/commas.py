"""Exports that put commas both inside and between their numbers, as "400,50,0,031"."""

import re

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import cut_short
from spectrod_processing.formats.tables.grid import Grid, subsample

_SPLIT_ROW = re.compile(r"[-+]?\d++(?:,[-+]?\d*+(?:[Ee][-+]?\d++)?){2,}+\s*")
_PAIR = re.compile(r"([-+]?(?:0|[1-9]\d*+)),(\d++(?:[Ee][-+]?\d++)?)")
_PAIRS = re.compile(rf"{_PAIR.pattern}(?:,{_PAIR.pattern})++,?\s*")
# No program writes a whole number like this, but a tenth of all fractions look so.
_FRACTION = re.compile(r",0\d")


def with_decimal_commas_joined(grid: Grid) -> Grid:
    """The grid with each torn number whole again, if it is such an export."""
    if grid.delimiter != ",":
        return grid
    sample = [
        text for n in subsample(range(len(grid)), 200) if (text := grid.text(n))[:1].isdigit()
    ]
    torn = [text for text in sample if _SPLIT_ROW.fullmatch(text)]
    fractions = sum(bool(_FRACTION.search(text)) for text in torn)
    if 2 * len(torn) <= len(sample) or fractions < 2:
        return grid
    rows = [grid.text(index) for index in range(len(grid))]
    for index, text in enumerate(rows):
        if _PAIRS.fullmatch(text):
            rows[index] = _PAIR.sub(r"\1.\2", text)
        elif _SPLIT_ROW.fullmatch(text) and (grid.closed or index < len(rows) - 1):
            raise InputError(
                f"{grid.place(index)}: commas seem to stand both inside and between numbers; "
                "export with semicolons or decimal points"
            )
        elif _SPLIT_ROW.fullmatch(text):
            raise cut_short(f"{grid.place(index)} stops inside a number")
    return Grid(rows, grid.lines, ",", grid.closed)
