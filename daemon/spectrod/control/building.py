"""Builds a station together with the web server that its file asks for."""

from importlib import import_module

from spectrod.control.control import Control
from spectrod.service import Service
from spectrod.settings.station import in_table
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime
from spectrod.station.station import Station


def build_station(plan: Plan, runtime: Runtime) -> Station:
    """Build a station, which checks its plan. The web server gets its `Control` when it starts."""
    front_ends: list[Service] = []
    if plan.settings.web is not None:
        kind = import_module("spectrod.web.server").WebServer
        with in_table(f"{plan.settings.path}: [web]"):
            front_ends.append(kind(plan.settings.web, runtime.clock, lambda: Control(station)))
    station: Station = Station(plan, runtime, front_ends)
    return station
