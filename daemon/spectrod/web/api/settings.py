"""The station file: what it holds, changes to it, and trials of what it names."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import BaseModel, Field, JsonValue

from spectrod.control.commands import Remark
from spectrod.control.first_spectrum import take_spectrum
from spectrod.control.forms import KeyForm, allowed_places, driver_forms
from spectrod.control.page_rules import allowed_folders, check_changes, shown_tables
from spectrod.control.receivers import try_receivers
from spectrod.control.station_file import Change
from spectrod.service import explain
from spectrod.web.api.actions import StrictBody
from spectrod.web.api.curves import Scan, scans_of
from spectrod.web.api.listing import Word
from spectrod.web.roles import Visitor
from spectrod.web.site import TheSite, query, slow
from spectrod_processing.catalogue import METHODS
from spectrod_processing.errors import InputError

router = APIRouter(prefix="/settings", tags=["settings"])


class SettingsView(BaseModel):
    """`tables` are those that pages may edit, as they are in force, without secrets."""

    file: str
    tables: dict[str, dict[str, dict[str, Any]]]
    units: dict[str, str] = Field(description="Of each limit, which may differ from its model's.")
    warnings: list[str]
    pending: list[tuple[str, str, str]] = Field(description="What a reload would change.")
    pending_problem: str = Field(description="Why a reload would fail.")


class Choices(BaseModel):
    allowed: list[str] = Field(description="The folders that pages may use.")
    folders: list[str]
    models: list[str]
    methods: list[str]
    drivers: dict[str, list[KeyForm]]


class OneChange(StrictBody):
    path: Annotated[list[Annotated[str, Field(min_length=1, max_length=80)]], Field(max_length=5)]
    value: JsonValue = Field(description="An object makes a new table. Null removes.")


class Reload(StrictBody):
    reason: Remark = ""


class Edit(StrictBody):
    changes: list[OneChange] = Field(min_length=1, max_length=100)
    reason: Remark


class OnReceiver(StrictBody):
    receiver: Word


class OnInstrument(StrictBody):
    instrument: Word
    stream: int | None = Field(None, ge=1)


@router.get("", response_model=SettingsView)
@query
def view(site: TheSite) -> SettingsView:
    """The settings in force, and how the file differs from them."""
    plan, pending, problem = site.control.plan, [], ""
    try:
        pending = site.changes.pending() if site.changes.look() else []
    except InputError as error:
        problem = plan.settings.redact(explain(error))
    return SettingsView(
        file=str(plan.settings.path.absolute()),
        tables=shown_tables(plan.settings),
        units={rule.name: rule.unit for name in plan.measurements for rule in plan.rules(name)},
        warnings=plan.warnings() if plan.measurements else [],
        pending=pending,
        pending_problem=problem,
    )


@router.get("/choices", response_model=Choices)
@query
def choices(site: TheSite) -> Choices:
    """What can be chosen: folders, models, methods, and drivers with their keys."""
    settings = site.control.settings
    folders, models = allowed_places(settings)
    allowed = list(map(str, allowed_folders(settings)))
    return Choices(
        allowed=allowed, folders=folders, models=models, methods=[*METHODS], drivers=driver_forms()
    )


@router.post("", status_code=204)
@slow
def edit(body: Edit, visitor: Visitor, site: TheSite) -> None:
    """Write changes into the station file and put them in force: all of them, or none."""
    if not body.reason.strip():
        raise InputError("say why, for the audit trail")
    changes = [Change(tuple(change.path), change.value) for change in body.changes]
    check_changes(site.control.settings, changes)
    site.changes.edit(changes, visitor, body.reason.strip())


@router.post("/reload", status_code=204)
@slow
def reload(body: Reload, visitor: Visitor, site: TheSite) -> None:
    """Put in force what was edited in the file, as `spectrod reload` does."""
    site.changes.reload(replace(visitor, via="file"), body.reason)


@router.post("/trial-message", status_code=204)
@slow
def trial_message(body: OnReceiver, visitor: Visitor, site: TheSite) -> None:
    """Send a trial message to a receiver, and say whether it was taken."""
    list(try_receivers(site.control.settings, [body.receiver], visitor.name))


@router.post("/spectrum", response_model=Scan)
@slow
def spectrum(body: OnInstrument, site: TheSite) -> Scan:
    """A spectrum from an instrument, or the newest in a folder. It is not stored."""
    return scans_of([take_spectrum(site.control, body.instrument, body.stream)])[0]
