"""A measurement's stored results in order of time, from which averages are taken up again."""

from collections.abc import Collection, Iterator
from itertools import groupby

from sqlalchemy import select

from spectrod.store import schema
from spectrod.store.connect import Reader
from spectrod.store.queries import pages, result_of
from spectrod_processing.result import Result


def live_results(
    reader: Reader, measurement: str, analytes: Collection[str], since: float, until: float
) -> Iterator[tuple[float, list[Result]]]:
    """The time and results of each acquisition from `since` to `until`, oldest first."""
    table = schema.results.c
    query = select(schema.results).where(
        table.measurement == measurement,
        table.origin == "live",
        table.analyte.in_(analytes),
        table.time.between(since, until),
    )
    rows = (row for page in pages(reader, query, table.time, table.id, size=4000) for row in page)
    for (time, _), group in groupby(rows, lambda row: (row.time, row.acquisition_id)):
        yield time, [result_of(row) for row in group]
