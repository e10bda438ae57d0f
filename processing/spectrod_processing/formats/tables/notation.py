"""Numbers as people write them, and which of comma and point is a table's decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Floats

_PLAIN = re.compile(r"[-+]?(?:\d++(?:[.,]\d++|\.)?|[.,]\d++)(?:[EeDd][-+]?\d++)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '’])\d{3}(?:\1\d{3})*+(?:(?!\1)([.,])\d*+)?")
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_MISSING = re.compile(
    r"(?i)|[-+#]?(?:nan|inf|infinity|∞)|n[/.]?a\.?|null|none|\?|-+|\.|#[\w/]+[!?]?|-?1[.,]#\w+|\*+"
)
_DASHES = str.maketrans("−–—", "---")
_EVIDENCE_CELLS = 20_000


class Exact(str):
    """The text of a workbook's number cell, whose point is a decimal point in any language."""

    __slots__ = ()


def tidy(cell: str) -> str:
    """The cell with plain digits and spaces, and its minus sign in front."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    cell = cell.strip()
    if cell[-1:] == "-" and cell[:1].isdigit():
        return f"-{cell[:-1]}"
    if cell[:1] == "(" and cell[-1] == ")" and cell[1].isdigit():
        return f"-{cell[1:-1]}"
    return cell


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    if not cell or cell[0].isalpha():
        return False
    cell = tidy(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds one of the ways to say that there is no value."""
    return bool(_MISSING.fullmatch(tidy(cell)))


def _decimal_mark(cell: str) -> str:
    """The decimal mark that a number shows by itself, else ""."""
    if _TWO_READINGS.fullmatch(cell):
        return ""
    if _PLAIN.fullmatch(cell):
        return "," if "," in cell else "." if "." in cell else ""
    grouped = _GROUPED.fullmatch(cell)
    return (grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")) if grouped else ""


@dataclass(frozen=True)
class Notation:
    """How a table writes numbers.

    `mark`, the decimal mark, settles cells such as 1,234. It is "" if nothing shows it.
    """

    mark: str

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str, fallback: str | None = None) -> "Notation":
        """Infer the notation from the first cells.

        `fallback` is the mark of another part of the same table.
        """
        certain, open_marks, ungrouped, marked = set(), set(), False, 0
        for cell in islice(cells, _EVIDENCE_CELLS):
            if isinstance(cell, Exact):
                continue
            if cell.isdigit():
                ungrouped |= len(cell) > 3
                continue
            cell = tidy(cell)
            if both := _TWO_READINGS.fullmatch(cell):
                open_marks.add(both[1])
            elif mark := _decimal_mark(cell):
                certain.add(mark)
                marked += 1
                if marked > 100 and not open_marks - certain:
                    break
            else:
                ungrouped |= len(cell) > 3 and cell.isdigit()
        if certain:
            return cls(certain.pop() if len(certain) == 1 else "")
        if fallback:
            return cls(fallback)
        # Semicolons come with decimal commas. Elsewhere a point is a decimal point by custom.
        usual = "," if delimiter == ";" else "."
        if open_marks <= {usual}:
            return cls(usual if open_marks or usual == "." else "")
        return cls(open_marks.pop() if ungrouped and len(open_marks) == 1 else "")

    def number(self, cell: str) -> float:
        """The cell's value, NaN if it is missing; `InputError` if it is neither."""
        if isinstance(cell, Exact):
            return float(cell)
        text = tidy(cell)
        if both := _TWO_READINGS.fullmatch(text):
            decimal, whole = text.replace(",", "."), text.replace(both[1], "")
            if not self.mark:
                raise InputError(
                    f"{text!r} can mean {decimal} or {whole}; write the table with decimal "
                    "points, commas between cells and no thousands separators"
                )
            text = decimal if both[1] == self.mark else whole
        elif _PLAIN.fullmatch(text):
            text = text.replace(",", ".").replace("D", "e").replace("d", "e")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "").replace(",", ".")
        elif _MISSING.fullmatch(text):
            return math.nan
        else:
            raise InputError(f"{text[:40]!r} is not a number; correct or empty the cell")
        value = float(text)
        return value if math.isfinite(value) else math.nan

    def plain(self, cells: Sequence[str]) -> Floats | None:
        """The values at once, or None if some cell needs `number`."""
        joined = "\n".join(cells)
        if "_" in joined or (self.mark != "." and "." in joined):
            return None
        try:
            commas = self.mark == "," and "," in joined
            values = np.array(joined.replace(",", ".").split("\n") if commas else cells, np.float64)
        except ValueError:
            return None
        values[np.isinf(values)] = np.nan
        return values if values.size == len(cells) else None
