"""Acquisitions: their list, and one with all that is stored of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import BaseModel
from sqlalchemy import Connection, select

from spectrod.store import schema
from spectrod.store.browse.paging import (
    NotFoundError,
    Page,
    Window,
    matching,
    page_of,
    place_of,
    read_rows,
)
from spectrod.store.queries import AnyRow, load_corrections, load_spectra, result_of
from spectrod.times import Time
from spectrod_processing.corrections import Corrections
from spectrod_processing.result import Status
from spectrod_processing.spectrum import Spectrum

_results = schema.results.c


class ResultOf(BaseModel):
    analyte: str
    value: float | None
    unit: str
    low: float | None
    high: float | None
    lod: float | None
    status: Status
    flags: tuple[str, ...]
    origin: str
    model: str | None


class Summary(BaseModel):
    """`kind` is "sample", or the kind of a check.

    `stamp` is the time that its file bore, where a wrong clock made `time` differ from that.
    """

    id: str
    measurement: str
    instrument: str
    kind: str
    sample: str
    time: Time
    received: Time
    stamp: Time | None = None
    results: list[ResultOf]


@dataclass(frozen=True)
class StoredAcquisition:
    """`previous` and `next` are ids. `spectra` is empty once retention has dropped them."""

    summary: Summary
    spectra: list[Spectrum]
    corrections: Corrections
    lab: dict[str, float]
    lab_relations: dict[str, str]
    previous: str | None
    next: str | None


def _find(connection: Connection, key: str) -> AnyRow:
    """An acquisition by its id, or by the number that a trend gives."""
    wanted = {"id": int(key)} if re.fullmatch("[0-9]{1,18}", key) else {"uid": key}
    if row := connection.execute(select(schema.acquisitions).filter_by(**wanted)).first():
        return row
    raise NotFoundError("there is no such acquisition; retention may have removed it")


def _summaries(connection: Connection, rows: Sequence[AnyRow]) -> list[Summary]:
    found: dict[int, list[ResultOf]] = {row.id: [] for row in rows}
    results = select(schema.results).where(_results.acquisition_id.in_(found))
    for r in connection.execute(results.order_by(_results.id)):
        result = ResultOf(**vars(result_of(r)), origin=r.origin, model=r.model_id)
        found[r.acquisition_id].append(result)
    return [Summary(**row._asdict() | {"id": row.uid}, results=found[row.id]) for row in rows]


def _neighbour(connection: Connection, row: AnyRow, earlier: bool) -> str | None:
    same = select(schema.acquisitions).filter_by(measurement=row.measurement)
    return next((r.uid for r in page_of(connection, same, place_of(row), 1, earlier)), None)


def acquisitions_page(
    connection: Connection,
    window: Window,
    measurement: str | None,
    sample: str | None,
    search: str | None,
) -> Page[Summary]:
    """One page of samples and checks with their results. `search` is part of a name or file."""
    chosen = matching(schema.acquisitions, measurement=measurement, sample=sample)
    if search:
        taken = schema.acquisitions.c
        # A sample without a name bears its id, in which short searches would match by chance.
        named = (taken.sample != taken.uid) & taken.sample.contains(search, autoescape=True)
        chosen.append(named | taken.file.contains(search, autoescape=True))
    rows, following = read_rows(connection, select(schema.acquisitions).where(*chosen), window)
    return Page(items=_summaries(connection, rows), next=following)


def find_acquisition(connection: Connection, key: str) -> StoredAcquisition:
    """All that is stored of one acquisition. Raises `NotFoundError`."""
    row = _find(connection, key)
    lab = connection.execute(select(schema.lab_values).filter_by(acquisition_id=row.id)).all()
    return StoredAcquisition(
        _summaries(connection, [row])[0],
        load_spectra(connection, [row.id]).get(row.id, []),
        load_corrections(connection, row.corrections_id),
        {value.analyte: value.value for value in lab},
        {value.analyte: value.relation for value in lab if value.relation},
        *(_neighbour(connection, row, earlier) for earlier in (True, False)),
    )


def model_ids(connection: Connection) -> list[str]:
    """The ids of the models that stored results came from."""
    return list(connection.scalars(select(schema.models.c.id)))
