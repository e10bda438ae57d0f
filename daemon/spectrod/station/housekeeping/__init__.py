"""What keeps the database small, copied and sound. Each runs apart, so none delays another."""

from spectrod.service import Service
from spectrod.settings import StationSettings
from spectrod.station.desk import Desk
from spectrod.station.housekeeping.backup import Backup
from spectrod.station.housekeeping.integrity import Integrity
from spectrod.station.housekeeping.retention import Retention


def make_housekeeping(settings: StationSettings, desk: Desk) -> list[Service]:
    storage = settings.storage
    services: list[Service] = []
    if storage.has_limit:
        services.append(Retention(settings, desk))
    if storage.backup_dir:
        services.append(Backup(settings, storage.backup_dir, desk))
    if storage.check_every:
        services.append(Integrity(storage.check_every, desk))
    return services
