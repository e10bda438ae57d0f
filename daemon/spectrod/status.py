"""A station at a glance, as the command line, the web page and the outputs show it."""

import sqlite3
from importlib.metadata import version

from pydantic import BaseModel, Field

from spectrod.alarms.alarm import Alarm, State
from spectrod.service import ServiceStatus
from spectrod.settings.fields import Severity
from spectrod.times import Time
from spectrod_drivers.base import Condition
from spectrod_processing.result import Status
from spectrod_processing.spectrum import Scalar

VERSION = version("spectrod")


class InstrumentStatus(BaseModel):
    """`condition` is the NAMUR NE 107 signal; `job` is what it is doing now."""

    name: str
    driver: str
    condition: Condition
    message: str = ""
    values: dict[str, Scalar] = {}
    job: str | None = None
    progress: tuple[int, int] | None = None
    stalled: bool = False


class LatestResult(BaseModel):
    analyte: str
    value: float | None = None
    unit: str
    low: float | None = None
    high: float | None = None
    lod: float | None = None
    status: Status = "invalid"
    flags: tuple[str, ...] = ()


class MeasurementStatus(BaseModel):
    """`stale` says that the results are too old to act on, or that there are none yet."""

    name: str
    instrument: str
    model: str | None = None
    paused: bool = False
    next_sample: str = Field("", description="The name given to acquisitions from now on.")
    next_sample_only: bool = Field(False, description="Only the next one gets that name.")
    acquisition: str | None = None
    sample: str | None = None
    time: Time | None = None
    age_s: float | None = None
    stale_after_s: float | None = None
    stale: bool = True
    duration_s: float | None = Field(None, description="How long it last took to measure.")
    results: list[LatestResult] = []


class AlarmStatus(BaseModel):
    name: str
    state: State
    active: bool
    severity: Severity
    message: str
    detail: str
    measurement: str
    value: float | None
    unit: str
    since: Time | None
    shelved_until: Time | None

    @classmethod
    def of(cls, alarm: Alarm) -> "AlarmStatus":
        return cls.model_validate(alarm, from_attributes=True)


class StationStatus(BaseModel):
    """`alive` is false once a worker has stopped making progress. The gravest alarms come first."""

    station: str
    running: bool
    alive: bool
    time: Time
    version: str = VERSION
    sqlite: str = sqlite3.sqlite_version
    storage_fault: str = ""
    settings_changed: bool = Field(
        False, description="The station file, or one that it names, differs from what is in force."
    )
    instruments: list[InstrumentStatus]
    measurements: list[MeasurementStatus]
    alarms: list[AlarmStatus]
    outputs: list[ServiceStatus] = []
