"""The mock from Wasatch's own package, on the simulated bus."""

import numpy as np
from numpy.polynomial.polynomial import polyfit
from wasatch.MockUSBDevice import MockUSBDevice

from spectrod_drivers.simulators.raman import OPTIONS
from spectrod_drivers.simulators.raman.optics import RamanOptics
from tests.drivers.usb.bus import SETUP, UsbFunction

FULL_MW = 400
_ACQUIRE = 0xAD


def with_calibration(mock):
    """The mock leaves its wavelengths and its excitation out of the pages that it serves."""
    mock.eeprom_obj.multi_wavelength_calibration.initialize()
    mock.eeprom_obj.generate_write_buffers()
    return mock


class StockMock(UsbFunction):
    """Passes every transfer to the maker's mock."""

    ids = (0x24AA, 0x1000)
    endpoints = ((0x82, 512), (0x86, 512))

    def __init__(self, sample, mock):
        super().__init__(sample)
        self.mock = mock and with_calibration(mock)
        UsbFunction.power_on(self)

    def transfer(self, endpoint, data):
        kind, request, value, index = SETUP.unpack(data)
        if request == _ACQUIRE:
            return [(0, b"\0")] + [(0x82, self.spectrum())] * (not self.busy)
        reply = self.control(kind, request, value, index)
        return [(0, bytes(reply) if kind & 0x80 else b"\0")]

    def control(self, *setup):
        return self.mock.ctrl_transfer(None, *setup, 64)

    def spectrum(self):
        return self.mock.read()


class _MockWithoutFiles(MockUSBDevice):
    def __init__(self, eeprom):
        self.eeprom = eeprom
        super().__init__("unit", "")

    def get_spec_folder(self):
        return ""

    def load_readings(self):
        pass

    def load_eeprom(self, folder):
        pass


class LitMock(StockMock):
    """The maker's mock with what it lacks: light that follows the laser, its exposure, a
    thermometer, an interlock and, in an XS, a watchdog."""

    def __init__(self, sample, serial="WP-01234", xs=False, **eeprom):
        self._rng = np.random.default_rng(sample.scenario.seed)
        self.optics = RamanOptics(691.0, self._rng)
        nm = 1e7 / (1e7 / 691.0 - self.optics.axis_cm1)
        self.serial = serial
        self.ids = (0x24AA, 0x4000 if xs else 0x1000)
        self._eeprom = {
            "serial_number": serial,
            "model": "WP-691",
            "detector": "S16011",
            "has_laser": True,
            "has_cooling": not xs,
            "has_interlock_feedback": True,
            "excitation_nm": 691,
            "excitation_nm_float": 691.0,
            "wavelength_coeffs": [*polyfit(np.arange(1024), nm, 3), 0],
            "active_pixels_horizontal": 1024,
            "min_integration_time_ms": 3,
            "startup_integration_time_ms": 3,
            "startup_temp_degC": 10,
            "min_temp_degC": 10,
            "max_temp_degC": 20,
            "degC_to_dac_coeffs": [3000, -100, 0.01],
            "adc_to_degC_coeffs": [30, -0.01, 1e-9],
            "laser_power_coeffs": [1e-6, 100 / FULL_MW, 1e-9, 1e-12],
            "max_laser_power_mW": FULL_MW,
        } | eeprom
        self.interlock_open = False
        super().__init__(sample, None)
        self.power_on()

    def power_on(self):
        super().power_on()
        self.mock = with_calibration(_MockWithoutFiles(self._eeprom))
        self.watchdog_s, self._lit_at_s = 0, 0.0
        self._settings, self._sent = {}, b""

    def power_mw(self):
        timed_out = self.watchdog_s and self.now_s() - self._lit_at_s > self.watchdog_s
        if not self.mock.laser_enable or self.interlock_open or timed_out:
            return 0
        period, width, modulated = (self._settings.get(code) for code in (0xC7, 0xDB, 0xBD))
        return FULL_MW * (width / period if modulated else 1)

    def control(self, kind, request, value, index):
        if not kind & 0x80:
            self._settings[request] = value
        match request, value:
            case 0xBE, 1:
                self._lit_at_s = self.now_s()
            case 0xBF, _:
                return self._settings.get(0xB2, 0).to_bytes(3, "little")
            case 0xD7, _:
                cooling = self.mock.detector_tec_enable
                return (self.mock.detector_setpoint if cooling else 500).to_bytes(2)
            case 0xEF, _:
                return [not self.interlock_open]
            case 0xFF, 0x04:
                return bytes(3)
            case 0xFF, 0x0D:
                return [self.power_mw() > 0]
            case 0xFF, 0x17:
                return self.watchdog_s.to_bytes(2)
            case 0xFF, 0x18:
                self.watchdog_s = index
        return super().control(kind, request, value, index)

    def spectrum(self):
        if not (self.stale and self._sent):
            self.work(seconds := self.mock.int_time / 1000)
            amounts, options = (
                self.sample.composition({"toluene": 867}),
                self.sample.options(OPTIONS),
            )
            rate = self.optics.rate(amounts, options, self.power_mw() / 100, 0.0)
            counts = self._rng.poisson(4 * seconds * rate) / 4 + self._rng.normal(800, 3, 1024)
            self._sent = np.rint(counts).clip(0, 65535).astype("<u2").tobytes()
        return self._sent
