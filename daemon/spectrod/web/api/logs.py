"""Alarms as they stand, their history, and the event log."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from spectrod.status import AlarmStatus
from spectrod.store.browse.logs import AlarmChange, Event, alarm_changes, events_page
from spectrod.store.browse.paging import Page
from spectrod.web.api.listing import Listing, Word
from spectrod.web.site import TheSite, as_response, query

router = APIRouter(tags=["alarms and events"])


class AlarmListing(Listing):
    alarm: Word | None = None


class EventListing(Listing):
    kind: Word | None = None
    source: Word | None = None


@router.get("/alarms", response_model=list[AlarmStatus])
async def alarms(site: TheSite) -> Response:
    """Every alarm with its state, the most severe first."""
    return as_response(site.control.alarms())


@router.get("/alarms/history", response_model=Page[AlarmChange])
@query
def history(asked: Annotated[AlarmListing, Query()], site: TheSite) -> Page[AlarmChange]:
    """Each change of an alarm, with who made it and why."""
    return site.control.read(alarm_changes, asked.window(site), asked.alarm)


@router.get("/events", response_model=Page[Event])
@query
def events(asked: Annotated[EventListing, Query()], site: TheSite) -> Page[Event]:
    """Failures, gaps, notes, and what operators did."""
    return site.control.read(events_page, asked.window(site), asked.kind, asked.source)
