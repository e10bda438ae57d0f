"""Rows of results, as a table for people or as CSV or JSON for programs."""

import sys
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def print_rows(form: Format, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    """Print rows on standard output. CSV and JSON carry full precision."""
    from spectrod.cli.terminal import print_table
    from spectrod_processing.result_rows import write_csv, write_json

    if form is Format.CSV:
        write_csv(sys.stdout, columns, rows)
    elif form is Format.JSON:
        write_json(sys.stdout, rows)
    else:
        print_table(columns, (list(row.values()) for row in rows))
    sys.stdout.flush()
