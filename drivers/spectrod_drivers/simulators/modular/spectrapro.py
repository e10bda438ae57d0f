"""A SpectraPro monochromator with two gratings and motorised front slits."""

import math
from collections.abc import Callable

from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.sample import Sample

_GRATINGS = {1: (1200, "500NM"), 2: (600, "1.0UM")}
_SLITS = ("FRONT-ENT-SLIT", "SIDE-ENT-SLIT", "FRONT-EXIT-SLIT", "SIDE-EXIT-SLIT")
_SLEW_NM_S = 100.0
_NM_PER_MM = 5.0  # at 1200 grooves per mm


class _RejectedError(Exception):
    pass


class SpectraProSimulator(SimulatedDevice):
    """One SpectraPro.

    `echo` is on over RS-232 and off over USB. `on_change` is told before the light changes.
    """

    def __init__(self, sample: Sample, echo: bool = True) -> None:
        super().__init__(sample)
        self.echo = echo
        self.on_change: Callable[[], None] = lambda: None
        self.power_on()

    def power_on(self) -> None:
        self.grating = 1
        self.slits_um = {"FRONT-ENT-SLIT": 1000, "FRONT-EXIT-SLIT": 1000}
        self._slit = _SLITS[0]
        self.wavelength_nm = 0.0

    @property
    def bandpass_nm(self) -> float:
        return max(self.slits_um.values()) / 1000 * _NM_PER_MM * 1200 / _GRATINGS[self.grating][0]

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").strip("\n")
        echo = text if self.echo else ""
        if self.busy and "GOTO" in text:
            return echo.encode("latin-1")
        results, number = "", math.nan
        try:
            for word in text.upper().split():
                try:
                    number = float(word)
                except ValueError:
                    result, number = self._obey(word, number), math.nan
                    results += f" {result} " if result and word != "?GRATINGS" else result
        except _RejectedError:
            return f"{echo} ?\r\n".encode("latin-1")
        return f"{echo}{results} ok\r\n".encode("latin-1")

    def _obey(self, word: str, number: float) -> str:
        if word in ("GOTO", "<GOTO>"):
            self._move(number)
        elif word == "GRATING" and number in _GRATINGS:
            self.work(5.0)
            self.grating = int(number)
        elif word in _SLITS:
            self._slit = word
            return "" if word in self.slits_um else "no motor"
        elif word in ("MICRONS", "?MICRONS") and self._slit not in self.slits_um:
            return "no motor"
        elif word == "MICRONS" and 5 <= number <= 3000:
            self.work(0.5)
            self.slits_um[self._slit] = int(number)
        elif (word, number) != ("TURRET", 1):
            return self._report(word)
        return ""

    def _report(self, word: str) -> str:
        answers = {
            "?NM": f"{self.wavelength_nm:.3f} nm",
            "MODEL": "SP-2-300i",
            "SERIAL": "23580001",
            "?GRATING": str(self.grating),
            "?TURRET": "1",
            "?MICRONS": f"{self.slits_um.get(self._slit)} um",
            **dict.fromkeys(("ENT-MIRROR", "EXIT-MIRROR", "?MIRROR", "FRONT", "SIDE"), "no motor"),
        }
        if word == "?GRATINGS":
            return "\r\n" + "".join(map(self._describe, range(1, 10)))
        if word not in answers:
            raise _RejectedError
        return answers[word]

    def _describe(self, slot: int) -> str:
        if slot not in _GRATINGS:
            return f" {slot}  Not Installed     \r\n"
        mark = "\x1a" if slot == self.grating else " "
        return "{}{} {:4} g/mm BLZ=  {} \r\n".format(mark, slot, *_GRATINGS[slot])

    def _move(self, nm: float) -> None:
        if not 0 <= nm <= 11200 * 150 / _GRATINGS[self.grating][0]:
            raise _RejectedError
        self.work(0.05 + abs(nm - self.wavelength_nm) / _SLEW_NM_S)
        self.on_change()
        self.wavelength_nm = nm
