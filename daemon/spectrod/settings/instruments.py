"""An instrument's table: its driver's own settings, and its valve, pump and simulation."""

from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from pydantic import PlainValidator

from spectrod_drivers.base import AnyDevice, Context, Pump, Source, Spectrometer, Valve
from spectrod_drivers.registry import driver_name, find_driver
from spectrod_drivers.settings import Settings, choose
from spectrod_processing.errors import InputError

_ACCESSORIES = {"valve": Valve, "pump": Pump}


@dataclass(frozen=True)
class DeviceSettings:
    driver: str
    settings: Settings
    valve: "DeviceSettings | None" = None
    pump: "DeviceSettings | None" = None

    @property
    def is_source(self) -> bool:
        """Whether its spectra arrive by themselves, as in a folder."""
        return issubclass(find_driver(self.driver), Source)

    @property
    def devices(self) -> list["DeviceSettings"]:
        return [device for device in (self, self.valve, self.pump) if device]

    def build(self, context: Context) -> AnyDevice:
        return find_driver(self.driver)(self.settings, context)


def _take(table: dict[str, Any], key: str) -> Any:
    written = next((name for name in table if name.strip().casefold() == key), key)
    return table.pop(written, None)


def _device(table: object, kinds: tuple[type, ...], role: str) -> DeviceSettings:
    if not isinstance(table, dict):
        raise InputError(f"the {role} must be a table")
    table = dict(table)
    written = _take(table, "driver")
    if not isinstance(written, str):
        raise InputError(f'the {role} needs a driver, such as driver = "folder"')
    name = driver_name(written)
    driver = find_driver(name)
    if not issubclass(driver, kinds):
        raise InputError(
            f"driver {name!r} is no {role}; a valve or pump goes in [instruments.NAME.valve] "
            "or [instruments.NAME.pump]"
        )
    accessories = {}
    if issubclass(driver, Spectrometer):
        for accessory, kind in _ACCESSORIES.items():
            if (part := _take(table, accessory)) is not None:
                accessories[accessory] = _device(part, (kind,), accessory)
        fields = driver.settings_type.model_fields
        for key in table:
            choose(key, [*(field.alias or n for n, field in fields.items()), *_ACCESSORIES], "key")
    return DeviceSettings(name, driver.settings_type.model_validate(table), **accessories)


def _instrument(table: object) -> DeviceSettings:
    return _device(table, (Spectrometer, Source), "instrument")


InstrumentSettings: TypeAlias = Annotated[DeviceSettings, PlainValidator(_instrument)]
