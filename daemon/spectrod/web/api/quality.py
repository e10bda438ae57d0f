"""Whether the numbers can be trusted: control charts, models, and unknown compounds."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field
from sqlalchemy import Integer, cast, func, select

from spectrod.status import Time
from spectrod.store import codec, schema
from spectrod.store.browse import matching
from spectrod.store.queries import AnyRow
from spectrod.web.access import RefusalError
from spectrod.web.api.acquisitions import jcamp_file
from spectrod.web.api.curves import Scan, scans_of
from spectrod.web.api.listing import Download, Listing, Page, Word, listed
from spectrod.web.assets import PLOTLY_URL
from spectrod.web.site import Site, TheSite, query
from spectrod_processing.validation.record import Table

router = APIRouter(tags=["quality"])

_MOST_TREND_POINTS = 2000
_points, _unknowns, _course = schema.check_points.c, schema.unknowns.c, schema.unknown_trend.c


class CheckListing(Listing):
    check: Word | None = None
    quantity: Word | None = None


class CheckPoint(BaseModel):
    """`quantity` is an analyte, or what a standard shows of the instrument."""

    check: str = Field(validation_alias="name")
    quantity: str
    time: Time
    value: float | None
    expected: float
    sd: float
    unit: str
    verdict: str
    detail: Any
    acquisition: str


class ModelEntry(BaseModel):
    id: str
    measurements: list[str] = Field(description="Those that use it now.")


class ModelDetail(ModelEntry):
    method: str
    steps: list[str]
    notes: list[str]
    validation: Table


class Unknown(BaseModel):
    """`matches` are the nearest compounds of the libraries, the best first."""

    id: str = Field(validation_alias="uid")
    name: str
    measurement: str
    time: Time
    last_time: Time
    matches: list[dict[str, Any]]


class UnknownDetail(Unknown):
    """`amount` is in multiples of `spectrum`, at the times `time_s`."""

    spectrum: Scan
    time_s: list[float]
    amount: list[float]


@router.get("/checks", response_model=Page[CheckPoint])
@query
def check_points(asked: Annotated[CheckListing, Query()], site: TheSite) -> Page[CheckPoint]:
    """The points of the zero, span and standard charts."""
    chosen = (
        select(schema.check_points, schema.acquisitions.c.uid.label("acquisition"))
        .join(schema.acquisitions)
        .where(*matching(schema.check_points, name=asked.check, quantity=asked.quantity))
    )
    return listed(site, chosen, asked, CheckPoint)


def _users(site: Site, model_id: str) -> list[str]:
    measurements = site.station.plan.measurements.values()
    return [each.name for each in measurements if each.model and each.model.id == model_id]


@router.get("/models", response_model=list[ModelEntry])
@query
def models(site: TheSite) -> list[ModelEntry]:
    """Those in use, then those that only stored results came from."""
    with site.reader.connect() as connection:
        stored = connection.scalars(select(schema.models.c.id)).all()
    ids = dict.fromkeys([*site.models_in_use, *stored])
    return [ModelEntry(id=model_id, measurements=_users(site, model_id)) for model_id in ids]


@router.get("/models/{model}", response_model=ModelDetail)
@query
def one_model(model: str, site: TheSite) -> ModelDetail:
    """Its method and its validation figures."""
    from spectrod.reports.calibration import validation_table

    found = site.model(model)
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
    from spectrod.reports import calibration, page

    policy = f"{page.content_security_policy()}; frame-ancestors 'none'"
    text = calibration.render(site.model(model), plotly_url=PLOTLY_URL)
    return HTMLResponse(text, headers={"content-security-policy": policy})


@router.get("/unknowns", response_model=Page[Unknown])
@query
def unknowns(asked: Annotated[Listing, Query()], site: TheSite) -> Page[Unknown]:
    """Compounds that were in the sample but not in the model."""
    chosen = select(*(column for column in _unknowns if column.name != "spectrum"))
    return listed(site, chosen, asked, Unknown)


def _find_unknown(site: Site, uid: str) -> AnyRow:
    with site.reader.connect() as connection:
        if row := connection.execute(select(schema.unknowns).filter_by(uid=uid)).first():
            return row
    raise RefusalError(404, "there is no such unknown compound")


@router.get("/unknowns/{unknown}", response_model=UnknownDetail)
@query
def one_unknown(unknown: str, site: TheSite) -> UnknownDetail:
    """Its spectrum, and its amount over time with every peak kept."""
    row = _find_unknown(site, unknown)
    mine = _course.unknown_id == row.id
    with site.reader.connect() as connection:
        first, last = connection.execute(
            select(func.min(_course.time), func.max(_course.time)).where(mine)
        ).one()
        width_us = int(((last or 0) - (first or 0)) * 1e6 / _MOST_TREND_POINTS) + 1
        # With max(), SQLite takes the other column from the row that holds the maximum.
        peaks = select(_course.time, func.max(_course.amount)).where(mine)
        points = connection.execute(
            peaks.group_by(cast(_course.time, Integer) // width_us).order_by(_course.time)
        ).all()
    return UnknownDetail(
        **row._asdict() | {"spectrum": scans_of([codec.unpack_spectrum(row.spectrum)])[0]},
        time_s=[time for time, _ in points],
        amount=[amount for _, amount in points],
    )


@router.get("/unknowns/{unknown}/spectrum.jdx", response_class=Response)
@query
def unknown_file(unknown: str, site: TheSite) -> Response:
    """Its spectrum as JCAMP-DX, which `spectrod add-compound` reads."""
    row = _find_unknown(site, unknown)
    data = jcamp_file([codec.unpack_spectrum(row.spectrum)], row.name)
    return Download(site, iter([data]), f"{row.name}.jdx", "chemical/x-jcamp-dx")
