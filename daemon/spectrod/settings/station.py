"""The whole station file, and the references between its tables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Self, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from spectrod.settings.alarms import (
    AlarmSettings,
    HeartbeatSettings,
    NotifySettings,
    WatchSettings,
)
from spectrod.settings.checks import CheckSettings
from spectrod.settings.fields import Name, StationPath
from spectrod.settings.instruments import InstrumentSettings
from spectrod.settings.measurements import MeasurementSettings
from spectrod.settings.outputs import ModbusSettings, MqttSettings, PostgresSettings
from spectrod.settings.reports import ScheduledReportSettings
from spectrod.settings.schedule import Scheduled
from spectrod.settings.secrets import Secrets
from spectrod.settings.storage import StorageSettings
from spectrod.settings.web import WebSettings
from spectrod.settings.zones import ZoneName
from spectrod_drivers.settings import Settings, choose
from spectrod_processing.errors import InputError

ScheduledT = TypeVar("ScheduledT", bound=Scheduled)


@contextmanager
def in_table(place: str) -> Iterator[None]:
    """Puts the place in front of the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Identity(Settings):
    name: Name
    data_dir: StationPath = Field(Path("data"), validate_default=True)
    time_zone: ZoneName | None = None

    @property
    def named_zone(self) -> tzinfo | None:
        """The zone that the file names, if any."""
        return ZoneInfo(self.time_zone) if self.time_zone else None

    @property
    def zone(self) -> tzinfo:
        """The zone of its reports, messages and cron lines."""
        return self.named_zone or UTC


class StationSettings(Settings):
    station: Identity
    instruments: dict[Name, InstrumentSettings] = Field({}, max_length=32)
    measurements: dict[Name, MeasurementSettings] = Field({}, max_length=200)
    checks: dict[Name, CheckSettings] = Field({}, max_length=200)
    alarms: dict[Name, AlarmSettings] = Field({}, max_length=2000)
    watch: WatchSettings = WatchSettings()
    notify: dict[Name, NotifySettings] = Field({}, max_length=32)
    reports: dict[Name, ScheduledReportSettings] = Field({}, max_length=8)
    heartbeat: HeartbeatSettings | None = None
    storage: StorageSettings = StorageSettings()
    web: WebSettings | None = None
    mqtt: MqttSettings | None = None
    postgres: PostgresSettings | None = None
    modbus: ModbusSettings | None = None
    simulate: dict[Name, dict[str, Any]] = Field({})
    """For each instrument, the scenario that only `spectrod simulate` reads."""

    _path: Path = PrivateAttr(Path("station.toml"))
    _text: str = PrivateAttr("")
    _secrets: Secrets = PrivateAttr(default_factory=Secrets)

    @property
    def path(self) -> Path:
        return self._path

    @property
    def text(self) -> str:
        """The file as it was read, with its references to secrets not filled in."""
        return self._text

    @property
    def folder(self) -> Path:
        return self._path.absolute().parent

    def redact(self, text: str) -> str:
        """The text without any value that came from the environment."""
        return self._secrets.redact(text)

    @model_validator(mode="after")
    def _resolve_references(self, info: ValidationInfo) -> Self:
        context = info.context or {}
        self._path = context.get("path", self._path)
        self._text = context.get("text", self._text)
        self._secrets = context.get("secrets", self._secrets)
        self.measurements.update(self._on_instruments("measurements", self.measurements))
        self.checks.update(self._on_instruments("checks", self.checks))
        if twice := self.measurements.keys() & self.checks.keys():
            raise InputError(f"{min(twice)!r} names both a measurement and a check; rename one")
        for name, alarm in self.alarms.items():
            with in_table(f"[alarms.{name}]"):
                measurement = choose(alarm.measurement, self.measurements, "measurement")
            self.alarms[name] = alarm.model_copy(update={"measurement": measurement})
        for name in list(self.simulate):
            with in_table(f"[simulate.{name}]"):
                self.simulate[choose(name, self.instruments, "instrument")] = self.simulate.pop(
                    name
                )
        return self

    def _on_instruments(self, kind: str, tables: Mapping[str, ScheduledT]) -> dict[str, ScheduledT]:
        resolved = {}
        for name, table in tables.items():
            with in_table(f"[{kind}.{name}]"):
                instrument = choose(table.instrument, self.instruments, "instrument")
                has_valve = self.instruments[instrument].valve is not None
                if has_valve and (table.stream is None or table.purge is None):
                    raise InputError(f"{instrument} has a valve, so give a stream and its purge")
                if not has_valve and (table.stream is not None or table.purge is not None):
                    raise InputError(f"stream and purge need [instruments.{instrument}.valve]")
            resolved[name] = table.model_copy(update={"instrument": instrument})
        return resolved
