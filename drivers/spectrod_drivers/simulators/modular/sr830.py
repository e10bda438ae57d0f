"""An SR830 lock-in on the detector of the modular fluorometer, with a lamp diode on input 1."""

import cmath
import math
import re
from collections import deque

from spectrod_drivers.simulators import fluorescence
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.modular.spectrapro import SpectraProSimulator
from spectrod_drivers.simulators.sample import Sample

OPTIONS = {**fluorescence.OPTIONS, "chopper_hz": 400.0, "phase_deg": 0.0}
VOLTS = 1e-3
"""The detector's signal for one unit of light."""

_LAMP_V = 2.0
# Each setting's value after a reset, and its limits.
_SETTINGS = {
    "SENS": (26, 0, 26),
    "OFLT": (8, 0, 19),
    "OFSL": (1, 0, 3),
    "ISRC": (0, 0, 3),
    "FMOD": (1, 0, 1),
    "RSLP": (0, 0, 2),
    "HARM": (1, 1, 19999),
    "OUTX": (0, 0, 1),
    "PHAS": (0.0, -360.0, 729.99),
    "FREQ": (1000.0, 0.001, 102000.0),
}
_AVERAGING = (2.0, 4.0, 16 / 3, 6.4)  # time constants of plain averaging with the same noise
_INPUT_OVERLOAD, _OUTPUT_OVERLOAD, _UNLOCKED, _NEW_TIME_CONSTANT = 1, 4, 8, 32
_NOT_EXECUTED, _ILLEGAL, _POWER_ON = 16, 32, 128


