"""A station's status for a command: from its daemon, or else as last stored."""

import time

from spectrod.alarms.alarm import by_urgency
from spectrod.control.client import NotRunningError, ask_daemon
from spectrod.settings import StationSettings
from spectrod.station.overview import stored_status
from spectrod.station.state import ALARM
from spectrod.status import AlarmStatus, InstrumentStatus, StationStatus
from spectrod.store.connect import Reader
from spectrod.store.state import read_state


def current_status(settings: StationSettings) -> StationStatus:
    try:
        return StationStatus.model_validate(ask_daemon(settings, "status", {}, wait_s=10.0))
    except NotRunningError:
        return _stored_status(settings)


def _stored_status(settings: StationSettings) -> StationStatus:
    state, now = read_state(Reader(settings.station.data_dir)), time.time()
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
            stored_status(name, table.instrument, state, now)
            for name, table in settings.measurements.items()
        ],
        alarms=[AlarmStatus.of(alarm) for alarm in by_urgency(state.all(ALARM).values())],
    )
