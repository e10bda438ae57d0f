"""A report that is saved or sent on a schedule."""

from itertools import accumulate, pairwise
from typing import Self

from pydantic import SecretStr, model_validator

from spectrod.settings.fields import StationPath
from spectrod.settings.schedule import cron_trigger, firing_after
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError

_MIN_PERIOD_S = 600.0


class ScheduledReportSettings(Settings):
    """Each report covers the time from one firing of `cron` to the next. `url` is Apprise's."""

    cron: str
    folder: StationPath | None = None
    url: SecretStr | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.folder is None and self.url is None:
            raise InputError('give folder = "reports" to save it, url = "..." to send it, or both')
        try:
            trigger = cron_trigger(self.cron)
            _, *times = accumulate(range(13), lambda t, _: firing_after(trigger, t), initial=1e9)
        except ValueError as error:
            raise InputError(f"cron = {self.cron!r} is not valid: {error}") from None
        if min(later - earlier for earlier, later in pairwise(times)) < _MIN_PERIOD_S:
            raise InputError('reports come at most every 10 minutes; "0 6 * * *" is daily at six')
        return self
