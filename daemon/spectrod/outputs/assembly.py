"""The outputs that a station file asks for."""

from collections.abc import Callable
from importlib import import_module

from spectrod.outputs.extras import naming_missing_extra
from spectrod.outputs.heartbeat import Heartbeat
from spectrod.outputs.notifier import Notifier
from spectrod.outputs.outbox import Outbox
from spectrod.outputs.output import OutputContext
from spectrod.outputs.receivers import recipients_of
from spectrod.service import Service
from spectrod.settings.station import in_table

# Each table's module has its name, and loads only when used.
_CLASSES = {"mqtt": "MqttOutput", "postgres": "PostgresOutput", "modbus": "ModbusOutput"}


def make_outputs(
    context: OutputContext, outbox: Outbox, is_alive: Callable[[], bool]
) -> list[Service]:
    """Return the notifiers, the heartbeat and the data outputs, checked but not started.

    Parameters
    ----------
    is_alive
        Whether the station makes progress. The heartbeat is sent only while it does.
    """
    settings, station, clock = context.settings, context.settings.station.name, context.clock
    services: list[Service] = []
    for name, table in settings.notify.items():
        with in_table(f"[notify.{name}]"):
            recipients = recipients_of(station, table, settings.folder, settings.station.zone)
        services.append(Notifier(name, table, recipients, outbox, clock))
    if settings.heartbeat:
        with in_table("[heartbeat]"):
            services.append(Heartbeat(station, settings.heartbeat, is_alive, clock))
    for key, name in _CLASSES.items():
        if (own := getattr(settings, key)) is not None:
            with in_table(f"[{key}]"), naming_missing_extra():
                kind = getattr(import_module(f"spectrod.outputs.{key}"), name)
                services.append(kind(own, context))
    return services
