"""A Shimadzu RF-5301PC. No refusal or broken exchange was ever recorded, so those are guesses."""

import re
from collections.abc import Iterator

from spectrod_drivers.fluorescence.rf5301 import SLITS_NM, TOP_READING, RF5301Settings
from spectrod_drivers.fluorescence.rf5301_link import ACK, BLOCK, ENQ, EOT, STX, frame, unframe
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.fluorescence import COMPOUNDS, OPTIONS, CuvetteOptics
from spectrod_drivers.simulators.sample import Sample

__all__ = ["COMPOUNDS", "INTENSITY", "OPTIONS", "RF5301Simulator", "build"]

INTENSITY = 100.0
"""The reading for one unit of light."""

_DARK = 0.4
_READING_S = 0.1
_RANGE = range(2200, 9001)  # in 0.1 nm
_SELF_TEST = (("0", 0.1), *((f"I{part}0", 3.8) for part in "OAESLXM"), ("IB0", 24.0))
_FIXED = {"C": "CR1", "V": "VA40190000000SA", "CR": "CR2.0", "E": "E0162"}


class RF5301Simulator(SimulatedDevice):
    """An RF-5301PC with a cuvette in it."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._optics = CuvetteOptics(sample)
        self.commands: list[str] = []
        """The last few that it carried out."""
        self.power_on()

    def power_on(self) -> None:
        self.is_tested = False
        self.shutter_open = True
        self.tenths_nm = {"X": 3500, "M": 3500}
        self.slits_nm = {"X": 10.0, "M": 10.0}
        self._offset = _DARK
        self._command: str | None = None
        self._is_listening = self._is_sending = False
        self._reply: Iterator[bytes] | None = None

    def take_request(self, buffer: bytearray) -> bytes | None:
        size = 1
        if buffer.startswith(STX):
            block = re.match(BLOCK, buffer, re.DOTALL)
            if not block and EOT not in buffer:
                return None
            size = block.end() if block else 1
        request = bytes(buffer[:size])
        del buffer[:size]
        return request

    def answer(self, request: bytes) -> bytes:
        if request == ENQ:
            self._is_listening = self._reply is None
            return ACK if self._is_listening else ENQ
        if request == ACK and self._reply is not None:
            self._is_sending = True
            if (block := next(self._reply, EOT)) == EOT:
                self._reply, self._is_sending = None, False
            return block
        if request == EOT:
            return self._take_turn()
        if self._is_listening and (whole := unframe(request)):
            self._command = whole[0]
            return ACK
        return b""

    def _take_turn(self) -> bytes:
        command, self._command, self._is_listening = self._command, None, False
        if self._is_sending:
            self._reply, self._is_sending = None, False
        if command is None or (self.busy and command.startswith("WA")):
            return b""
        self.commands = [*self.commands[-99:], command]
        self._reply = self._self_test() if command == "I" else iter([frame(self._obey(command))])
        return ENQ

    def _self_test(self) -> Iterator[bytes]:
        for text, seconds in _SELF_TEST:
            self.work(seconds)
            self.is_tested = text == "IB0"
            yield frame(text, last=self.is_tested)

    def _obey(self, command: str) -> str:
        self.work(0.02)
        if command in _FIXED:
            return "0" + _FIXED[command]
        if command == "#":
            return f"0#{not self.is_tested:d}"
        if command == "R":
            return f"0R\x08{self._reading() & 0xFFFFFF:06X}"
        if command in ("WX", "WM"):
            return f"0{command}{self.tenths_nm[command[1]]:04X}"
        if command == "N":
            return "0N1" if self.shutter_open else "0N2"
        if command in ("N1", "N2"):
            self.work(0.5)
            self.shutter_open = command == "N1"
        elif command == "X":
            self.work(0.6)
            self._offset = -INTENSITY * self._light()
        elif re.fullmatch("S[XM][1-7]", command):
            self.work(0.4)
            self.slits_nm[command[1]] = (*SLITS_NM, 6.0 * (command[1] == "X"))[int(command[2]) - 1]
        elif re.fullmatch("WA[0-9A-F]{8}|WX[0-9A-F]{4}", command):
            wanted = [int(word, 16) for word in re.findall("....", command[2:])]
            if any(tenths not in _RANGE for tenths in wanted):
                return "1"
            self.work(0.3)
            self.tenths_nm.update(zip("XM", wanted, strict=False))
        else:
            return "1"
        return "0"

    def _light(self) -> float:
        nm, slits = self.tenths_nm, (self.slits_nm["X"], self.slits_nm["M"])
        return self.shutter_open * self._optics.light(nm["X"] / 10, nm["M"] / 10, slits)

    def _reading(self) -> int:
        light = self._light()
        shown = INTENSITY * (light + self._optics.noise(light, _READING_S)) + self._offset
        return max(-TOP_READING, min(round(1000 * shown), TOP_READING))


def build(settings: RF5301Settings, sample: Sample) -> list[tuple[str, SimulatedDevice]]:
    return [(settings.port, RF5301Simulator(sample))]
