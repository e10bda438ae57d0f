"""The `wasatch` driver: a Wasatch Photonics spectrometer on USB, with its built-in laser.

It hands the maker's package one USB device. None of the package's finders is imported, so nothing
looks for devices by Bluetooth or on the network.
"""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from spectrod_drivers.base import Context
from spectrod_drivers.errors import (
    DriverError,
    InstrumentError,
    NoAnswerError,
    ProtocolError,
)
from spectrod_drivers.raman import ccd
from spectrod_drivers.raman.detector import Detector, FactoryCalibration, UnstampedDetector
from spectrod_drivers.raman.laser import Laser
from spectrod_drivers.raman.settings import WasatchSettings
from spectrod_drivers.raman.spectrometer import RamanSpectrometer
from spectrod_drivers.raman.wasatch_laser import WasatchLaser
from spectrod_drivers.transport.usb import UsbDevice, need, open_by_serial
from spectrod_processing.spectrum import Floats

_IDS = [(0x24AA, product) for product in (0x1000, 0x2000, 0x4000)]
_FULL_SCALE = 65535
_CONNECTING_S = 5.0
_SENSOR_S = 20.0
"""The longest wait for the CMOS sensor of an XS model, which restarts after each change."""
_POLL_S = 0.1


class Wasatch(RamanSpectrometer[WasatchSettings]):
    """A Wasatch spectrometer, chosen by its serial number."""

    settings_type = WasatchSettings
    _usb: UsbDevice | None = None
    _built_in: WasatchLaser | None = None

    def connect(self) -> Detector:
        usb, device = self._find(self.context)
        if self._built_in:
            self._built_in.rest()
            self._built_in.check(self.settings.laser_nm)
        return _WasatchDetector(usb, device, self.context)

    def disconnect(self) -> None:
        if self._built_in and self._built_in.may_emit:
            self.make_safe()
        self._release()

    def make_safe(self) -> None:
        """Put the laser out, over a new connection if there is none or it fails."""
        context = replace(self.context, stop=threading.Event())  # also while stopping
        try:
            if not self.settings.laser:
                # This station never lights it, but an earlier file may have. Connecting ends that.
                with suppress(DriverError):
                    self._find(context)
                return None
            if self._usb and self._built_in:
                with suppress(DriverError):
                    return self._built_in.rest()
            with Laser.going_dark(self.context):
                self._find(context)
            if self._built_in:
                self._built_in.rest()
        finally:
            self._release()

    def _release(self) -> None:
        usb, self._usb = self._usb, None
        if usb:
            usb.close()

    def _find(self, context: Context) -> tuple[UsbDevice, Any]:
        self._release()
        settings = self.settings
        # It logs each of its own retries as critical. What matters is raised here.
        logging.getLogger("wasatch").setLevel(logging.CRITICAL + 1)
        package = need("wasatch.FeatureIdentificationDevice", "wasatch", context.name)
        identity = need("wasatch.DeviceID", "wasatch", context.name)
        backend = need("usb.backend.libusb0", "wasatch", context.name).get_backend

        def identify(usb: UsbDevice) -> tuple[str, Any]:
            device = package.FeatureIdentificationDevice(identity.DeviceID(device=usb))
            device.device_type, device.raise_exceptions = _bus_with(usb), True
            usb.call(usb.claim)
            # Connecting switches the laser off. An XS then sits out its last exposure.
            reply = usb.call(device.connect, _CONNECTING_S + settings.exposure)
            if not reply.data:
                raise ProtocolError(f"{context.name}: cannot connect: {reply.error_msg}; replug it")
            return str(device.settings.eeprom.serial_number).strip(), device

        usb, device = open_by_serial(
            context, _IDS, settings.serial, identify, settings.timeout, backend
        )
        self._usb = usb
        if settings.laser:
            # An XS may take two exposures for a frame, and one frame is discarded.
            exposing_s = 2 * (settings.exposures + 1) * settings.exposure
            laser = WasatchLaser(usb, device, settings.laser, exposing_s, context)
            self.laser = self._built_in = laser
        return usb, device


