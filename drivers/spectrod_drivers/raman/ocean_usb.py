"""The `ocean-usb` driver: any Ocean spectrometer that seabreeze supports on USB.

Only seabreeze's pure-Python USB transport is used. Its own listing of devices, which also sends a
probe onto the network, is never called.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from spectrod_drivers.base import Context
from spectrod_drivers.errors import InstrumentError, ProtocolError
from spectrod_drivers.raman import ccd, obp
from spectrod_drivers.raman.detector import Detector, FactoryCalibration, UnstampedDetector
from spectrod_drivers.raman.obp_client import ObpClient, probe
from spectrod_drivers.raman.qepro import OceanSpectrometer, QEProDetector
from spectrod_drivers.raman.settings import OceanUsbSettings
from spectrod_drivers.tap import Tap
from spectrod_drivers.transport import Line
from spectrod_drivers.transport.usb import UsbDevice, is_timeout, need, open_by_serial
from spectrod_processing.spectrum import Floats

_OPENING_S = 2.0  # seabreeze rests after its first command, and then asks many questions
_POLL_MS = 50
_PACKET = 64
_SYNC = b"\x69"
"""Ends each frame of the older protocol. seabreeze drops it unchecked."""
_BEVEL = 6
"""The half-lit pixels beside the blank ones, at each end of a back-thinned CCD."""
_REAL_PIXELS = {"HR4000": 3648, "USB4000": 3648}
"""Of the models whose frames end in padding that no dark pixels mark."""


class OceanUsb(OceanSpectrometer[OceanUsbSettings]):
    """An Ocean spectrometer on USB, chosen by its serial number."""

    settings_type = OceanUsbSettings
    _usb: UsbDevice | None = None

    def connect(self) -> Detector:
        self.disconnect()
        settings, context = self.settings, self.context
        devices = need("seabreeze.pyseabreeze.devices", "ocean", context.name)
        transport = need("seabreeze.pyseabreeze.transport", "ocean", context.name)

        def identify(usb: UsbDevice) -> tuple[str, Any]:
            device = devices.SeaBreezeDevice(transport.USBTransportHandle(usb))
            usb.call(device.open, _OPENING_S)
            return device.serial_number.strip("\0 "), device

        ids = transport.USBTransport.vendor_product_ids
        self._usb, device = open_by_serial(
            context, ids, settings.serial, identify, settings.timeout
        )
        if device.model == "QEPRO":
            return QEProDetector(_obp_client(self._usb, device, context), settings, context.name)
        return _SeabreezeDetector(self._usb, device, settings, context.name)

    def disconnect(self) -> None:
        usb, self._usb = self._usb, None
        if usb:
            usb.close()


def _obp_client(usb: UsbDevice, device: Any, context: Context) -> ObpClient:
    """Speak the QE Pro's own protocol over seabreeze's transport.

    seabreeze knows neither its cooler nor its buffer, skips each frame's counter and exposure, and
    overlooks a refused command.
    """
    line = Line(
        usb.label,
        replace(context, tap=Tap()),  # the transfers below the line pass the tap already
        baud=12_000_000,
        timeout_s=usb.default_timeout / 1000,
        probe=probe(md5=False),
        connect=lambda *_: _ObpPort(usb, device),
    )
    client = ObpClient(line)
    client.open()
    return client


class _ObpPort:
    """The bulk endpoints as a port. Like seabreeze, it reads a frame's first packet by itself."""

    def __init__(self, usb: UsbDevice, device: Any) -> None:
        self._usb, self._device = usb, device
        self._transport = device.f.raw_usb_bus_access.protocol.transport

    def send(self, data: bytes) -> None:
        self._usb.call(lambda: self._transport.write(data))

    def receive(self, wait: bool) -> bytes | None:
        return self._usb.call(self._read, _POLL_MS / 1000) if wait else b""

    def close(self) -> None:
        """Do nothing: the driver closes the device."""

    def _read(self) -> bytes:
        try:
            data: bytes = self._transport.read(_PACKET, _POLL_MS)
        except OSError as error:
            if is_timeout(error):
                return b""
            raise
        with suppress(obp.FrameError):
            if len(data) == _PACKET and (rest := obp.HEADER.size + obp.remaining(data) - _PACKET):
                data += self._transport.read(rest)
        return data


