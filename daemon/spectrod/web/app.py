"""The application: its routes, and its errors in one form."""

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from spectrod.control.page_rules import NotAllowedError
from spectrod.service import explain
from spectrod.status import VERSION
from spectrod.store.browse.paging import NotFoundError
from spectrod.web import assets, metrics
from spectrod.web.access import RefusalError
from spectrod.web.api import (
    acquisitions,
    actions,
    audit,
    calibrations,
    lab,
    logs,
    quality,
    reports,
    results,
    session,
    settings,
    station,
    trends,
    upkeep,
    users,
)
from spectrod.web.middleware import AccessMiddleware, refusal
from spectrod.web.roles import ENGINEER, OPERATOR, VIEWER, WITH_TOKEN
from spectrod.web.site import Site
from spectrod_processing.errors import InputError, SpectrodError

_ABOUT = """
Times are ISO 8601; `since` and `until` also take a duration before now, such as `8h`.
A list comes a page at a time: pass its `next` as `cursor` until that is null.
A station with a token wants the header `Authorization: Bearer TOKEN`.
Settings, calibrations, users, reports and the audit trail need a user logged in at `/session`.
"""


class Problem(BaseModel):
    detail: str


def _first_fault(error: RequestValidationError) -> str:
    fault = error.errors()[0]
    if fault["type"] == "json_invalid":
        return "the body is not valid JSON"
    place = ".".join(map(str, fault["loc"][1:] or fault["loc"]))
    reason = "is not known here" if fault["type"] == "extra_forbidden" else str(fault["msg"])
    return f"{place}: {reason[0].lower()}{reason[1:]}".replace("value error, ", "", 1)


def make_app(site: Site) -> ASGIApp:
    async def refuse(request: Request, error: Exception) -> Response:
        if isinstance(error, RequestValidationError):
            status, reason = 422, _first_fault(error)
        elif isinstance(error, RefusalError):
            status, reason = error.status, str(error)
        elif isinstance(error, NotFoundError | NotAllowedError):
            status, reason = 404 if isinstance(error, NotFoundError) else 403, str(error)
        elif isinstance(error, SpectrodError):
            status, reason = 400 if isinstance(error, InputError) else 503, explain(error)
        else:
            status, reason = 500, explain(error)
        reason = site.control.settings.redact(reason)
        return refusal(status, reason.encode(errors="replace").decode())

    # The interactive documentation is left out: it loads its scripts from the internet.
    app = FastAPI(
        title="spectrod",
        version=VERSION,
        description=_ABOUT,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": Problem, "description": "Refused, with the reason"}},
    )
    app.state.site = site
    for kind in (RequestValidationError, RefusalError, SpectrodError, Exception):
        app.add_exception_handler(kind, refuse)
    api = APIRouter(prefix="/api/v1")
    for module in (station, trends, results, acquisitions, logs, quality, lab, actions):
        api.include_router(module.router, dependencies=[WITH_TOKEN])
    for module in (audit, reports, users):
        api.include_router(module.router, dependencies=[VIEWER])
    for module in (settings, calibrations, upkeep):
        api.include_router(module.router, dependencies=[ENGINEER])
    api.include_router(upkeep.tables, dependencies=[OPERATOR])
    api.include_router(session.router)
    for router in (api, metrics.router, assets.router):
        app.include_router(router)
    return AccessMiddleware(GZipMiddleware(app, minimum_size=4000, compresslevel=1), site.access)
