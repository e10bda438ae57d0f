"""Whether the numbers can be trusted: control charts, models, and unknown compounds."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field

from spectrod.control.downloads import jcamp_file
from spectrod.store.browse.logs import CheckPoint, check_points_page
from spectrod.store.browse.paging import Page
from spectrod.store.browse.unknowns import Unknown, find_unknown, unknown_trend, unknowns_page
from spectrod.web.api.curves import Scan, scans_of
from spectrod.web.api.listing import Download, Listing, Word
from spectrod.web.assets import PLOTLY_URL
from spectrod.web.site import Site, TheSite, query
from spectrod_processing.validation.record import Table

router = APIRouter(tags=["quality"])


class CheckListing(Listing):
    check: Word | None = None
    quantity: Word | None = None


class ModelEntry(BaseModel):
    id: str
    measurements: list[str] = Field(description="Those that use it now.")


class ModelDetail(ModelEntry):
    method: str
    steps: list[str]
    notes: list[str]
    validation: Table


class UnknownDetail(Unknown):
    """`amount` is in multiples of `spectrum`, at the times `time_s`."""

    spectrum: Scan
    time_s: list[float]
    amount: list[float]


@router.get("/checks", response_model=Page[CheckPoint])
@query
def check_points(asked: Annotated[CheckListing, Query()], site: TheSite) -> Page[CheckPoint]:
    """The points of the zero, span and standard charts."""
    return site.control.read(check_points_page, asked.window(site), asked.check, asked.quantity)


def _users(site: Site, model_id: str) -> list[str]:
    measurements = site.control.plan.measurements.values()
    return [each.name for each in measurements if each.model and each.model.id == model_id]


@router.get("/models", response_model=list[ModelEntry])
@query
def models(site: TheSite) -> list[ModelEntry]:
    """Those in use, then those that only stored results came from."""
    ids = site.control.model_ids()
    return [ModelEntry(id=model_id, measurements=_users(site, model_id)) for model_id in ids]


@router.get("/models/{model}", response_model=ModelDetail)
@query
def one_model(model: str, site: TheSite) -> ModelDetail:
    """Its method and its validation figures."""
    from spectrod.reports.calibration import validation_table

    found = site.control.model(model)
    return ModelDetail(
        id=found.id,
        measurements=_users(site, found.id),
        method=found.method,
        steps=list(found.recipe.steps),
        notes=list(found.validation.notes),
        validation=validation_table(found),
    )


@router.get("/models/{model}/report", response_class=HTMLResponse)
@query
def report(model: str, site: TheSite) -> Response:
    """The validation report that `spectrod calibrate` wrote for it."""
    from spectrod.reports import calibration

    return report_page(calibration.render(site.control.model(model), plotly_url=PLOTLY_URL))


def report_page(text: str) -> Response:
    """Serve a report, which may run its own scripts and no others."""
    from spectrod.reports.page import content_security_policy

    policy = f"{content_security_policy()}; frame-ancestors 'none'"
    return HTMLResponse(text, headers={"content-security-policy": policy})


@router.get("/unknowns", response_model=Page[Unknown])
@query
def unknowns(asked: Annotated[Listing, Query()], site: TheSite) -> Page[Unknown]:
    """Compounds that were in the sample but not in the model."""
    return site.control.read(unknowns_page, asked.window(site))


@router.get("/unknowns/{unknown}", response_model=UnknownDetail)
@query
def one_unknown(unknown: str, site: TheSite) -> UnknownDetail:
    """Its spectrum, and its amount over time with every peak kept."""
    found, spectrum = site.control.read(find_unknown, unknown)
    points = site.control.read(unknown_trend, unknown)
    return UnknownDetail.model_construct(
        **vars(found),
        spectrum=scans_of([spectrum])[0],
        time_s=[time for time, _ in points],
        amount=[amount for _, amount in points],
    )


@router.get("/unknowns/{unknown}/spectrum.jdx", response_class=Response)
@query
def unknown_file(unknown: str, site: TheSite) -> Response:
    """Its spectrum as JCAMP-DX, which `spectrod add-compound` reads."""
    found, spectrum = site.control.read(find_unknown, unknown)
    data = jcamp_file([spectrum], found.name)
    return Download(site, iter([data]), f"{found.name}.jdx", "chemical/x-jcamp-dx")
