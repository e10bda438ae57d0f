"""Runs a station in the foreground, as `run` and `demo` do."""

import sys
from collections.abc import Callable
from typing import Any

from spectrod.cli.logs import start_logging
from spectrod.cli.status_view import live_status
from spectrod.cli.streams import spooling
from spectrod.control.daemon import ChooseWeb, Daemon, WebService
from spectrod.signals import handling
from spectrod.station.plan import Plan


def _web_server(*arguments: Any) -> WebService:
    """Load the web server only for a station that has one."""
    from spectrod.web.server import WebServer

    return WebServer(*arguments)


def make_daemon(plan: Plan, choose_web: ChooseWeb = lambda table: table) -> Daemon:
    """A daemon with its web server."""
    return Daemon(plan, make_web=_web_server, choose_web=choose_web)


def run_station(
    daemon: Daemon, duration_s: float | None, on_start: Callable[[], str] = str
) -> None:
    """Run until a signal or the end of `duration_s`, with the live status on a terminal.

    What `on_start` returns is printed, and its first line stays under the live status.
    """
    start_logging(lambda text: daemon.plan.settings.redact(text))
    has_terminal = sys.stdout.isatty()

    def on_signal(name: str) -> None:
        # A closed terminal also sends SIGHUP. Nobody could then stop the station, or its laser.
        hung_up = has_terminal and not sys.stdout.isatty()
        daemon.on_signal("SIGTERM" if hung_up else name)

    with spooling() as spools, handling(on_signal), daemon:
        if notice := on_start():
            print(notice, flush=True)
        footer = "   ".join([*notice.splitlines()[:1], "Ctrl-C stops the station."])
        with live_status(lambda: daemon.control.status(), footer, *spools):
            daemon.serve(duration_s)
