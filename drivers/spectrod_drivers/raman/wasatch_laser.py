"""The laser inside a Wasatch spectrometer, switched through the maker's package."""

import math
from typing import Any

from spectrod_drivers.base import Context, Health
from spectrod_drivers.durations import format_duration
from spectrod_drivers.errors import KeySwitchError
from spectrod_drivers.raman.laser import Laser
from spectrod_drivers.raman.settings import BuiltInLaserSettings
from spectrod_drivers.transport.usb import UsbDevice

_POLL_S = 0.1
_TRIES = 3
_WATCHDOG_MARGIN_S = 10


class WasatchLaser(Laser):
    """A laser that is lit only for an acquisition. It has no power monitor, so only its state
    is confirmed.

    An XS model has a watchdog. It is set to outlast `exposing_s`, and puts the laser out if
    this program cannot.
    """

    def __init__(
        self,
        usb: UsbDevice,
        device: Any,
        keys: BuiltInLaserSettings,
        exposing_s: float,
        context: Context,
    ) -> None:
        super().__init__(context)
        self.may_emit = True
        self._usb, self._device, self._keys = usb, device, keys
        self._eeprom = device.settings.eeprom
        lit_s = keys.warm_up + keys.settle + exposing_s
        self._watchdog_s = min(math.ceil(lit_s) + _WATCHDOG_MARGIN_S, 0xFFFF)
        self._watched: bool | None = None

    def check(self, laser_nm: float | None) -> None:
        """Refuse a power that the package would change, a wrong wavelength or an open interlock."""
        eeprom, power_mw = self._eeprom, self._keys.power_mw
        if not eeprom.has_laser:
            raise self.error("is not fitted in this spectrometer; delete the `laser` table")
        if power_mw and not eeprom.has_laser_power_calibration():
            raise self.error("has no power calibration; give power_percent in place of power_mw")
        if power_mw and not eeprom.min_laser_power_mW <= power_mw <= eeprom.max_laser_power_mW:
            limits = f"{eeprom.min_laser_power_mW:g} to {eeprom.max_laser_power_mW:g} mW"
            raise self.error(f"gives {limits}; correct power_mw")
        if laser_nm and self._device.settings.has_excitation():
            self.check_wavelength(self._device.settings.excitation(), laser_nm)
        self._check_interlock()

    def on(self) -> None:
        self._check_interlock()
        self.may_emit = True
        self._usb.call(self._light)
        clock = self.context.clock
        deadline = clock.monotonic() + self._keys.warm_up
        while not self._usb.call(self._is_firing):
            if clock.monotonic() >= deadline:
                raise self.error(
                    f"does not fire within {format_duration(self._keys.warm_up)}; check its key "
                    "and its interlock"
                )
            self.context.sleep(_POLL_S)
        self.context.sleep(self._keys.settle)

    def confirm_on(self) -> None:
        self._check_interlock()
        if not self._usb.call(self._is_firing):
            raise self.error("went out during the measurement; check its key and its interlock")

    def rest(self) -> None:
        def put_out() -> bool:
            self._device.settings.state.laser_enabled_last_refreshed = None
            self._device.set_laser_enable(False)
            return not (self._eeprom.has_laser and self._is_firing())

        with self.going_dark(self.context):
            if not any(self._usb.call(put_out, stoppable=False) for _ in range(_TRIES)):
                raise self.error("still emits after the command to stop; turn its key off")
        self.may_emit = False

    def confirm_dark(self) -> None:
        if self._usb.call(self._is_firing):
            self.rest()
            raise self.error("came on by itself during a dark; have it checked")

    def health(self, power_mw: float | None) -> Health:
        keys = self._keys.model_dump(include={"power_mw", "power_percent"}, exclude_none=True)
        values = {key.replace("power", "laser_set"): value for key, value in keys.items()}
        if self._watched:
            values["laser_watchdog_s"] = self._watchdog_s
        if self._watched is False:
            return Health("maintenance", "the laser's watchdog does not take its time", values)
        return Health(values=values)

    def _light(self) -> None:
        device = self._device
        if device.settings.is_xs():
            device.set_laser_watchdog_sec(self._watchdog_s)
            self._watched = device.get_laser_watchdog_sec().data == self._watchdog_s
        if self._keys.power_mw:
            device.set_laser_power_mW(self._keys.power_mw)
        else:
            device.set_laser_power_perc(self._keys.power_percent)
        device.settings.state.laser_enabled_last_refreshed = None
        device.set_laser_enable(True)

    def _is_firing(self) -> bool:
        # Else the package may answer from its memory of what it last commanded.
        self._device.settings.state.laser_enabled_last_refreshed = None
        return bool(self._device.is_laser_firing().data)

    def _check_interlock(self) -> None:
        if not self._usb.call(lambda: self._device.can_laser_fire().data):
            raise KeySwitchError(
                f"{self.context.name}: turn the key of the laser on, and close its interlock"
            )
