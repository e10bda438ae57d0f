"""A laboratory's report: amounts in samples that it knows by name, file or time."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import NoTableError
from spectrod_processing.formats.dates import (
    SPREADSHEET_EPOCH,
    date_order,
    read_time,
    since,
    zone_in,
)
from spectrod_processing.formats.tables import reference
from spectrod_processing.formats.tables.grid import Grid, filled
from spectrod_processing.formats.tables.notation import Notation, is_missing, is_number, tidy
from spectrod_processing.formats.tables.times import joined
from spectrod_processing.formats.text import cell_text, fold

Relation: TypeAlias = Literal["", "<", ">"]

MAX_VALUES = 5000
_LIMIT = re.compile(r"([<≤>≥])=? ?([\d.,].*)")
_SERIAL_DAY = re.compile(r"[3-7]\d{4}(?:[.,]\d+)?")
_TIME_OF_DAY = re.compile(r"(?i)0(?:[.,]\d+)?|\d{1,2}:\d\d[\d:.,]*(?: ?[a-z+-][a-z\d:.+ -]{0,9})?")
_HEADINGS = {
    "file": r"file(?:[ _-]?name)?|datei(?:name)?|fichier",
    "date": r"(?:sampl(?:e|ing)|collection)[ _]date|date[ _](?:sampled|collected|drawn)",
    "drawn": r"(?:(?:time|date[ /]?time)[ _])?(?:sampled|collected|drawn)(?:[ _](?:at|on))?"
    r"(?: ?[(\[].*)?|(?:sampl(?:e|ing)|collection)[ _](?:time|date[ /]?time)(?: ?[(\[].*)?",
    "analyte": r"analyte|compound|component|parameter|determinand",
    "value": r"(?:value|result|amount|concentration|wert|ergebnis)",
    "unit": r"units?|einheit",
    "qualifier": r"qualifier|sign|prefix",
}


class Amount(NamedTuple):
    """A value or, with a `relation`, the limit that it lies below or above. `unit` may be ""."""

    value: float
    relation: Relation = ""
    unit: str = ""


@dataclass(frozen=True)
class LabSample:
    """One row: what identifies its sample, and the amounts by analyte.

    `place` is where it stands in the table. With `is_day`, `time` is only a date's midnight.
    An amount of None takes back an earlier one; a table's empty cell does not.
    """

    place: str
    amounts: Mapping[str, Amount | None]
    sample: str = ""
    file: str = ""
    time: datetime | None = None
    is_day: bool = False


@dataclass(frozen=True)
class LabTable:
    """The rows that hold an amount, and what was left out, in words."""

    samples: list[LabSample]
    notes: list[str] = field(default_factory=list)


def _split_limit(cell: str) -> tuple[Relation, str]:
    if limit := _LIMIT.fullmatch(tidy(cell)):
        return "<" if limit[1] in "<≤" else ">", limit[2]
    return "", cell


def typed_amount(text: str) -> Amount | None:
    """Read one amount as a table would, such as "15,2", "<5" or "3 mg/L". None if it is empty."""
    if not text.strip():
        return None
    relation, rest = _split_limit(text)
    number, unit = reference.split_unit(rest)
    if not is_number(number) or text.strip().startswith("("):
        raise InputError(f"{text[:40]!r} is no amount; write it like 15.2, 15,2 or <5")
    try:
        value = Notation.of([number], ",").number(number)
    except InputError:
        readings = f"{number.replace(',', '.')} or {number.replace(',', '')}"
        raise InputError(f"{number!r} can mean {readings}; write one of those") from None
    if not math.isfinite(value):
        raise InputError(f"{text[:40]!r} is too large")
    return Amount(value, relation, unit)


def _role(heading: str) -> str:
    text = fold(heading)
    if own := next((key for key, words in _HEADINGS.items() if re.fullmatch(words, text)), ""):
        return own
    if labels.is_time_label(heading):
        return "date" if labels.is_date_label(heading) else "time"
    return "sample" if labels.is_sample_label(heading) else ""


def _header_row(grid: Grid) -> int:
    def names_rows(cells: list[str]) -> bool:
        roles = {_role(cell) for cell in cells if not cell.strip().endswith(":")}
        is_plain = not any(is_number(cell) or re.match(r"\d+[-./]\d", cell) for cell in cells)
        keys = {"sample", "file", "drawn", "date", "time"}
        return len(filled(cells)) > 1 and is_plain and bool(roles & keys)

    rows = [grid.cells(index) for index in range(min(len(grid), 200))]
    # Details above the table may begin with "Sample" or "Date" too, but are narrower.
    found = [index for index, cells in enumerate(rows) if names_rows(cells)]
    if not found:
        raise NoTableError("no header row found; head a column `sample`, `file` or `time`")
    return max(found, key=lambda index: len(filled(rows[index])))


def _key_columns(header: Sequence[str]) -> dict[str, int]:
    """The column of each role. `sample` wins over `id`, and the time of sampling over any other."""
    roles = [_role(heading) for heading in header]
    if "drawn" in roles:
        roles = [{"drawn": "time", "time": ""}.get(role, role) for role in roles]
    for role in ("time", "date", "file", "analyte", "value"):
        if roles.count(role) > 1:
            both = " and ".join(repr(h) for h, r in zip(header, roles, strict=True) if r == role)
            raise InputError(f"the columns {both} both give the {role}; delete or rename one")
    columns = {role: n for n, role in reversed(list(enumerate(roles))) if role}
    exact = [n for n, heading in enumerate(header) if fold(heading) == "sample"]
    return columns | ({"sample": exact[0]} if exact else {})


def _stamp(date: str, time: str) -> str:
    """Join two cells, unless the time has a date of its own."""
    if date and _TIME_OF_DAY.fullmatch(time):
        return joined(date, time)
    return time or date


def _times(
    header: Sequence[str], rows: Sequence[list[str]], keys: dict[str, int], places: Sequence[str]
) -> Iterator[tuple[datetime | None, bool]]:
    """Each row's time, and whether it is only a day."""
    used = [keys[role] for role in ("date", "time") if role in keys]
    cells = [[row[n].strip() for n in used] for row in rows]
    texts = [_stamp(*two) if len(two) == 2 else "".join(two) for two in cells]
    order, zone = date_order(texts), zone_in(" ".join(header[n] for n in used))
    for text, place in zip(texts, places, strict=True):
        notes: list[str] = []
        if _SERIAL_DAY.fullmatch(text):
            days = float(text.replace(",", "."))
            time, is_day = since(SPREADSHEET_EPOCH, round(days * 86400)), days % 1 == 0
        else:
            time = read_time(text, order, notes)
            # A workbook writes a date as its midnight.
            is_day = not time or text.endswith("T00:00:00")
            time = time or (None if ":" in text else read_time(f"{text} 00:00", order, notes))
        if text and (notes or not time):
            raise InputError(f"{place}: the time {text[:40]!r} is unclear; write 2026-03-21 14:30")
        yield (time.replace(tzinfo=zone) if time and not time.tzinfo else time), is_day


