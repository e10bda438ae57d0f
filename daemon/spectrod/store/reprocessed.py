"""Results made later from stored spectra. They stand beside the live ones and trip no alarm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, exists, select

from spectrod.store import schema
from spectrod.store.queries import AnySelect, between
from spectrod.store.records import put_results
from spectrod_processing.result import Result

_acquisitions, _results = schema.acquisitions.c, schema.results.c


@dataclass(frozen=True)
class Reprocessed:
    acquisition_uid: str
    results: Sequence[Result]


def _is_done(model_id: Any) -> ColumnElement[bool]:
    mine = _results.acquisition_id == _acquisitions.id
    return exists().where(mine, _results.origin == "reprocessed", _results.model_id == model_id)


_UNDONE = select(_acquisitions.id, _acquisitions.measurement, _acquisitions.time).where(
    _acquisitions.uid == bindparam("uid"), ~_is_done(bindparam("model_id"))
)


def to_reprocess(
    measurement: str, model_id: str, since: float | None, until: float | None
) -> AnySelect:
    """The samples that still have their spectrum, and that this model has not been run over."""
    columns = _acquisitions.id, _acquisitions.uid, _acquisitions.time, _acquisitions.corrections_id
    return select(*columns).where(
        _acquisitions.measurement == measurement,
        _acquisitions.kind == "sample",
        *between(_acquisitions.time, since, until),
        exists().where(schema.spectra.c.acquisition_id == _acquisitions.id),
        ~_is_done(model_id),
    )


def put_reprocessed(connection: Connection, model_id: str, new: Reprocessed) -> bool:
    """False if the acquisition is gone or already has them, so that a repeat doubles nothing."""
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
