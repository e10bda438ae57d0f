"""What the station knows about the background that OPUS holds. No command gives its age."""

from contextlib import suppress
from typing import Literal

from pydantic import BaseModel, ValidationError

from spectrod_drivers.base import Context, Health
from spectrod_drivers.durations import format_duration
from spectrod_drivers.errors import InstrumentError
from spectrod_drivers.ftir.settings import OpusSettings
from spectrod_processing.files import write_durably

_REMEDY = "take a background with zero gas in the cell"
_CLOCK_SLACK_S = 60.0


class _State(BaseModel):
    experiment: str
    state: Literal["unknown", "begun", "taken"] = "unknown"
    time: float = 0.0
    checked: bool = False
    refusal: str = ""


class Background:
    """Tracks the age and the standing of the background.

    Kept in a file, so that a restart neither forgets a doubt nor renews an age.
    """

    def __init__(self, settings: OpusSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        folder = context.state_dir
        self._path = folder / "opus-background.json" if folder else None
        self._record = _State(experiment=settings.experiment)

    def load(self) -> None:
        if self._path:
            with suppress(OSError, ValidationError):
                record = _State.model_validate_json(self._path.read_bytes())
                if record.experiment == self._settings.experiment:
                    self._record = record

    def begin(self) -> None:
        """Note the attempt first: OPUS goes on measuring even if this program does not."""
        self._save(state="begun", refusal="")

    def finish(self, checked: bool) -> None:
        self._save(state="taken", time=self._context.clock.now(), checked=checked)

    def refuse(self, reason: str) -> None:
        self._save(refusal=reason)

    def age_s(self) -> float | None:
        """Return the background's age, or None if it is not known."""
        age = self._context.clock.now() - self._record.time
        known = self._record.state == "taken" and age > -_CLOCK_SLACK_S
        return max(age, 0.0) if known else None

    def health(self) -> Health:
        record, age = self._record, self.age_s()
        if record.state == "begun":
            doubt = "the last background was interrupted and may hold sample gas"
            return Health("out-of-spec", f"{doubt}; {_REMEDY}")
        values = {}
        if age is not None:
            values = {"background_age_h": round(age / 3600, 3), "zero_gas_checked": record.checked}
        if record.refusal:
            problem = f"the last background was refused, as {record.refusal}"
        elif age is None:
            problem = "OPUS is using a background of unknown age"
        elif age > self._settings.background_max_age:
            problem = f"the background is {format_duration(age)} old"
        else:
            return Health(values=values)
        return Health("maintenance", f"{problem}; {_REMEDY}", values)

    def _save(self, **changes: object) -> None:
        record = self._record.model_copy(update=changes)
        if self._path:
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_durably(self._path, record.model_dump_json().encode())
            except OSError as error:
                raise InstrumentError(
                    f"{self._context.name}: cannot note the background in {self._path}: "
                    f"{error.strerror}"
                ) from error
        self._record = record
