"""What keeps the database small, copied and sound. Each runs apart, so none delays another."""

from spectrod.maintenance.backup import Backup
from spectrod.maintenance.integrity import Integrity
from spectrod.maintenance.retention import Retention
from spectrod.service import Service
from spectrod.settings import StationSettings
from spectrod.store.events import Events
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock


def make_maintenance(
    settings: StationSettings, store: Store, events: Events, clock: Clock
) -> list[Service]:
    """Return the services that the `[storage]` table asks for."""
    storage = settings.storage
    services: list[Service] = []
    if storage.has_limit:
        services.append(Retention(settings, store, events, clock))
    if storage.backup_dir:
        services.append(Backup(settings, storage.backup_dir, store, events, clock))
    if storage.check_every:
        services.append(Integrity(storage.check_every, store, events, clock))
    return services
