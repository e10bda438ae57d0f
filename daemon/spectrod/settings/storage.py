"""How long data are kept, and where copies go."""

from spectrod_drivers.durations import PositiveDuration
from spectrod_drivers.settings import Settings


class StorageSettings(Settings):
    keep_spectra: PositiveDuration | None = None
