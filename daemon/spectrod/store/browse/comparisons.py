"""Laboratory values beside the results of the model."""

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Integer, and_, cast, func, select

from spectrod.store import schema
from spectrod.store.browse.paging import Page, Window, place_of, read_rows
from spectrod.store.queries import AnySelect
from spectrod.times import Time
from spectrod_processing.formats.tables.laboratory import Relation
from spectrod_processing.result import Status

_lab, _acquisitions, _results = schema.lab_values.c, schema.acquisitions.c, schema.results.c


class Comparison(BaseModel):
    """`lab` is the laboratory's value; `value` and its interval are the model's live result."""

    acquisition: str
    time: Time
    measurement: str
    sample: str
    analyte: str
    unit: str
    lab: float
    relation: Relation = Field(description="< or > if `lab` is only a limit, else empty.")
    model: str | None
    value: float | None
    low: float | None
    high: float | None
    status: Status | None
    by: str
    entered: Time


class Agreement(BaseModel):
    """Of the laboratory values that have a result. `bias` is the mean of model less laboratory."""

    measurement: str
    analyte: str
    unit: str
    count: int
    bias: float
    rmse: float
    inside: int = Field(description="How many lie within the result's 95 % interval.")
    holds: bool | None = Field(None, description="Of the model in force, in the newest samples.")
    verdict: str = ""


def _compared(measurement: str | None) -> AnySelect:
    """Each laboratory value beside the live result of its acquisition, if there is one."""
    live = and_(
        _results.acquisition_id == _lab.acquisition_id,
        _results.analyte == _lab.analyte,
        # As an expression, which keeps SQLite to the index of the acquisition.
        _results.origin + "" == "live",
    )
    return (
        select(
            _acquisitions.id,
            _acquisitions.uid.label("acquisition"),
            _acquisitions.time,
            _acquisitions.measurement,
            _acquisitions.sample,
            _lab.analyte,
            _lab.value.label("lab"),
            func.coalesce(_lab.relation, "").label("relation"),
            _results.model_id.label("model"),
            _lab.unit,
            _lab.by,
            _lab.entered,
            _results.value,
            _results.low,
            _results.high,
            _results.status,
        )
        .join_from(schema.lab_values, schema.acquisitions)
        .outerjoin(schema.results, live)
        .where(*([] if measurement is None else [_acquisitions.measurement + "" == measurement]))
    )


def all_comparisons(connection: Connection, measurement: str) -> list[Comparison]:
    """Every laboratory value of a measurement, the oldest first."""
    rows = sorted(connection.execute(_compared(measurement)), key=place_of)
    return [Comparison(**row._asdict()) for row in rows]


def comparisons_page(
    connection: Connection, window: Window, measurement: str | None
) -> Page[Comparison]:
    """The laboratory values of one page of acquisitions."""
    values = _compared(measurement)
    pairs = values.subquery().c
    rows, following = read_rows(connection, select(pairs.time, pairs.id).distinct(), window)
    rank = {row.id: n for n, row in enumerate(rows)}
    found = connection.execute(values.where(_lab.acquisition_id.in_(rank)))
    in_order = sorted(found, key=lambda row: rank[row.id])
    return Page(items=[Comparison(**row._asdict()) for row in in_order], next=following)


def agreements(connection: Connection, measurement: str | None) -> list[Agreement]:
    """How well each analyte's live results agree with the laboratory."""
    pairs = _compared(measurement).subquery().c
    error, groups = pairs.value - pairs.lab, (pairs.measurement, pairs.analyte, pairs.unit)
    figures = select(
        *groups,
        func.count().label("count"),
        func.avg(error).label("bias"),
        func.avg(error * error).label("square"),
        func.total(cast(pairs.lab.between(pairs.low, pairs.high), Integer)).label("inside"),
    )
    exact = figures.where(pairs.value.is_not(None), pairs.relation == "")
    rows = connection.execute(exact.group_by(*groups))
    return [Agreement(**row._asdict(), rmse=row.square**0.5) for row in rows]
