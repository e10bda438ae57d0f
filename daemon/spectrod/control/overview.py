"""A station's status for a command: from its daemon, or else as last stored."""

import re
import time
from contextlib import suppress
from pathlib import Path

from spectrod.alarms.alarm import by_urgency
from spectrod.control.client import NotRunningError, ask_daemon
from spectrod.settings import StationSettings
from spectrod.settings.load import parse_settings, read_station_file
from spectrod.settings.syntax import plain_toml
from spectrod.station.overview import stored_status
from spectrod.station.state import ALARM
from spectrod.status import AlarmStatus, InstrumentStatus, StationStatus
from spectrod.store.connect import Reader
from spectrod.store.state import read_state
from spectrod_processing.errors import SpectrodError


def current_status(settings: StationSettings) -> StationStatus:
    try:
        return StationStatus.model_validate(ask_daemon(settings, "status", {}, wait_s=10.0))
    except NotRunningError:
        return _stored_status(settings)


def status_despite_fault(place: Path) -> StationStatus | None:
    """The status of a running station whose file has been spoilt, if its data can be found."""
    path = place / "station.toml" if place.is_dir() else place
    with suppress(SpectrodError):
        text = plain_toml(read_station_file(path))
        line = re.search(r"(?im)^\s*data[_-]dir\s*=.*", text)
        least = f'[station]\nname = "station"\n{line[0] if line else ""}'
        status = current_status(parse_settings(least, path, need_secrets=False))
        # Unless it has noticed a change, it is another station's daemon.
        return status if status.settings_changed else None
    return None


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
