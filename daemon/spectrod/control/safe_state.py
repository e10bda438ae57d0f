"""Puts the instruments of a station that is not running in their safe state."""

from spectrod.control.client import is_running
from spectrod.service import explain
from spectrod.settings import StationSettings
from spectrod_drivers.base import Context
from spectrod_processing.errors import SpectrodError


def make_safe(settings: StationSettings) -> None:
    """Switch off lasers, close shutters and stop pumps. One failure does not stop the others."""
    if is_running(settings):
        raise SpectrodError(f"{settings.station.name} is running and owns its instruments; stop it")
    failures = []
    for name, instrument in settings.instruments.items():
        for device in instrument.devices:
            try:
                device.build(Context(name, settings.folder)).make_safe()
            except Exception as error:
                failures.append(settings.redact(explain(error)))
    if failures:
        raise SpectrodError("not confirmed safe: " + "; ".join(failures))
