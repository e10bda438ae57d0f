"""The station as it is now, and as its file describes it."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from spectrod.control.control import Control
from spectrod.settings.fields import Severity
from spectrod.status import StationStatus
from spectrod.web.api.users import Account
from spectrod.web.roles import Visitor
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
    needs_login: bool
    has_users: bool
    user: Account | None = Field(description="Who has logged in.")


def _measurements(control: Control) -> Iterator[MeasurementLayout]:
    for name, measurement in control.plan.measurements.items():
        model = measurement.model
        limits = [
            Limit(
                alarm=rule.name,
                analytes=list(rule.analytes),
                unit=(unit := measurement.units[rule.analytes[0]]),
                above=rule.expressed(rule.settings.above, unit),
                below=rule.expressed(rule.settings.below, unit),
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
            warnings=control.plan.model_warnings(name),
            limits=limits,
        )


@router.get("/status", response_model=StationStatus)
async def status(site: TheSite) -> Response:
    """The latest values, the alarms and each instrument's health. Heed `stale` and `alive`."""
    return as_response(site.control.status())


@router.get("/station", response_model=StationLayout)
async def layout(visitor: Visitor, site: TheSite) -> Response:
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
            needs_login=site.access.needs_login,
            has_users=site.accounts.users.has_engineer,
            user=Account.model_validate(visitor, from_attributes=True) if visitor.role else None,
        )
    )
