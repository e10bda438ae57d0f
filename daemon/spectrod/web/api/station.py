"""The station as it is now, and as its file describes it; logging in and out."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Body, Request, Response
from pydantic import BaseModel, Field

from spectrod.control.control import Control
from spectrod.settings.fields import Severity
from spectrod.station.plan import SIMULATED
from spectrod.status import StationStatus
from spectrod.web.access import SESSION_S, RefusalError
from spectrod.web.site import TheSite, as_response
from spectrod_processing.flags import HARMLESS, MEANINGS

router = APIRouter(tags=["station"])


class Limit(BaseModel):
    """An alarm's condition. With several analytes it is on their sum."""

    alarm: str
    analytes: list[str]
    unit: str
    above: float | None
    below: float | None
    average_s: float | None
    severity: Severity
    in_service: bool


class MeasurementLayout(BaseModel):
    name: str
    instrument: str
    period_s: float
    from_folder: bool
    model: str | None
    warnings: list[str] = Field(description="What the model's numbers must be read with.")
    limits: list[Limit]


class CheckLayout(BaseModel):
    name: str
    kind: str
    instrument: str
    period_s: float | None = Field(description="Null if it runs on demand only.")


class StationLayout(BaseModel):
    measurements: list[MeasurementLayout]
    checks: list[CheckLayout]
    with_pump: list[str] = Field(description="The instruments that make standard additions.")
    flags: dict[str, str] = Field(description="What each flag means.")
    harmless_flags: list[str] = Field(description="Those that leave a result good.")
    latching: list[str] = Field(description="The alarms that stay active until they are reset.")
    needs_token: bool


def _measurements(control: Control) -> Iterator[MeasurementLayout]:
    for name, measurement in control.plan.measurements.items():
        model = measurement.model
        limits = [
            Limit(
                alarm=rule.name,
                analytes=list(rule.analytes),
                unit=rule.unit,
                above=rule.settings.above,
                below=rule.settings.below,
                average_s=rule.settings.average,
                severity=rule.settings.severity,
                in_service=rule.settings.in_service,
            )
            for rule in control.plan.rules(name)
        ]
        yield MeasurementLayout(
            name=name,
            instrument=measurement.settings.instrument,
            period_s=measurement.settings.period_s,
            from_folder=measurement.is_source,
            model=model.id if model else None,
            warnings=[SIMULATED] if model and SIMULATED in model.validation.notes else [],
            limits=limits,
        )


@router.get("/status", response_model=StationStatus)
async def status(site: TheSite) -> Response:
    """The latest values, the alarms and each instrument's health. Heed `stale` and `alive`."""
    return as_response(site.control.status())


@router.get("/station", response_model=StationLayout)
async def layout(site: TheSite) -> Response:
    """Schedules, limits and checks. These change only with a restart or a reload."""
    settings = site.control.settings
    checks = [
        CheckLayout(
            name=name, kind=table.kind, instrument=table.instrument, period_s=table.period_s
        )
        for name, table in settings.checks.items()
    ]
    return as_response(
        StationLayout(
            measurements=list(_measurements(site.control)),
            checks=checks,
            with_pump=[name for name, table in settings.instruments.items() if table.pump],
            flags=MEANINGS,
            harmless_flags=list(HARMLESS),
            latching=site.control.latching_alarms(),
            needs_token=site.access.needs_token,
        )
    )


@router.post("/session", status_code=204)
async def log_in(
    token: Annotated[str, Body(embed=True)], request: Request, site: TheSite
) -> Response:
    """Exchange the token for a cookie, as the page's log-in does."""
    if not site.access.is_token(token.strip()):
        raise RefusalError(401, "that is not this station's token")
    response = as_response(None)
    response.set_cookie(
        site.access.cookie,
        site.access.new_session(),
        max_age=SESSION_S,
        httponly=True,
        samesite="lax",
        secure=request.headers.get("origin", "").startswith("https:"),
    )
    return response


@router.delete("/session", status_code=204)
async def log_out(site: TheSite) -> Response:
    response = as_response(None)
    response.delete_cookie(site.access.cookie)
    return response