def _amounts(
    name: str, cells: Sequence[str], places: Sequence[str], notation: Notation, unit: str
) -> Iterator[Amount | None]:
    relations, numbers = zip(*map(_split_limit, cells), strict=True)
    values, unit = reference.column_amounts(name, list(numbers), list(places), notation, unit)
    for value, relation in zip(values.tolist(), relations, strict=True):
        yield None if math.isnan(value) else Amount(value, relation, unit)


def read_grid(grid: Grid) -> LabTable:
    """Read a table with a column for each analyte, or with the columns `analyte` and `value`."""
    top = _header_row(grid)
    header = [cell_text(cell) for cell in grid.cells(top)]
    header = header[: filled(header)[-1] + 1]
    indices = [n for n in range(top + 1, len(grid)) if not reference.is_remark(grid, n)]
    if len(indices) > MAX_VALUES:
        raise InputError(f"a table has at most {MAX_VALUES:,} rows; split it")
    if twice := [name for name, n in Counter(map(fold, header)).items() if name and n > 1]:
        raise InputError(f"two columns are headed {twice[0]!r}; rename or delete one")
    rows = [reference.row_cells(grid, index, len(header)) for index in indices]
    places, keys, notes = list(map(grid.place, indices)), _key_columns(header), list[str]()
    first, units = min(keys.values()), [""] * len(header)
    if rows and reference.is_unit_row(rows[0], first):
        units, rows, places = rows[0], rows[1:], places[1:]
    if rows and labels.is_total_label(next((cell for cell in rows[-1] if cell.strip()), "")):
        rows, places = rows[:-1], places[:-1]
    if not rows:
        raise InputError("the table has a header but no samples; add a row for each")

    def cell(row: list[str], role: str) -> str:
        return cell_text(row[keys[role]]) if role in keys else ""

    if is_long := "analyte" in keys and "value" in keys:
        signs = (cell(row, "qualifier") for row in rows)
        pairs = zip(signs, (row[keys["value"]] for row in rows), strict=True)
        columns = {keys["value"]: [f"{s}{v}" if s in ("<", ">") else v for s, v in pairs]}
    else:
        others = (n for n, name in enumerate(header) if n not in keys.values() and not _role(name))
        columns = {n: [row[n] for row in rows] for n in others}
    bare = {n: [_split_limit(text)[1] for text in cells] for n, cells in columns.items()}
    bare = {
        n: cells for n, cells in bare.items() if reference.holds_amounts(header[n], cells, notes)
    }
    numbers = (reference.split_unit(text)[0] for cells in bare.values() for text in cells)
    notation = Notation.of(numbers, grid.delimiter)
    found: list[dict[str, Amount]] = [{} for _ in rows]
    for n in bare:
        name, unit = reference.analyte_and_unit(header, n, units[n])
        for index, amount in enumerate(_amounts(name, columns[n], places, notation, unit)):
            analyte = cell(rows[index], "analyte") if is_long else name
            if amount:
                found[index][analyte] = amount._replace(
                    unit=amount.unit or cell(rows[index], "unit")
                )
            elif not is_missing(text := columns[n][index]):
                notes.append(f"{places[index]}, {analyte}: {text!r} has no number and is left out")
    if not 0 < sum(map(len, found)) <= MAX_VALUES:
        raise NoTableError(f"the table needs 1 to {MAX_VALUES:,} amounts, under their analytes")
    each = zip(places, found, rows, _times(header, rows, keys, places), strict=True)
    samples = [
        LabSample(place, amounts, cell(row, "sample"), cell(row, "file"), *time)
        for place, amounts, row, time in each
        if amounts
    ]
    return LabTable(samples, notes)
