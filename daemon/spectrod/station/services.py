"""The services that a station file asks for."""

from functools import partial
from typing import TYPE_CHECKING

from spectrod.maintenance import make_maintenance
from spectrod.outputs.assembly import make_outputs
from spectrod.outputs.output import Inventory, OutputContext
from spectrod.service import Service
from spectrod.settings.station import in_table
from spectrod.station.unknowns import UnknownSearch

if TYPE_CHECKING:
    from spectrod.station.station import Station


def inventory_of(station: "Station") -> Inventory:
    built_in = [alarm.name for alarm in station.supervisor.definitions()]
    return Inventory(
        {name: measurement.units for name, measurement in station.plan.measurements.items()},
        [*station.settings.alarms, *built_in],
        {r.name: r for monitor in station.recorder.monitors.values() for r in monitor.rules},
    )


def output_context(station: "Station") -> OutputContext:
    desk, inventory = station.desk, partial(inventory_of, station)
    return OutputContext(
        station.settings, desk.store, desk.events, desk.clock, station.status, inventory
    )


def make_services(station: "Station") -> list[Service]:
    settings, desk = station.settings, station.desk
    services = [
        UnknownSearch(station),
        *make_maintenance(settings, desk.store, desk.events, desk.clock),
    ]
    services += make_outputs(output_context(station), desk.outbox, station.is_alive)
    if settings.web is not None:
        from spectrod.web.server import WebServer

        with in_table("[web]"):
            services.append(WebServer(station))
    return services
