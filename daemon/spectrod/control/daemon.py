"""The life of the process: start, reload, and a clean stop."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Protocol, TypeAlias

from spectrod.control.administration import Administration
from spectrod.control.building import build_station
from spectrod.control.control import Control
from spectrod.control.server import ControlServer
from spectrod.service import Service
from spectrod.settings import StationSettings
from spectrod.settings.web import WebSettings
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime
from spectrod.station.systemd import Systemd
from spectrod.store.audit import Actor
from spectrod_drivers.clock import Clock

log = logging.getLogger("spectrod")

_TURN_S = 0.25

_LOOK_EVERY_S = 1.0


class WebService(Service, Protocol):
    url: str


MakeWeb: TypeAlias = Callable[[WebSettings, Clock, Callable[[], Control]], WebService]
ChooseWeb: TypeAlias = Callable[[WebSettings | None], WebSettings | None]


def _laser_port(settings: StationSettings, instrument: str) -> str | None:
    """Find the port of an instrument's laser, which a reload should not stop without need."""
    table = settings.instruments.get(instrument)
    return getattr(getattr(table and table.settings, "laser", None), "port", None)


class Daemon:
    """A context manager that runs a station. `serve` keeps the calling thread until the end.

    Parameters
    ----------
    plan, clock
        What to run, and by which time.
    make_web
        Makes the web server, which outlasts a reload that leaves its table alone.
    choose_web
        Turns the file's `[web]` table into the one to serve by.
    """

    def __init__(
        self,
        plan: Plan,
        clock: Clock | None = None,
        make_web: MakeWeb | None = None,
        choose_web: ChooseWeb = lambda table: table,
    ) -> None:
        self.plan = plan
        self._make_web, self._choose_web = make_web, choose_web
        self._web: WebService | None = None
        self._served: object = None
        self._clock = clock or Clock()
        self._systemd = Systemd()
        # Plain flags: a signal handler must not take a lock that its own thread may hold.
        self.stop_asked = self.reload_asked = False

    @property
    def web_url(self) -> str:
        """Where the pages are served, or "" if they are not."""
        return self._web.url if self._web else ""

    def __enter__(self) -> "Daemon":
        with ExitStack() as stack:
            self.runtime = runtime = Runtime(self.plan.settings, self._clock)
            stack.callback(runtime.close)
            self.administration = Administration(self.plan, runtime, self._switch)
            self._build(self.plan)
            stack.callback(self._serve_web, None)
            stack.callback(self._stop_station)
            crashed = runtime.note_start()
            self._warn()
            stack.callback(self._systemd.tell, "STOPPING=1")
            self._serve_web(self._choose_web(self.plan.settings.web))
            stack.callback(self.administration.close)
            changes = self.administration.changes
            changes.record(Actor("file"), "found when the station started", self._clock.now())
            self.station.start(crashed)
            if crashed and runtime.store.fault:
                # An all-clear may have gone out that could not be stored. Were the limit passed
                # again, the alarm would seem to be known already, and nobody would be told.
                runtime.alarms.repeat_active()
            changes.open()
            control = ControlServer(
                runtime.store.data_dir,
                lambda: self.control.commands,
                lambda text: runtime.settings.redact(text),
            )
            stack.callback(control.stop)
            self._systemd.tell("READY=1")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def _build(self, plan: Plan) -> None:
        self.station = build_station(
            plan, self.runtime, lambda: self._web.status().fault if self._web else ""
        )
        self.control = Control(self.station, self.administration)

    def _serve_web(self, settings: WebSettings | None) -> None:
        certificate = settings and settings.cert_file and settings.cert_file.read_bytes()
        if (settings, certificate) == self._served:
            return
        if self._web:
            self._web.stop()
        self._web = self._served = None
        if settings and self._make_web:
            web = self._make_web(settings, self._clock, lambda: self.control)
            web.start()
            self._web, self._served = web, (settings, certificate)

    def _warn(self) -> None:
        for warning in self.plan.warnings() if self.plan.measurements else ():
            log.warning("%s", warning)

    def _stop_station(self) -> None:
        if not self.station.stop():
            self._report_hung()
        self.runtime.note_stop()

    def _report_hung(self) -> None:
        for worker in self.station.workers.values():
            if not worker.join(0.0):
                message = "its worker did not end in time; run `spectrod safe` to switch it off"
                self.runtime.events.record("unsafe", worker.name, message, level=logging.ERROR)

    def reload(self) -> None:
        """Take up the station file and its models anew. A failure is only logged."""
        with suppress(Exception):
            self.administration.changes.reload(Actor("file"), "a signal asked for a reload")

    def _restart(self, plan: Plan) -> None:
        for name, worker in self.station.workers.items():
            port = _laser_port(self.station.settings, name)
            worker.has_successor = port is not None and port == _laser_port(plan.settings, name)
        self.station.stop()
        self._build(plan)
        self._serve_web(self._choose_web(plan.settings.web))
        self.station.start(carry_on=True)

    def _switch(self, plan: Plan) -> None:
        build_station(plan, self.runtime)  # whatever it refuses leaves the station running
        try:
            self._restart(plan)
        except Exception:
            self._restart(self.plan)
            raise
        self.plan = plan

    def serve(self, duration_s: float | None = None) -> None:
        """Run until a stop is asked for or the time is up."""
        clock, never = self._clock, threading.Event()
        end = clock.monotonic() + (float("inf") if duration_s is None else duration_s)
        feed_s, next_feed, next_look = self._systemd.feed_every_s, 0.0, 0.0
        while not self.stop_asked and (now := clock.monotonic()) < end:
            if self.reload_asked:
                self.reload_asked = False
                now_us = int(clock.monotonic() * 1e6)
                self._systemd.tell("RELOADING=1", f"MONOTONIC_USEC={now_us}")
                self.reload()
                self._systemd.tell("READY=1")
            if now >= next_look:
                self.administration.changes.look()
                next_look = now + _LOOK_EVERY_S
            if feed_s and now >= next_feed and self.station.is_alive():
                self._systemd.tell("WATCHDOG=1")
                next_feed = now + feed_s
            clock.wait(never, min(_TURN_S, end - now))

    def on_signal(self, name: str) -> None:
        if name == "SIGHUP":
            self.reload_asked = True
        else:
            self.stop_asked = True
