"""Results made later from stored spectra. They stand beside the live ones and trip no alarm."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from sqlalchemy import ColumnElement, Connection, bindparam, exists, func, select

from spectrod.store import schema
from spectrod.store.connect import Reader
from spectrod.store.queries import between, pages
from spectrod.store.records import put_results
from spectrod_processing.result import Result

_acquisitions, _results = schema.acquisitions.c, schema.results.c

Pending: TypeAlias = tuple[int, str, str | None]
"""An acquisition's row id, its uid and the id of its corrections."""


@dataclass(frozen=True)
class Reprocessed:
    """A model's results for a stored acquisition."""

    acquisition_uid: str
    results: Sequence[Result]


def _is_done(model_id: Any) -> ColumnElement[bool]:
    mine = _results.acquisition_id == _acquisitions.id
    return exists().where(mine, _results.origin == "reprocessed", _results.model_id == model_id)


_UNDONE = select(_acquisitions.id, _acquisitions.measurement, _acquisitions.time).where(
    _acquisitions.uid == bindparam("uid"), ~_is_done(bindparam("model_id"))
)


def to_reprocess(
    reader: Reader,
    measurement: str,
    model_id: str,
    since: float | None,
    until: float | None,
    size: int,
) -> tuple[int, Iterator[list[Pending]]]:
    """Count, and list by `size`, the samples with a spectrum but no result of this model."""
    table = _acquisitions
    with reader.connect() as connection:
        query = select(table.id, table.uid, table.time, table.corrections_id).where(
            table.measurement == measurement,
            table.kind == "sample",
            *between(table.time, since, until),
            exists().where(schema.spectra.c.acquisition_id == table.id),
            ~_is_done(model_id),
            # What a running station adds from now on is left out, or this might never end.
            table.id <= (connection.scalar(select(func.max(table.id))) or 0),
        )
        total = connection.scalar(select(func.count()).select_from(query.subquery())) or 0
    found = pages(reader, query, table.time, table.id, size=size)
    return total, ([(row.id, row.uid, row.corrections_id) for row in page] for page in found)


def put_reprocessed(connection: Connection, model_id: str, new: Reprocessed) -> bool:
    """Write them. False if the acquisition is gone or has them already."""
    row = connection.execute(_UNDONE, {"uid": new.acquisition_uid, "model_id": model_id}).first()
    if row:
        put_results(
            connection,
            new.results,
            acquisition_id=row.id,
            measurement=row.measurement,
            origin="reprocessed",
            time=row.time,
            model_id=model_id,
        )
    return row is not None
