"""Runs a station in the foreground, as `run` and `demo` do."""

import sys
from collections.abc import Callable
from typing import Any

from spectrod.cli.logs import start_logging
from spectrod.cli.status_view import live_status
from spectrod.cli.streams import spooling
from spectrod.control.daemon import Daemon
from spectrod.service import Service
from spectrod.signals import handling
from spectrod.station.plan import Plan


def _web_server(*arguments: Any) -> Service:
    """Load the web server only for a station that has one."""
    from spectrod.web.server import WebServer

    return WebServer(*arguments)


def run_station(
    plan: Plan,
    duration_s: float | None,
    footer: str = "Ctrl-C stops the station.",
    on_start: Callable[[], None] = lambda: None,
) -> None:
    """Run until a signal or the end of `duration_s`, with the live status on a terminal."""
    daemon = Daemon(plan, make_web=_web_server)
    start_logging(lambda text: daemon.plan.settings.redact(text))
    has_terminal = sys.stdout.isatty()

    def on_signal(name: str) -> None:
        # A closed terminal also sends SIGHUP. Nobody could then stop the station, or its laser.
        hung_up = has_terminal and not sys.stdout.isatty()
        daemon.on_signal("SIGTERM" if hung_up else name)

    with (
        spooling() as spools,
        handling(on_signal),
        daemon,
        live_status(lambda: daemon.station.status(), footer, *spools),
    ):
        on_start()
        daemon.serve(duration_s)
