"""How long data are kept, and where copies go. Without a limit here, nothing is ever deleted."""

from typing import Self

from pydantic import Field, model_validator

from spectrod.settings.fields import Size, StationPath
from spectrod_drivers.durations import Duration, PositiveDuration
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError

_DAY_S = 86400.0
_MIN_MB = {"max_size": 1, "min_free": 10}


class StorageSettings(Settings):
    keep_spectra: PositiveDuration | None = None
    keep_results: PositiveDuration | None = None
    around_alarms: Duration = 3600.0
    max_size: Size | None = None
    min_free: Size | None = None
    backup_dir: StationPath | None = None
    backup_every: PositiveDuration = _DAY_S
    backups: int = Field(3, ge=1, le=1000)
    check_every: Duration = 7 * _DAY_S

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.keep_spectra and self.keep_results and self.keep_spectra > self.keep_results:
            raise InputError("a spectrum goes with its results; shorten keep_spectra")
        for key, least in _MIN_MB.items():
            if (size := getattr(self, key)) is not None and size < least * 10**6:
                raise InputError(f'{key} must be at least "{least}MB"')
        if self.backup_dir is None and self.model_fields_set & {"backup_every", "backups"}:
            raise InputError('backups need a folder; add backup_dir = "..."')
        if 0 < self.check_every < 1 or self.backup_every < 1:
            raise InputError('backup_every and check_every must be at least "1s"')
        return self

    @property
    def has_limit(self) -> bool:
        return any((self.keep_spectra, self.keep_results, self.max_size, self.min_free))
