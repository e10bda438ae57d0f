"""The alarm log, the event log, the audit trail and the points of the control charts."""

from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from spectrod.alarms.alarm import State
from spectrod.settings.fields import Severity
from spectrod.store import schema
from spectrod.store.audit import Via
from spectrod.store.browse.paging import Page, Window, matching, read_page
from spectrod.times import Time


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
    sample: str | None = Field(description="That acquisition's, while it is kept.")


class Event(BaseModel):
    """Repeats merge: `count` of them fell between `time` and `last_time`."""

    id: str = Field(validation_alias="uid")
    time: Time
    last_time: Time
    count: int
    kind: str
    source: str
    message: str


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


class AuditItem(BaseModel):
    """`role` is "" unless `by` had logged in. An `old` or `new` of "" means that there was none."""

    id: str = Field(validation_alias="uid")
    time: Time
    by: str
    role: str
    via: Via
    what: str
    subject: str
    old: str
    new: str
    reason: str


def audit_page(connection: Connection, window: Window, what: str | None) -> Page[AuditItem]:
    """One page of the audit trail."""
    chosen = select(schema.audit).where(*matching(schema.audit, what=what))
    return read_page(connection, chosen, window, AuditItem)


def alarm_changes(connection: Connection, window: Window, alarm: str | None) -> Page[AlarmChange]:
    """One page of the alarm log."""
    taken = schema.acquisitions.c
    chosen = (
        select(schema.alarm_log, taken.sample)
        .outerjoin(schema.acquisitions, taken.uid == schema.alarm_log.c.acquisition_uid)
        .where(*matching(schema.alarm_log, alarm=alarm))
    )
    return read_page(connection, chosen, window, AlarmChange)


def events_page(
    connection: Connection, window: Window, kind: str | None, source: str | None
) -> Page[Event]:
    """One page of the event log."""
    chosen = select(schema.events).where(*matching(schema.events, kind=kind, source=source))
    return read_page(connection, chosen, window, Event)


def check_points_page(
    connection: Connection, window: Window, check: str | None, quantity: str | None
) -> Page[CheckPoint]:
    """One page of the control charts' points."""
    chosen = (
        select(schema.check_points, schema.acquisitions.c.uid.label("acquisition"))
        .join(schema.acquisitions)
        .where(*matching(schema.check_points, name=check, quantity=quantity))
    )
    return read_page(connection, chosen, window, CheckPoint)
