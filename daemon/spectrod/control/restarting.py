"""Keeps a station running where there is no systemd, as on Windows."""

import logging
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from spectrod.control.client import is_running
from spectrod.control.safe_state import make_safe
from spectrod.service import explain
from spectrod.settings import StationSettings, load_settings
from spectrod.signals import handling
from spectrod_drivers.clock import Clock
from spectrod_processing.errors import InputError, SpectrodError

log = logging.getLogger("spectrod")

RESTART_AFTER_S = 5.0
_STOP_TIMEOUT_S = 90.0  # both as in the systemd unit
_POLL_S = 0.1


def keep_running(station: Path, clock: Clock | None = None) -> None:
    """Run a station as a child process until it is stopped on purpose.

    After every exit its instruments are made safe, and after a crash it is started again.

    Raises
    ------
    SpectrodError
        If the station is running already, or if the last exit left an instrument that is not
        confirmed safe.
    """
    clock, never = clock or Clock(), threading.Event()
    settings = load_settings(station, need_secrets=False)
    if is_running(settings):
        raise SpectrodError(f"{settings.station.name} is running already; stop it first")
    received: list[str] = []
    with handling(received.append):
        while True:
            status = _run_once(station, received)
            started_with, settings = settings, _reloaded(settings)
            if status != 0 and started_with.instruments != settings.instruments:
                _try_making_safe(started_with)  # the edit may never have been applied
            if status == 0 or set(received) - {"SIGHUP"}:
                return make_safe(settings)
            log.error("the station ended with status %s, and will be started again", status)
            _try_making_safe(settings)
            resume_s = clock.monotonic() + RESTART_AFTER_S
            while clock.monotonic() < resume_s and set(received) <= {"SIGHUP"}:
                clock.wait(never, _POLL_S)
            if set(received) - {"SIGHUP"}:
                return make_safe(settings)
            with suppress(ValueError):
                received.remove("SIGHUP")  # the new start reads the file anyway
            settings = _reloaded(settings)


def _try_making_safe(settings: StationSettings) -> None:
    try:
        make_safe(settings)
    except SpectrodError as error:
        log.error("%s", explain(error))


def _reloaded(settings: StationSettings) -> StationSettings:
    """Read the station file anew. If it has been spoilt, the old one still finds the laser."""
    try:
        return load_settings(settings.path, need_secrets=False)
    except InputError:
        return settings


def _run_once(station: Path, received: list[str]) -> int:
    with subprocess.Popen([sys.executable, "-m", "spectrod", "run", str(station)]) as child:
        while child.poll() is None:
            if sys.platform != "win32" and "SIGHUP" in received:
                received.remove("SIGHUP")
                child.send_signal(signal.SIGHUP)
            elif received:
                # On Windows it has had the same event, and `terminate` would kill it outright.
                if sys.platform != "win32":
                    child.terminate()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_STOP_TIMEOUT_S)
                child.kill()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_S)
        return child.returncode