def _bus_with(usb: UsbDevice) -> SimpleNamespace:
    """Make the package's view of USB, with one device on it that is configured and claimed."""
    return SimpleNamespace(
        find=lambda **_: [usb],
        set_configuration=UsbDevice.set_configuration,
        claim_interface=lambda *_: None,
        ctrl_transfer=UsbDevice.ctrl_transfer,
        read=lambda _, endpoint, size, timeout: usb.read(endpoint, size, timeout).tobytes(),
    )


class _WasatchDetector(UnstampedDetector):
    """Each request starts an exposure. One frame is discarded: it may be left from before."""

    def __init__(self, usb: UsbDevice, device: Any, context: Context) -> None:
        super().__init__(context.name, discarded=1)
        self._usb, self._device, self._context = usb, device, context
        self._eeprom = device.settings.eeprom

    def start(self) -> FactoryCalibration:
        settings, eeprom = self._device.settings, self._eeprom
        settings.update_wavecal()
        # Outside this region the laser's filter takes the light.
        region = eeprom.get_horizontal_roi()
        active = slice(region.start, region.end + 1) if region else slice(0, settings.pixels())
        # The stored limits have 16 bits in older units, so the longer one is often understated.
        limits_s = max(eeprom.min_integration_time_ms, 1) / 1000, (2**24 - 1) / 1000
        return FactoryCalibration(
            eeprom.serial_number,
            ccd.Layout(active, _FULL_SCALE),
            np.asarray(settings.wavelengths or [0.0], dtype=np.float64)[active],
            limits_s,
            laser_nm=round(settings.excitation(), 3) if settings.has_excitation() else None,
        )

    def set_exposure(self, exposure_us: int) -> None:
        device, exposure_ms = self._device, exposure_us // 1000
        # While the sensor restarts, the package returns None and sets nothing.
        self._when_stable(lambda: device.set_integration_time_ms(exposure_ms), 0.0)

    def frame(self) -> Floats:
        device = self._device
        work_s = 2 * device.settings.state.integration_time_ms / 1000
        if device.settings.is_xs():
            work_s = device.generate_timeout_ms() / 1000

        def fetch() -> Any:
            reply = device.get_spectrum()
            if reply.data is None and not (reply.keep_alive and device.settings.is_xs()):
                raise NoAnswerError(f"{self.name}: no whole spectrum came; check power and cable")
            return reply.data

        return np.asarray(self._when_stable(fetch, work_s), dtype=np.float64)

    def cool(self, on: bool, celsius: float | None) -> float | None:
        device, eeprom = self._device, self._eeprom
        if not (eeprom.has_cooling and eeprom.has_detector_tec_calibration()):
            return None
        low, high = eeprom.min_temp_degC, eeprom.max_temp_degC
        if celsius is None:
            celsius = float(min(max(eeprom.startup_temp_degC, low), high))
        if on and not low <= celsius <= high:
            raise InstrumentError(f"{self.name}: cooling_c is {low:g} to {high:g} for this unit")
        if on:
            self._usb.call(lambda: device.set_detector_tec_setpoint_degC(celsius))
        self._usb.call(lambda: device.set_tec_enable(on))
        return celsius if on else None

    def temperature_c(self) -> float | None:
        if not self._eeprom.has_cooling:
            return None
        self._device.settings.state.detector_temperature_raw_last_refreshed = None  # its cache
        return float(self._usb.call(lambda: self._device.get_detector_temperature_degC().data))

    def _when_stable(self, function: Callable[[], Any], work_s: float) -> Any:
        clock = self._context.clock
        deadline = clock.monotonic() + _SENSOR_S
        while (result := self._usb.call(function, work_s)) is None:
            if clock.monotonic() > deadline:
                raise InstrumentError(f"{self.name}: the sensor does not settle; replug it")
            self._context.sleep(_POLL_S)
        return result
