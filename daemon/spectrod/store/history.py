"""A measurement's stored results in order of time, on which limits are run again."""

from collections.abc import Collection, Iterator, Sequence
from heapq import merge
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Connection, select

from spectrod.store import schema
from spectrod.store.connect import Reader
from spectrod.store.queries import AnySelect, pages, result_of
from spectrod_processing.result import Result

_MARGIN = 200
"""How many acquisitions beyond each end are read too, to show the usual waits between them."""
_acquisitions, _results = schema.acquisitions.c, schema.results.c


class ClockStep(NamedTuple):
    """The station's clock moved by `step_s` after the acquisition `after` was recorded."""

    after: str
    step_s: float


def live_results(
    reader: Reader,
    measurement: str,
    analytes: Collection[str],
    span: tuple[float, float],
    steps: Sequence[ClockStep],
) -> Iterator[tuple[float, list[Result]]]:
    """The time and results of each acquisition in and just around a span, oldest first.

    All times are those that today's clock would have shown: `steps`, oldest first, are undone.
    """
    query = select(schema.results).where(
        _results.measurement == measurement,
        _results.origin == "live",
        _results.analyte.in_(analytes),
    )
    parts, shift_s, above = [], sum(step.step_s for step in steps), 0
    with reader.connect() as connection:
        for uid, step_s in (*steps, ClockStep("", 0.0)):
            find = select(_acquisitions.id).filter_by(uid=uid)
            last = connection.scalar(find) if uid else 2**62
            if last is not None and last > above:
                ends = _widened(connection, measurement, span[0] - shift_s, span[1] - shift_s)
                part = (
                    _results.time >= ends[0],
                    _results.time <= ends[1],
                    _results.acquisition_id.between(above + 1, last),
                )
                parts.append(_acquisitions_of(reader, query.where(*part), shift_s))
                above = last
            shift_s -= step_s
    return merge(*parts, key=lambda pair: pair[0])


def _widened(
    connection: Connection, measurement: str, since: float, until: float
) -> tuple[float, float]:
    time = _acquisitions.time
    times = select(time).filter_by(measurement=measurement).limit(_MARGIN)
    earlier = connection.scalars(times.where(time < since).order_by(time.desc())).all()
    later = connection.scalars(times.where(time > until).order_by(time)).all()
    return min(earlier, default=since), max(later, default=until)


def _acquisitions_of(
    reader: Reader, query: AnySelect, shift_s: float
) -> Iterator[tuple[float, list[Result]]]:
    found = pages(reader, query, _results.time, _results.id, size=4000)
    rows = (row for page in found for row in page)
    for (time, _), group in groupby(rows, lambda row: (row.time, row.acquisition_id)):
        yield time + shift_s, [result_of(row) for row in group]
