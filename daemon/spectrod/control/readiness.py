"""Tries a station without running it."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from spectrod.control.building import build_station
from spectrod.control.client import is_running
from spectrod.control.commissioning import examine_all
from spectrod.control.overview import current_status
from spectrod.settings import StationSettings
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime
from spectrod.station.state import ALARM
from spectrod.store.connect import Reader, StoreError
from spectrod.store.lock import lock_folder
from spectrod.store.state import read_state
from spectrod_drivers.base import Health
from spectrod_processing.errors import InputError


@dataclass(frozen=True)
class Finding:
    name: str
    works: bool
    message: str
    is_source: bool


def try_building(plan: Plan) -> Plan:
    """Raise whatever `run` would raise about the file, and return the plan that it would run.

    The station's own data stay untouched.
    """
    with suppress(StoreError):
        state = read_state(Reader(plan.settings.station.data_dir))
        plan = plan.remembering(state.all(ALARM).values())
    with tempfile.TemporaryDirectory() as scratch:
        runtime = Runtime(plan.settings, data_dir=Path(scratch))
        try:
            build_station(plan, runtime)
        finally:
            runtime.close()
    return plan


def _finding(settings: StationSettings, name: str, health: Health) -> Finding:
    works, is_source = health.condition != "failure", settings.instruments[name].is_source
    readings = (
        f"{k} {v:.4g}" if isinstance(v, float) else f"{k} {v}" for k, v in health.values.items()
    )
    words = [health.condition, health.message, *readings] if works else [health.message]
    return Finding(name, works, ", ".join(filter(None, words)), is_source)


def instrument_findings(
    settings: StationSettings, measure: bool = False, record: Path | None = None
) -> Iterator[Finding]:
    """Talk to each instrument. A running daemon owns them, so then it is asked.

    With `measure`, each takes a spectrum. With `record`, all that passes is saved in that file.
    """
    if is_running(settings):
        if measure or record:
            name = settings.station.name
            raise InputError(f"{name} is running and owns its instruments; stop it first")
        for each in current_status(settings).instruments:
            if each.name in settings.instruments:
                yield _finding(
                    settings, each.name, Health(each.condition, each.message, each.values)
                )
        return
    with lock_folder(settings.station.data_dir):
        for name, health in examine_all(settings, measure, record):
            yield _finding(settings, name, health)