class _SeabreezeDetector(UnstampedDetector):
    """Any other model, through seabreeze's features.

    These run freely. The first frame may be an old one, and the second may have begun before the
    laser came on or have the old exposure, so two are discarded.
    """

    def __init__(self, usb: UsbDevice, device: Any, settings: OceanUsbSettings, name: str) -> None:
        super().__init__(name, discarded=2)
        self._usb, self._device, self._linearise = usb, device, settings.linearise
        self._features = device.f
        self._cooler = self._features.thermo_electric
        if device.model == "QE65000":  # it has the cooler of its siblings, which seabreeze omits
            module = need("seabreeze.pyseabreeze.features.thermoelectric", "ocean", name)
            self._cooler = module.ThermoElectricFeatureOOI(device._transport.protocol, 0)
        self._has_sync = self._features.eeprom is not None and device.model != "JAZ"
        self._exposure_s = 0.0
        self._pixels = 0

    def start(self) -> FactoryCalibration:
        return self._usb.call(self._start, _OPENING_S)

    def set_exposure(self, exposure_us: int) -> None:
        self._usb.call(lambda: self._features.spectrometer.set_integration_time_micros(exposure_us))
        self._exposure_s = exposure_us / 1e6
        # The newer protocols acknowledge it, and seabreeze overlooks a refusal.
        reply = self._usb.last_read
        if self._features.eeprom is None and int.from_bytes(reply[4:5]) & obp.Flag.NACK:
            raise InstrumentError(f"{self.name}: the spectrometer refused the exposure; correct it")

    def frame(self) -> Floats:
        # A request that comes amid an exposure waits for the end of the next.
        counts = self._usb.call(self._features.spectrometer.get_intensities, 2 * self._exposure_s)
        if len(counts) != self._pixels or (self._has_sync and self._usb.last_read[-1:] != _SYNC):
            raise ProtocolError(f"{self.name}: a spectrum came out of step; check the USB cable")
        return np.asarray(counts, dtype=np.float64)

    def cool(self, on: bool, celsius: float | None) -> float | None:
        if not self._cooler:
            return None
        if on:
            self._usb.call(lambda: self._cooler.set_temperature_setpoint_degrees_celsius(celsius))
        self._usb.call(lambda: self._cooler.enable_tec(on))
        return celsius if on else None

    def temperature_c(self) -> float | None:
        if not self._cooler:
            return None
        return float(self._usb.call(self._cooler.read_temperature_degrees_celsius))

    def _start(self) -> FactoryCalibration:
        spectrometer = self._features.spectrometer
        spectrometer.set_trigger_mode(0)
        nm = np.asarray(spectrometer.get_wavelengths(), dtype=np.float64)
        self._pixels = nm.size
        layout = pixel_layout(
            _REAL_PIXELS.get(self._device.model, nm.size),
            # For some models seabreeze nests the list.
            np.ravel(spectrometer.get_electric_dark_pixel_indices()).astype(int).tolist(),
            spectrometer.get_maximum_intensity(),
        )
        shortest_us, beyond_us = spectrometer.get_integration_time_micros_limits()
        return FactoryCalibration(
            self._device.serial_number.strip("\0 "),
            layout,
            nm[layout.active],
            (shortest_us / 1e6, beyond_us / 1e6 - 0.001),
            self._nonlinearity() if self._linearise else None,
        )

    def _nonlinearity(self) -> list[float] | None:
        features = self._features
        try:
            if features.nonlinearity_coefficients:
                return list(features.nonlinearity_coefficients.get_nonlinearity_coefficients())
            if features.eeprom:
                # All models of the older protocol keep it here, though seabreeze reads only some.
                slot = features.eeprom.eeprom_read_slot
                return [float(slot(6 + n)) for n in range(min(int(float(slot(14))), 7) + 1)]
        except ValueError:  # the slots were never written
            return []
        return None


def pixel_layout(pixels: int, dark: list[int], full_scale: float) -> ccd.Layout:
    """Take all between the dark pixels, which lie at one end or at both, as seeing light."""
    leading, trailing = [n for n in dark if n < pixels / 2], [n for n in dark if n > pixels / 2]
    bevel = _BEVEL if leading and trailing else 0
    active = slice(max(leading, default=-1) + 1 + bevel, min(trailing, default=pixels) - bevel)
    return ccd.Layout(active, full_scale, tuple(dark))
