"""What an operator does. Names travel in the body, so that any name can be written."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from spectrod.control.commands import Person, Remark
from spectrod.status import AlarmStatus
from spectrod.web.api.listing import Word
from spectrod.web.site import TheSite, command
from spectrod_drivers.durations import parse_duration

router = APIRouter(tags=["actions"])


class Order(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class OnAlarm(Order):
    alarm: Word
    by: Person = ""
    reason: Remark = ""


class Shelving(OnAlarm):
    duration: Word = Field(examples=["2h"])


class MeasureNow(Order):
    name: Word = Field(description="A measurement or a check.")


class OnMeasurement(Order):
    measurement: Word
    by: Person = ""


class Naming(OnMeasurement):
    sample: Person = Field(description='"" ends the naming.')


class Note(OnMeasurement):
    text: Remark


class Renewal(Order):
    instrument: Word
    by: Person = ""


class Refill(Renewal):
    volume_ul: float | None = Field(None, description="Default: it is full.")


@router.post("/alarms/acknowledge", response_model=AlarmStatus)
@command
def acknowledge(order: OnAlarm, site: TheSite) -> object:
    """Also resets a latched alarm whose condition has gone."""
    return site.commands.acknowledge(order.alarm, order.by, order.reason)


@router.post("/alarms/shelve", response_model=AlarmStatus)
@command
def shelve(order: Shelving, site: TheSite) -> object:
    """Silence an alarm for a while. It is still evaluated and logged."""
    return site.commands.shelve(order.alarm, parse_duration(order.duration), order.by, order.reason)


@router.post("/alarms/unshelve", response_model=AlarmStatus)
@command
def unshelve(order: OnAlarm, site: TheSite) -> object:
    return site.commands.unshelve(order.alarm, order.by, order.reason)


@router.post("/measure", status_code=204)
@command
def measure(order: MeasureNow, site: TheSite) -> None:
    """Queue a measurement or a check, even a paused one. It does not wait for the result."""
    site.commands.measure(order.name)


@router.post("/pause", status_code=204)
@command
def pause(order: OnMeasurement, site: TheSite) -> None:
    site.commands.pause(order.measurement, True, order.by)


@router.post("/resume", status_code=204)
@command
def resume(order: OnMeasurement, site: TheSite) -> None:
    site.commands.pause(order.measurement, False, order.by)


@router.post("/sample", status_code=204)
@command
def name_sample(order: Naming, site: TheSite) -> None:
    """Name a measurement's acquisitions from now on."""
    site.commands.name_sample(order.measurement, order.sample, order.by)


@router.post("/notes", status_code=204)
@command
def note(order: Note, site: TheSite) -> None:
    """Put a note on a measurement's trend, at the present time."""
    site.commands.note(order.measurement, order.text, order.by)


@router.post("/renewed", status_code=204)
@command
def renewed(order: Renewal, site: TheSite) -> None:
    """Say that a fresh sample has replaced the spiked one."""
    site.commands.renewed(order.instrument, order.by)


@router.post("/refilled", status_code=204)
@command
def refilled(order: Refill, site: TheSite) -> None:
    """Say that the pump's syringe has been filled."""
    site.commands.refill(order.instrument, order.volume_ul, order.by)
