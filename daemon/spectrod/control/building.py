"""Builds a station that also watches the web server above it."""

from collections.abc import Callable

from spectrod.service import ServiceStatus
from spectrod.settings.station import in_table
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime
from spectrod.station.station import Station


class _WebStatus:
    """Stands for the web server among a station's services. The daemon starts and stops it."""

    name = "web"

    def __init__(self, fault: Callable[[], str]) -> None:
        self._fault = fault

    def start(self) -> None: ...

    def stop(self) -> None: ...

    def status(self) -> ServiceStatus:
        return ServiceStatus(name=self.name, fault=self._fault())


def build_station(plan: Plan, runtime: Runtime, web_fault: Callable[[], str] = str) -> Station:
    """Build a station, which checks its plan. `web_fault` tells what ails the web server."""
    if plan.settings.web is None:
        return Station(plan, runtime)
    with in_table(f"{plan.settings.path}: [web]"):
        plan.settings.web.check()
    return Station(plan, runtime, [_WebStatus(web_fault)])
