"""A station's status for a command: from its daemon, or else as last stored."""

import time

from spectrod.alarms.alarm import Alarm, by_urgency
from spectrod.control.client import NotRunningError, ask_daemon
from spectrod.settings import StationSettings
from spectrod.status import (
    AlarmStatus,
    InstrumentStatus,
    MeasurementStatus,
    StationStatus,
    remembered,
)
from spectrod.store.connect import Reader
from spectrod.store.keys import ALARM
from spectrod.store.state import load_state


def current_status(settings: StationSettings) -> StationStatus:
    try:
        return StationStatus.model_validate(ask_daemon(settings, "status", {}, wait_s=10.0))
    except NotRunningError:
        return _stored_status(settings)


def _stored_status(settings: StationSettings) -> StationStatus:
    reader, state, now = Reader(settings.station.data_dir), {}, time.time()
    if reader.path.exists():
        with reader.connect() as connection:
            state = load_state(connection)
    alarms = (Alarm(**value) for key, value in state.items() if key.startswith(ALARM))
    return StationStatus(
        station=settings.station.name,
        running=False,
        alive=False,
        time=now,
        instruments=[
            InstrumentStatus(
                name=name,
                driver=table.driver,
                condition="failure",
                message="the station is stopped",
            )
            for name, table in settings.instruments.items()
        ],
        measurements=[
            MeasurementStatus(**remembered(name, state.get, now), instrument=table.instrument)
            for name, table in settings.measurements.items()
        ],
        alarms=[AlarmStatus.of(alarm) for alarm in by_urgency(alarms)],
    )
