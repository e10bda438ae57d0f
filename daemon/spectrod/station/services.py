"""The services that a station file asks for."""

from importlib import import_module
from typing import TYPE_CHECKING

from spectrod.maintenance import make_maintenance
from spectrod.outputs.extras import naming_missing_extra
from spectrod.outputs.heartbeat import Heartbeat
from spectrod.outputs.notifier import Notifier
from spectrod.outputs.receivers import make_receiver
from spectrod.service import Service
from spectrod.settings.station import in_table
from spectrod.station.unknowns import UnknownSearch

if TYPE_CHECKING:
    from spectrod.station.station import Station

# For each table: the module and the class, which takes the station. They load only when used.
_BY_TABLE = {
    "web": ("spectrod.web.server", "WebServer"),
    "mqtt": ("spectrod.outputs.mqtt", "MqttOutput"),
    "postgres": ("spectrod.outputs.postgres", "PostgresOutput"),
    "modbus": ("spectrod.outputs.modbus", "ModbusOutput"),
}


def _load(table: str, station: "Station") -> Service:
    module, name = _BY_TABLE[table]
    with naming_missing_extra():
        service: Service = getattr(import_module(module), name)(station)
    return service


def make_services(station: "Station") -> list[Service]:
    settings, clock = station.settings, station.clock
    services: list[Service] = [
        UnknownSearch(station),
        *make_maintenance(settings, station.desk.store, station.desk.events, clock),
    ]
    for name, table in settings.notify.items():
        with in_table(f"[notify.{name}]"):
            receiver = make_receiver(settings.station.name, table, settings.folder)
        services.append(Notifier(name, table, receiver, station.desk.outbox, clock))
    if settings.heartbeat:
        with in_table("[heartbeat]"):
            name = settings.station.name
            services.append(Heartbeat(name, settings.heartbeat, station.is_alive, clock))
    for key in _BY_TABLE:
        if getattr(settings, key) is not None:
            with in_table(f"[{key}]"):
                services.append(_load(key, station))
    return services
