"""Laboratory values: entered, compared with the model's, and exported as a calibration set."""

import logging
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from sqlalchemy import Integer, cast, func, select

from spectrod.control.commands import Person
from spectrod.status import Time
from spectrod.store import schema
from spectrod.store.lab import compared, put_lab_values
from spectrod.times import iso
from spectrod.web.api.acquisitions import find_acquisition
from spectrod.web.api.actions import Order
from spectrod.web.api.calibration_set import calibration_set
from spectrod.web.api.listing import (
    Download,
    Listing,
    Page,
    Parameters,
    Word,
    known_measurement,
    read_page,
)
from spectrod.web.api.trends import OfMeasurement
from spectrod.web.site import TheSite, command, query
from spectrod_processing.result import Status

router = APIRouter(tags=["laboratory values"])

_MOST_LISTED = 500


class Entry(Order):
    values: dict[Word, Annotated[float, Field(ge=-1e30, le=1e30)] | None] = Field(
        min_length=1, description="By analyte, in the unit of its result. Null removes one."
    )
    by: Person = ""


class LabListing(Listing):
    measurement: Word | None = None
    limit: int = Field(200, ge=1, le=_MOST_LISTED, description="Of acquisitions.")


class Comparison(BaseModel):
    """`lab` is the laboratory's value; `value` and its interval are the model's live result."""

    acquisition: str
    time: Time
    measurement: str
    sample: str
    analyte: str
    unit: str
    lab: float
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


class SetChoice(Parameters):
    measurement: Word


@router.post("/acquisitions/{acquisition}/lab-values", status_code=204)
@command
def enter(acquisition: str, entry: Entry, site: TheSite) -> None:
    """Set what the laboratory found in this sample. The event log keeps each change."""
    desk = site.station.desk
    with site.reader.connect() as connection:
        row = find_acquisition(connection, acquisition)
    with desk.store.transaction() as connection:
        if changes := put_lab_values(connection, row.uid, entry.values, entry.by, desk.clock.now()):
            sample = "the sample" if row.sample == row.uid else row.sample
            message = f"{sample} of {iso(row.time, 'seconds')}: {', '.join(changes)}"
            message += f" ({entry.by})" if entry.by else ""
            desk.events.change("lab-value", row.measurement, message, logging.INFO)(connection)


@router.get("/lab-values", response_model=Page[Comparison])
@query
def comparisons(asked: Annotated[LabListing, Query()], site: TheSite) -> Page[Comparison]:
    """Each laboratory value beside the model's."""
    values = compared(asked.measurement and known_measurement(site, asked.measurement))
    pairs = values.subquery().c
    rows, following = read_page(site, select(pairs.time, pairs.id).distinct(), asked)
    rank = {row.id: n for n, row in enumerate(rows)}
    with site.reader.connect() as connection:
        found = connection.execute(values.where(schema.lab_values.c.acquisition_id.in_(rank))).all()
    in_order = sorted(found, key=lambda row: rank[row.id])
    return Page(items=[Comparison(**row._asdict()) for row in in_order], next=following)


@router.get("/lab-values/agreement", response_model=list[Agreement])
@query
def agreement(asked: Annotated[OfMeasurement, Query()], site: TheSite) -> list[Agreement]:
    """How well each analyte's live results agree with the laboratory."""
    pairs = compared(asked.measurement and known_measurement(site, asked.measurement)).subquery().c
    error, groups = pairs.value - pairs.lab, (pairs.measurement, pairs.analyte, pairs.unit)
    figures = select(
        *groups,
        func.count().label("count"),
        func.avg(error).label("bias"),
        func.avg(error * error).label("square"),
        func.total(cast(pairs.lab.between(pairs.low, pairs.high), Integer)).label("inside"),
    )
    with site.reader.connect() as connection:
        rows = connection.execute(figures.where(pairs.value.is_not(None)).group_by(*groups)).all()
    return [Agreement(**row._asdict(), rmse=row.square**0.5) for row in rows]


@router.get("/lab-values/calibration-set.zip", response_class=Response)
@query
def export(asked: Annotated[SetChoice, Query()], site: TheSite) -> Response:
    """The raw spectra that have laboratory values, and their reference table."""
    name = known_measurement(site, asked.measurement)
    return Download(site, calibration_set(site, name), f"{name}-calibration.zip", "application/zip")
