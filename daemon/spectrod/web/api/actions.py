"""What an operator does. Names travel in the body, so that any name can be written."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from spectrod.control.commands import Person, Remark
from spectrod.status import AlarmStatus
from spectrod.web.api.listing import Word
from spectrod.web.roles import Visitor
from spectrod.web.site import TheSite, command
from spectrod_drivers.durations import parse_duration

router = APIRouter(tags=["actions"])


class StrictBody(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class OnAlarm(StrictBody):
    alarm: Word
    by: Person = ""
    reason: Remark = ""


class Shelving(OnAlarm):
    duration: Word = Field(examples=["2h"])


class MeasureNow(StrictBody):
    name: Word = Field(description="A measurement or a check.")


class OnMeasurement(StrictBody):
    measurement: Word
    by: Person = ""


class Naming(OnMeasurement):
    sample: Person = Field(description='"" ends the naming.')
    only_next: bool = Field(False, description="Name one acquisition, not all from now on.")


class Note(OnMeasurement):
    text: Remark


class Renewal(StrictBody):
    instrument: Word
    by: Person = ""


class Refill(Renewal):
    volume_ul: float | None = Field(None, description="Default: it is full.")


@router.post("/alarms/acknowledge", response_model=AlarmStatus)
@command
def acknowledge(body: OnAlarm, visitor: Visitor, site: TheSite) -> object:
    """Also resets a latched alarm whose condition has gone."""
    return site.control.commands_of(visitor).acknowledge(body.alarm, body.by, body.reason)


@router.post("/alarms/shelve", response_model=AlarmStatus)
@command
def shelve(body: Shelving, visitor: Visitor, site: TheSite) -> object:
    """Silence an alarm for a while. It is still evaluated and logged."""
    return site.control.commands_of(visitor).shelve(
        body.alarm, parse_duration(body.duration), body.by, body.reason
    )


@router.post("/alarms/unshelve", response_model=AlarmStatus)
@command
def unshelve(body: OnAlarm, visitor: Visitor, site: TheSite) -> object:
    return site.control.commands_of(visitor).unshelve(body.alarm, body.by, body.reason)


@router.post("/measure", status_code=204)
@command
def measure(body: MeasureNow, visitor: Visitor, site: TheSite) -> None:
    """Queue a measurement or a check, even a paused one. It does not wait for the result."""
    site.control.commands_of(visitor).measure(body.name)


@router.post("/pause", status_code=204)
@command
def pause(body: OnMeasurement, visitor: Visitor, site: TheSite) -> None:
    site.control.commands_of(visitor).pause(body.measurement, True, body.by)


@router.post("/resume", status_code=204)
@command
def resume(body: OnMeasurement, visitor: Visitor, site: TheSite) -> None:
    site.control.commands_of(visitor).pause(body.measurement, False, body.by)


@router.post("/sample", status_code=204)
@command
def name_sample(body: Naming, visitor: Visitor, site: TheSite) -> None:
    """Name a measurement's next acquisition, or all from now on."""
    site.control.commands_of(visitor).name_sample(
        body.measurement, body.sample, body.by, body.only_next
    )


@router.post("/notes", status_code=204)
@command
def note(body: Note, visitor: Visitor, site: TheSite) -> None:
    """Put a note on a measurement's trend, at the present time."""
    site.control.commands_of(visitor).note(body.measurement, body.text, body.by)


@router.post("/renewed", status_code=204)
@command
def renewed(body: Renewal, visitor: Visitor, site: TheSite) -> None:
    """Say that a fresh sample has replaced the spiked one."""
    site.control.commands_of(visitor).renewed(body.instrument, body.by)


@router.post("/refilled", status_code=204)
@command
def refilled(body: Refill, visitor: Visitor, site: TheSite) -> None:
    """Say that the pump's syringe has been filled."""
    site.control.commands_of(visitor).refill(body.instrument, body.volume_ul, body.by)
