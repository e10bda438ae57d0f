"""Laboratory values: entered, compared with the model's, and exported as a calibration set."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from spectrod.control.calibration_set import calibration_set
from spectrod.control.commands import Person, Remark
from spectrod.store.browse.comparisons import Agreement, Comparison, comparisons_page
from spectrod.store.browse.paging import Page
from spectrod.web.api.actions import StrictBody
from spectrod.web.api.listing import Download, Listing, OfMeasurement, Parameters, Word
from spectrod.web.roles import Visitor
from spectrod.web.site import TheSite, command, query

router = APIRouter(tags=["laboratory values"])

_MAX_LISTED = 500


class Entry(StrictBody):
    values: dict[Word, Annotated[float, Field(ge=-1e30, le=1e30)] | Word | None] = Field(
        min_length=1,
        description="By analyte: a number in its unit, or text such as <5. Null removes one.",
    )
    by: Person = ""
    reason: Remark = ""


class LabListing(OfMeasurement, Listing):
    limit: int = Field(200, ge=1, le=_MAX_LISTED, description="Of acquisitions.")


class SetChoice(Parameters):
    measurement: Word


@router.post("/acquisitions/{acquisition}/lab-values", status_code=204)
@command
def enter(acquisition: str, entry: Entry, visitor: Visitor, site: TheSite) -> None:
    """Set what the laboratory found in this sample. The audit trail keeps each change."""
    site.control.commands_of(visitor).enter_lab_values(
        acquisition, entry.values, entry.by, entry.reason
    )


@router.get("/lab-values", response_model=Page[Comparison])
@query
def comparisons(asked: Annotated[LabListing, Query()], site: TheSite) -> Page[Comparison]:
    """Each laboratory value beside the model's."""
    return site.control.read(comparisons_page, asked.window(site), asked.name(site))


@router.get("/lab-values/agreement", response_model=list[Agreement])
@query
def agreement(asked: Annotated[OfMeasurement, Query()], site: TheSite) -> list[Agreement]:
    """How well each analyte's live results agree with the laboratory."""
    return site.control.agreements(asked.name(site))


@router.get("/lab-values/calibration-set.zip", response_class=Response)
@query
def export(asked: Annotated[SetChoice, Query()], site: TheSite) -> Response:
    """The raw spectra that have laboratory values, and their reference table."""
    name = site.control.known_measurement(asked.measurement)
    return Download(
        site, calibration_set(site.control, name), f"{name}-calibration.zip", "application/zip"
    )
