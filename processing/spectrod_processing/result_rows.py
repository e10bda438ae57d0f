"""Results as rows: the columns that `analyze` and `export` share."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TextIO, TypeAlias

from spectrod_processing.formats import safe_cell
from spectrod_processing.result import Result

COLUMNS = ("sample", "analyte", "value", "unit", "low", "high", "lod", "status", "flags")
Row: TypeAlias = Mapping[str, object]


def result_row(sample: str, result: Result) -> dict[str, object]:
    cells = vars(result) | {"sample": sample, "flags": ";".join(result.flags)}
    return {column: cells[column] for column in COLUMNS}


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Numbers at full precision, nothing for None, and text that a spreadsheet will not run."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = (row[column] for column in columns)
        writer.writerow(safe_cell(cell) if isinstance(cell, str) else cell for cell in cells)


def write_json(file: TextIO, rows: Iterable[Row]) -> None:
    """A list of objects, written as they come."""
    file.write("[")
    for i, row in enumerate(rows):
        file.write(("," if i else "") + "\n" + json.dumps(row, ensure_ascii=False))
    file.write("\n]\n")
