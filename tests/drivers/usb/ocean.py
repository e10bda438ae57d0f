"""Ocean spectrometers on the simulated bus: the QE Pro, the HDX, and two older ones."""

import struct

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from spectrod_drivers.raman import obp
from spectrod_drivers.raman.obp import Flag, Message
from spectrod_drivers.simulators.raman import OPTIONS, QEProSimulator
from spectrod_drivers.simulators.raman.optics import RamanOptics
from tests.drivers.usb.bus import UsbFunction

NONLINEARITY = (1.0, -4e-7, -3e-12)
SAMPLE = {"toluene": 867}


def _of_unit(name):
    return property(
        lambda self: getattr(self.unit, name), lambda self, v: setattr(self.unit, name, v)
    )


class UsbQEPro(UsbFunction):
    """The simulated QE Pro, which speaks the same messages on either bus."""

    ids = (0x2457, 0x4004)
    serial = "QEP01234"
    busy, stale, halt = map(_of_unit, ("busy", "stale", "halt"))

    def __init__(self, sample, laser=None):
        self.unit = QEProSimulator(sample, 691.0, laser)
        super().__init__(sample)
        super().power_on()

    def power_on(self):
        super().power_on()
        self.unit.power_on()

    def transfer(self, endpoint, data):
        reply = self.unit.answer(data)
        return [(0x81, reply)] if reply else []


class Usb2000Plus(UsbFunction):
    """A USB2000+, which hands out the frame that it took after the request before.

    So the first frame is old, and the first after a change of exposure has the old one.
    """

    ids = (0x2457, 0x101E)
    endpoints = ((0x01, 64), (0x81, 64), (0x82, 512), (0x86, 512))
    pixels, active, first, inverted_bits, tick_us = 2048, slice(21, 2048), 0, 0, 1

    def __init__(self, sample, laser=None, serial="USB2+F01"):
        super().__init__(sample)
        self.laser, self.serial = laser, serial
        self._rng = np.random.default_rng(sample.scenario.seed)
        self.optics = RamanOptics(691.0, self._rng)
        ends_nm = 1e7 / (1e7 / 691.0 - self.optics.axis_cm1[[0, -1]])
        line = polyfit([self.active.start - self.first, self.active.stop - self.first], ends_nm, 1)
        self.nm = polyval(np.arange(self.pixels) - self.first, line)
        slots = [serial, *line, 0, 0, 0, *NONLINEARITY, 0, 0, 0, 0, 0, len(NONLINEARITY) - 1]
        self.slots = dict(enumerate(map(str, slots)))
        self.slots |= {n + 1: f"{c:.8g}" for n, c in enumerate(line)}
        self.power_on()

    def power_on(self):
        super().power_on()
        self.exposure_us, self.set_point_c, self.cooling = 10_000, 0.0, False
        self._next = self._sent = self._frame(np.zeros(self.pixels))

    def rate(self, amounts, options, power):
        """Counts a second on each pixel."""
        light = self.optics.rate(amounts, options, power, 0.0)
        rate = np.zeros(self.pixels)
        shift = 1e7 / 691.0 - 1e7 / self.nm[self.active]
        rate[self.active] = np.interp(shift, self.optics.axis_cm1, light)
        return rate

    def transfer(self, endpoint, data):
        match data[0]:
            case 0x02:
                self.exposure_us = struct.unpack("<I", data[1:])[0] * self.tick_us
            case 0x05:
                return [(0x81, data + self.slots.get(data[1], "").encode().ljust(15, b"\0"))]
            case 0x09 if not self.busy:
                if not self.stale:
                    self._sent, self._next = self._next, self._expose()
                return [(0x82, self._sent)]
            case 0x6B:
                return [(0x81, struct.pack("<BH", data[1], 0x1000))]
            case 0x71:
                self.cooling = bool(data[1])
            case 0x72:
                celsius = self.set_point_c if self.cooling else 25
                return [(0x81, struct.pack("<h", round(10 * celsius)))]
            case 0x73:
                self.set_point_c = struct.unpack("<h", data[1:])[0] / 10
            case 0xFE:
                return [(0x81, struct.pack("<HI8xBx", self.pixels, self.exposure_us, 0x80))]
        return []

    def _expose(self):
        self.work(seconds := self.exposure_us / 1e6)
        power = 10 * self.laser.power_w() if self.laser else 1.0
        rate = self.rate(self.sample.composition(SAMPLE), self.sample.options(OPTIONS), power)
        return self._frame(self._rng.poisson(4 * seconds * rate) / 4)

    def _frame(self, charge):
        counts = charge = np.minimum(charge, 80_000)
        for _ in range(6):
            counts = charge * polyval(counts, NONLINEARITY)
        counts = np.rint(counts + self._rng.normal(2400, 3, self.pixels)).clip(0, 65535)
        return (counts.astype("<u2") ^ self.inverted_bits).tobytes() + b"\x69"


class Qe65000(Usb2000Plus):
    """The QE Pro's cooled forerunner, whose frames end in padding."""

    ids = (0x2457, 0x1018)
    pixels, active, first, inverted_bits, tick_us = 1280, slice(10, 1034), 10, 0x8000, 1000


class Hdx(Usb2000Plus):
    """The same light and the same late frames in the newer protocol, with no dark pixels."""

    ids = (0x2457, 0x2003)
    pixels, active = 2068, slice(0, 2068)
    refuses = False

    def transfer(self, endpoint, data):
        request, flags = obp.decode(data), Flag.REPLY
        line = [float(self.slots[1]), float(self.slots[2])]
        match request.message:
            case Message.SET_EXPOSURE if self.refuses:
                return [(0x81, obp.encode(obp.Frame(request.message, b"", Flag.NACK, 6)))]
            case Message.SET_EXPOSURE:
                reply, (self.exposure_us,) = b"", struct.unpack("<I", request.data)
            case Message.WAVELENGTH_COEFFICIENT:
                reply = struct.pack("<f", line[request.data[0]])
            case Message.NONLINEARITY_COEFFICIENT:
                reply = struct.pack("<f", NONLINEARITY[request.data[0]])
            case 0x00101000:
                reply = super().transfer(endpoint, b"\x09")[0][1][:-1]
            case other:
                reply = {
                    Message.SERIAL_NUMBER: self.serial.encode(),
                    Message.SERIAL_NUMBER_LENGTH: bytes([len(self.serial)]),
                    Message.WAVELENGTH_COUNT: bytes([len(line)]),
                    Message.NONLINEARITY_COUNT: bytes([len(NONLINEARITY)]),
                }.get(other, b"")
        flags |= Flag.ACK * bool(request.flags & Flag.ACK_WANTED)
        return [(0x81, obp.encode(obp.Frame(request.message, reply, flags)))]