class SR830Simulator(SimulatedDevice):
    """An SR830 whose filter settles in real time, since the driver waits by its own clock.

    A scenario's `speed` makes the noise that of a time constant so many times longer.
    """

    def __init__(
        self, sample: Sample, excitation: SpectraProSimulator, emission: SpectraProSimulator
    ) -> None:
        super().__init__(sample)
        self._optics = fluorescence.CuvetteOptics(sample, OPTIONS)
        self._excitation, self._emission = excitation, emission
        self._before: deque[tuple[float, float]] = deque(maxlen=16)
        excitation.on_change = emission.on_change = self._light_changes
        self.power_on()

    def power_on(self) -> None:
        self.settings: dict[str, float] = {name: each[0] for name, each in _SETTINGS.items()}
        self._status = {"LIAS": 0, "ERRS": 0, "*ESR": _POWER_ON}

    def take_request(self, buffer: bytearray) -> bytes | None:
        if not (end := re.search(rb"[\r\n]", buffer)):
            return None
        request = bytes(buffer[: end.start()])
        del buffer[: len(request) + 1]
        return request

    def answer(self, request: bytes) -> bytes:
        answers = ""
        for command in filter(None, request.decode("latin-1").upper().replace(" ", "").split(";")):
            name, rest = command[:4], command[4:]
            try:
                arguments = [float(word) for word in rest.lstrip("?").split(",") if word]
                if not rest.startswith("?"):
                    self._set(name, arguments)
                elif (result := self._query(name, arguments)) and not self.settings["OUTX"]:
                    answers += result + "\r"
            except KeyError:
                self._status["*ESR"] |= _ILLEGAL
            except (ValueError, IndexError, OverflowError):
                self._status["*ESR"] |= _NOT_EXECUTED
        return answers.encode()

    def _set(self, name: str, arguments: list[float]) -> None:
        if name == "*CLS":
            self._status = dict.fromkeys(self._status, 0)
        else:
            default, low, high = _SETTINGS[name]
            if not low <= arguments[0] <= high:
                raise ValueError(name)
            value = math.remainder(arguments[0], 360) if name == "PHAS" else arguments[0]
            self.settings[name] = type(default)(value)
            self._status["LIAS"] |= _NEW_TIME_CONSTANT * (name == "OFLT")
            if self.settings["ISRC"] == 3 and self.settings["SENS"] > 20:
                self.settings["ISRC"] = 2  # from 20 nA up, the unit selects 1 MΩ by itself

    def _query(self, name: str, arguments: list[float]) -> str:
        if name == "*IDN":
            return "Stanford_Research_Systems,SR830,s/n00000,ver1.07 "
        if name in self._status:
            self._signal_v()
            mask = 1 << int(arguments[0]) if arguments else 0xFF
            bits = self._status[name] & mask
            self._status[name] &= ~mask
            return str(int(bool(bits)) if arguments else bits)
        if name in ("OUTP", "OAUX", "SNAP"):
            count, most = ((2, 6), 11) if name == "SNAP" else ((1, 1), 4)
            if not (
                count[0] <= len(arguments) <= count[1] and all(1 <= n <= most for n in arguments)
            ):
                raise ValueError(name)
            values = self._values()[4 * (name == "OAUX") :]
            texts = (f"{values[int(n) - 1]:.6g}" for n in arguments)
            return ",".join(re.sub(r"e([-+])", r"e\g<1>0", text) for text in texts)
        return f"{self._frequency_hz() if name == 'FREQ' else self.settings[name]:g}"

    def _frequency_hz(self) -> float:
        internal = self.settings["FMOD"]
        return self.settings["FREQ"] if internal else self._optics.options()["chopper_hz"]

    def _light(self) -> float:
        excitation, emission = self._excitation, self._emission
        slits_nm = excitation.bandpass_nm, emission.bandpass_nm
        return self._optics.light(excitation.wavelength_nm, emission.wavelength_nm, slits_nm)

    def _light_changes(self) -> None:
        self._before.append((self.sample.clock.monotonic(), self._light()))

    @property
    def _time_constant_s(self) -> float:
        index = int(self.settings["OFLT"])
        return (1, 3)[index % 2] * 10.0 ** (index // 2 - 5)

    def _filtered(self) -> float:
        """Pass the light through a cascade of equal poles, in which recent steps still arrive."""
        now, poles = self.sample.clock.monotonic(), int(self.settings["OFSL"]) + 1
        passed = after = self._light()
        for time, before in reversed(tuple(self._before)):
            age = (now - time) / self._time_constant_s
            missing = math.exp(-age) * sum(age**n / math.factorial(n) for n in range(poles))
            passed, after = passed + (before - after) * missing, before
        return passed

    def _signal_v(self) -> complex:
        """Compute X + iY before noise, and latch whatever is wrong with it."""
        options, settings = self._optics.options(), self.settings
        chopped = options["chopper_hz"] > 0
        if not chopped and not settings["FMOD"]:
            self._status["LIAS"] |= _UNLOCKED
        in_step = chopped and not settings["FMOD"] and settings["HARM"] == 1
        volts = VOLTS * self._filtered() * in_step
        self._status["LIAS"] |= _INPUT_OVERLOAD * (volts > 1.4)
        self._status["LIAS"] |= _OUTPUT_OVERLOAD * (volts > 1.09 * _full_scale(settings["SENS"]))
        return cmath.rect(volts, math.radians(options["phase_deg"] - settings["PHAS"]))

    def _values(self) -> list[float]:
        settings, signal = self.settings, self._signal_v()
        seconds = self._time_constant_s * _AVERAGING[int(settings["OFSL"])]
        seconds *= self.sample.scenario.speed
        full = _full_scale(settings["SENS"])
        unit = 1e-6 if settings["ISRC"] >= 2 else 1.0

        def shown(volts: float) -> float:
            volts += VOLTS * self._optics.noise(abs(signal) / VOLTS, seconds)
            return max(-32767, min(round(volts / full * 30000), 32767)) / 30000 * full * unit

        x, y = shown(signal.real), shown(signal.imag)
        lamp_v = round(3000 * _LAMP_V * self._optics.lamp(self._excitation.wavelength_nm)) / 3000
        polar = [math.hypot(x, y), math.degrees(math.atan2(y, x))]
        return [x, y, *polar, min(lamp_v, 10.5), 0.0, 0.0, 0.0, self._frequency_hz(), x, y]


def _full_scale(index: float) -> float:
    decade, step = divmod(int(index), 3)
    return (2, 5, 10)[step] * 10.0 ** (decade - 9)
