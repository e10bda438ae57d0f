"""Alarms as they stand, their history, and the event log."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from sqlalchemy import select

from spectrod.alarms.alarm import State
from spectrod.settings.fields import Severity
from spectrod.status import AlarmStatus, Time
from spectrod.store import schema
from spectrod.store.browse import matching
from spectrod.web.api.listing import Listing, Page, Word, listed
from spectrod.web.site import TheSite, as_response, query

router = APIRouter(tags=["alarms and events"])


class AlarmListing(Listing):
    alarm: Word | None = None


class AlarmChange(BaseModel):
    id: str = Field(validation_alias="uid")
    time: Time
    alarm: str
    happening: str
    state: State
    active: bool
    severity: Severity
    value: float | None
    unit: str
    measurement: str
    message: str
    by: str
    reason: str
    acquisition: str | None = Field(validation_alias="acquisition_uid")


class EventListing(Listing):
    kind: Word | None = None
    source: Word | None = None


class Event(BaseModel):
    """Repeats merge: `count` of them fell between `time` and `last_time`."""

    id: str = Field(validation_alias="uid")
    time: Time
    last_time: Time
    count: int
    kind: str
    source: str
    message: str


@router.get("/alarms", response_model=list[AlarmStatus])
async def alarms(site: TheSite) -> Response:
    """Every alarm with its state, the gravest first."""
    return as_response(list(map(AlarmStatus.of, site.station.desk.board.snapshot())))


@router.get("/alarms/history", response_model=Page[AlarmChange])
@query
def history(asked: Annotated[AlarmListing, Query()], site: TheSite) -> Page[AlarmChange]:
    """Each change of an alarm, with who made it and why."""
    chosen = select(schema.alarm_log).where(*matching(schema.alarm_log, alarm=asked.alarm))
    return listed(site, chosen, asked, AlarmChange)


@router.get("/events", response_model=Page[Event])
@query
def events(asked: Annotated[EventListing, Query()], site: TheSite) -> Page[Event]:
    """Failures, gaps, notes, and what operators did."""
    conditions = matching(schema.events, kind=asked.kind, source=asked.source)
    return listed(site, select(schema.events).where(*conditions), asked, Event)
