"""The web server as a service of the station."""

import errno
import logging
import os
import socket
import threading
from collections.abc import Callable

from spectrod.control.control import Control
from spectrod.service import ServiceStatus, explain
from spectrod.settings.web import WebSettings
from spectrod.web.access import Access
from spectrod.web.app import make_app
from spectrod.web.http import HttpServer
from spectrod.web.site import Site
from spectrod.web.tuning import tune_process
from spectrod_drivers.clock import Clock
from spectrod_processing.errors import SpectrodError

log = logging.getLogger("spectrod")

_STOP_TIMEOUT_S = 4.0


def _address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server(
            ("127.0.0.1" if host == "localhost" else host, port), family=family
        )
    except OSError as error:
        code = error.errno or 0
        cause = os.strerror(code) if code > 0 else "the name is not known"
        remedy = "choose another address in [web] listen"
        if code == errno.EADDRINUSE:
            cause, remedy = "the port is in use", f"stop the program that has it, or {remedy}"
        raise SpectrodError(f"cannot listen on {_address(host, port)}: {cause}; {remedy}") from None


class WebServer:
    """Serves the dashboard and the API in a thread of its own."""

    name = "web"

    def __init__(self, settings: WebSettings, clock: Clock, control: Callable[[], Control]) -> None:
        self._control = control
        self._settings = settings
        self._access = Access(settings, clock, control().administration.accounts.users)
        self._running: tuple[HttpServer, Site, threading.Thread] | None = None
        self._fault = ""
        self.url = ""
        """Where it serves, once started."""

    def start(self) -> None:
        site = Site(self._control, self._access)
        server = HttpServer(make_app(site), tls := self._settings.tls_context())
        listener = _listen(*self._settings.listen)
        self.url = f"{'https' if tls else 'http'}://{_address(*listener.getsockname()[:2])}/"
        tune_process()
        thread = threading.Thread(
            target=self._serve, args=(server, listener), name="web", daemon=True
        )
        self._running = server, site, thread
        thread.start()
        log.info("the dashboard is at %s", self.url)

    def _serve(self, server: HttpServer, listener: socket.socket) -> None:
        with listener:
            try:
                server.run([listener])
            except Exception as error:
                self._fault = explain(error)
                log.error("the web server has ended: %s", self._fault)

    def stop(self) -> None:
        if self._running:
            (server, site, thread), self._running = self._running, None
            server.end()
            thread.join(_STOP_TIMEOUT_S)
            site.close()

    def status(self) -> ServiceStatus:
        return ServiceStatus(name=self.name, fault=self._fault)
