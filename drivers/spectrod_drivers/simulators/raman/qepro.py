"""A QE Pro that speaks the Ocean Binary Protocol."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectrod_drivers.raman import obp
from spectrod_drivers.raman.obp import Flag, Frame, Message
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.raman.cobolt import CoboltSimulator
from spectrod_drivers.simulators.raman.detector import COLD_C, NONLINEARITY, expose
from spectrod_drivers.simulators.raman.optics import OPTIONS, RamanOptics, wavelength_coefficients
from spectrod_drivers.simulators.sample import Sample

DEFAULT_SAMPLE = {
    "benzene": 44.0,
    "toluene": 303.0,
    "ethylbenzene": 130.0,
    "o-xylene": 132.0,
    "m-xylene": 130.0,
    "p-xylene": 129.0,
}

_SERIAL = b"QEP01234"
_NOMINAL_W = 0.1
_LARGEST_BUFFER = 15_000
_ROOM_C = 25.0
_COOLING_TIME_S = 2.0
_UNKNOWN, _WRONG_LENGTH, _INVALID, _NOT_READY, _ABSENT = 2, 5, 6, 7, 12


@dataclass(frozen=True)
class _Run:
    """Exposures back to back from `start_s`, the first of which has the number `counter`."""

    start_s: float
    exposure_us: int
    counter: int
    count: float = math.inf

    def finished(self, now_s: float) -> int:
        return int(min(max(now_s - self.start_s, 0) * 1e6 // self.exposure_us, self.count))

    def without(self, first: int) -> "_Run":
        start_s = self.start_s + first * self.exposure_us / 1e6
        return _Run(start_s, self.exposure_us, self.counter + first, self.count - first)


class QEProSimulator(SimulatedDevice):
    """A QE Pro. Without a `laser`, the sample is always lit with 100 mW.

    It runs freely from power-up into a first-in-first-out buffer. As with its sister models, the
    first spectrum after a change of exposure still has the old one. It starts cold, and is at
    room temperature after a power cycle.
    """

    def __init__(self, sample: Sample, laser_nm: float, laser: CoboltSimulator | None = None):
        super().__init__(sample)
        self.laser = laser
        self.wavelength_coefficients: Sequence[float] = wavelength_coefficients(laser_nm)
        self.nonlinearity: Sequence[float] = NONLINEARITY
        self.coldest_c = -25.0
        self._rng = np.random.default_rng(sample.scenario.seed)
        self._optics = RamanOptics(laser_nm, self._rng)
        self.power_on()
        self._cooling_from = (self.now_s(), COLD_C)

    def power_on(self) -> None:
        self._powered_s = self.now_s()
        self.exposure_us = self._loaded_us = 100_000
        self.cooling, self.set_point_c = True, COLD_C
        self._cooling_from = (self._powered_s, _ROOM_C)
        self._trigger_mode = 0
        self._buffer_size = _LARGEST_BUFFER
        self._runs: list[_Run] = []
        self._counter = 1
        self._previous = b""
        self._start()

    def temperature_c(self) -> float:
        since_s, from_c = self._cooling_from
        target_c = max(self.set_point_c, self.coldest_c) if self.cooling else _ROOM_C
        return target_c + (from_c - target_c) * math.exp((since_s - self.now_s()) / _COOLING_TIME_S)

    def take_request(self, buffer: bytearray) -> bytes | None:
        while (start := buffer.find(obp.START)) >= 0:
            del buffer[:start]
            if len(buffer) < obp.HEADER.size:
                return None
            try:
                size = obp.HEADER.size + obp.remaining(bytes(buffer))
            except obp.FrameError:
                del buffer[:1]
                continue
            if len(buffer) < size:
                return None
            request = bytes(buffer[:size])
            del buffer[:size]
            return request
        del buffer[:-1]
        return None

    def answer(self, request: bytes) -> bytes:
        _, _, flags, _, message, regarding, check, *_ = obp.HEADER.unpack_from(request)
        reply = Frame(message, flags=Flag.REPLY, regarding=regarding, md5=check == 1)
        try:
            data = self._act(obp.decode(request))
        except obp.FrameError as error:
            return obp.encode(replace(reply, flags=Flag.REPLY | Flag.NACK, error=error.number))
        if flags & Flag.ACK_WANTED:
            return obp.encode(replace(reply, data=data, flags=Flag.REPLY | Flag.ACK))
        return obp.encode(replace(reply, data=data)) if data else b""

    def _act(self, frame: Frame) -> bytes:
        match frame.message:
            case Message.GET_SPECTRUM:
                return self._spectrum()
            case Message.WAVELENGTH_COEFFICIENT:
                return _coefficient(self.wavelength_coefficients, frame)
            case Message.NONLINEARITY_COEFFICIENT:
                return _coefficient(self.nonlinearity, frame)
            case Message.ABORT:
                self._abort()
            case Message.START:
                self._start()
            case Message.EMPTY_BUFFER:
                self._keep_newest(0)
            case Message.SET_EXPOSURE:
                limits = obp.SHORTEST_EXPOSURE_US, obp.LONGEST_EXPOSURE_US
                self.exposure_us = int(_number(frame, "I", *limits))
                if not self._idle():
                    self._abort()
                    self._start()
            case Message.SET_TRIGGER_MODE:
                self._trigger_mode = int(_number(frame, "B", 0, 3))
            case Message.SET_BUFFER_SIZE:
                self._buffer_size = int(_number(frame, "I", 1, _LARGEST_BUFFER))
            case Message.SET_COOLING:
                self._cooling_from = (self.now_s(), self.temperature_c())
                self.cooling = bool(_number(frame, "B", 0, 1))
            case Message.SET_SET_POINT:
                self._cooling_from = (self.now_s(), self.temperature_c())
                self.set_point_c = _number(frame, "f", -40, 40)
            case _:
                return self._reading(frame.message)
        return b""

    def _reading(self, message: int) -> bytes:
        celsius = self.temperature_c()
        readings: dict[int, tuple[str, *tuple[float | bytes, ...]]] = {
            Message.SERIAL_NUMBER: ("16s", _SERIAL),
            Message.SERIAL_NUMBER_LENGTH: ("B", 16),
            Message.SPECTRA_WAITING: ("I", min(self._waiting(), self._buffer_size)),
            Message.GET_EXPOSURE: ("I", self.exposure_us),
            Message.WAVELENGTH_COUNT: ("B", len(self.wavelength_coefficients)),
            Message.NONLINEARITY_COUNT: ("B", len(self.nonlinearity)),
            Message.IS_COOLING: ("?", self.cooling),
            Message.GET_SET_POINT: ("f", self.set_point_c),
            Message.IS_STABLE: ("?", self.cooling and abs(celsius - self.set_point_c) < 0.2),
            Message.DETECTOR_TEMPERATURE: ("f", celsius),
        }
        if message not in readings:
            raise obp.FrameError("unknown message", _UNKNOWN)
        layout, *values = readings[message]
        return struct.pack(f"<{layout}", *values)

    def _idle(self) -> bool:
        return not self._runs or self._runs[-1].count < math.inf

    def _waiting(self) -> int:
        return sum(run.finished(self.now_s()) for run in self._runs)

    def _start(self) -> None:
        if not self._idle():
            return
        start_s = self.now_s()
        if self._loaded_us != self.exposure_us:
            self._runs.append(_Run(start_s, self._loaded_us, self._counter, 1))
            start_s += self._loaded_us / 1e6
            self._counter += 1
        self._runs.append(_Run(start_s, self.exposure_us, self._counter))
        self._loaded_us = self.exposure_us

    def _abort(self) -> None:
        now_s = self.now_s()
        runs = [replace(run, count=run.finished(now_s)) for run in self._runs]
        self._counter = max([self._counter, *(run.counter + int(run.count) for run in runs)])
        self._runs = [run for run in runs if run.count]

    def _keep_newest(self, count: int) -> None:
        now_s = self.now_s()
        excess = max(sum(run.finished(now_s) for run in self._runs) - count, 0)
        runs = []
        for run in self._runs:
            dropped = min(run.finished(now_s), excess)
            excess -= dropped
            runs.append(run.without(dropped))
        self._runs = [run for run in runs if run.count]

    def _spectrum(self) -> bytes:
        """Hand out the oldest exposure in the buffer, once it is over."""
        if self.stale and self._previous:
            return self._previous
        self._keep_newest(self._buffer_size)
        if self.busy or self._trigger_mode or not self._runs:
            raise obp.FrameError("no spectrum is coming", _NOT_READY)
        run, *later = self._runs
        rest = run.without(1)
        self._runs = [rest, *later] if rest.count else later
        self.work(rest.start_s - self.now_s())

        power_w = self.laser.mean_power_w(run.start_s, rest.start_s) if self.laser else _NOMINAL_W
        amounts, options = self.sample.composition(DEFAULT_SAMPLE), self.sample.options(OPTIONS)
        rate = self._optics.rate(amounts, options, power_w / _NOMINAL_W, self.sample.elapsed_s())
        exposure_s, rays_per_s = run.exposure_us / 1e6, options["cosmic_rays"]
        pixels = expose(rate, exposure_s, self._rng, rays_per_s, self.temperature_c())
        ticks = round(max(rest.start_s - self._powered_s, 0) * 1e6) % 2**64
        metadata = obp.METADATA.pack(run.counter % 2**32, ticks, run.exposure_us, 0, 0)
        self._previous = metadata + pixels.astype("<u4").tobytes()
        return self._previous


def _number(frame: Frame, layout: str, least: float, most: float) -> float:
    if len(frame.data) != struct.calcsize(f"<{layout}"):
        raise obp.FrameError("wrong data length", _WRONG_LENGTH)
    (value,) = struct.unpack(f"<{layout}", frame.data)
    if not least <= value <= most:
        raise obp.FrameError("value out of range", _INVALID)
    return float(value)


def _coefficient(stored: Sequence[float], frame: Frame) -> bytes:
    index = int(_number(frame, "B", 0, 255))
    if index >= len(stored):
        raise obp.FrameError("no such coefficient", _ABSENT)
    return struct.pack("<f", stored[index])
