"""An NE-1000 syringe pump, whose doses go into the simulated sample."""

import binascii
import math
import re
from dataclasses import dataclass

from spectrod_drivers.sampling.ne1000 import (
    FASTEST_MM_MIN,
    SLOWEST_MM_MIN,
    NE1000Settings,
    four_digits,
    safe_frame,
)
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.sample import Sample

OPTIONS = {"dose_gain": 1.0}
"""What leaves the needle for each microlitre counted: zero with a bubble or an empty syringe."""

_UL_MIN = {"UM": 1.0, "MM": 1000.0, "UH": 1 / 60, "MH": 1000 / 60}
_NUMBER = r"\d{1,4}\.?|(?=[\d.]{2,5}(?![\d.]))\d*\.\d{1,3}"


@dataclass
class _Phase:
    function: str = "STP"
    rate: float = 1.0
    rate_unit: str = "MM"
    volume_ul: float = 0.0
    direction: str = "INF"


def _shown(number: float) -> str:
    text = four_digits(min(number, 9999))
    return text if "." in text else text + "."


class NE1000Simulator(SimulatedDevice):
    """An NE-1000 that starts with someone else's program, as a shared pump might."""

    def __init__(self, sample: Sample, address: int = 0) -> None:
        super().__init__(sample)
        self.address = address
        self.dispensed_ul = 0.0
        self.runs = 0
        self.power_on()

    def power_on(self) -> None:
        self.alarm = "R"
        self.status = "S"
        self.safe_s = 0
        self._diameter_mm = 26.59
        self._unit: str | None = None
        self._phases = [_Phase("RAT", volume_ul=500.0), _Phase("RAT", volume_ul=500.0)]
        self._phases += [_Phase() for _ in range(39)]
        self._index = 0
        self._done_ul = 0.0
        self._totals_ul = {"INF": 0.0, "WDR": 0.0}
        self._seen_s, self._heard_s = self.now_s(), self.sample.clock.monotonic()

    def take_request(self, buffer: bytearray) -> bytes | None:
        if not buffer.startswith(b"\x02"):
            return super().take_request(buffer)
        if len(buffer) < 2 or len(buffer) <= buffer[1]:
            return None
        request = bytes(buffer[: buffer[1] + 1])
        del buffer[: len(request)]
        return request

    def answer(self, request: bytes) -> bytes:
        is_safe = request.startswith(b"\x02")
        body = request[2:-3] if is_safe else request
        text = "".join(body.decode("latin-1").upper().split())
        address = re.split(r"(?<=^\d\d)|(?=\D)", text, maxsplit=1, flags=re.ASCII)[0]
        if int(address or 0) != self.address or (self.safe_s and not is_safe):
            return b""
        self._advance()
        if is_safe and binascii.crc_hqx(body, 0).to_bytes(2) != request[-3:-1]:
            reply = f"{self.status}?COM"
        elif self.alarm:
            reply, self.alarm = f"A?{self.alarm}", ""
        else:
            data = self._obey(text[len(address) :])
            reply = self.status + data
        reply = f"{self.address:02}{reply}"
        # NESP-Lib expects even an alarm that cancels a change of mode in the new mode's framing.
        asked = re.fullmatch(r"\d*SAF(\d{1,3})", text, re.ASCII)
        in_safe_mode = int(asked[1]) if asked and "A?" in reply else self.safe_s
        return safe_frame(reply) if in_safe_mode else f"\x02{reply}\x03".encode()

    @property
    def _phase(self) -> _Phase:
        return self._phases[self._index]

    def _advance(self) -> None:
        """Pump for the time since the last request."""
        now, heard = self.now_s(), self.sample.clock.monotonic()
        minutes, self._seen_s = (now - self._seen_s) / 60, now
        if self.safe_s and heard - self._heard_s > self.safe_s:
            minutes = self.safe_s * self.sample.scenario.speed / 60
            self.alarm = "T"
        self._heard_s = heard
        while self.status in "IWX" and minutes > 0 and not self.busy:
            phase, purging = self._phase, self.status == "X"
            rate = self._area_mm2 * FASTEST_MM_MIN
            rate = rate if purging else phase.rate * _UL_MIN[phase.rate_unit]
            left_ul = (
                phase.volume_ul - self._done_ul if phase.volume_ul and not purging else math.inf
            )
            moved_ul = min(rate * minutes, left_ul)
            self._move(phase.direction, moved_ul)
            if moved_ul < left_ul:
                break
            minutes -= moved_ul / rate
            self._begin(self._index + 1)
        if self.alarm:
            self.status = "S"

    def _move(self, direction: str, volume_ul: float) -> None:
        self._done_ul += volume_ul
        self._totals_ul[direction] += volume_ul
        if direction == "INF":
            self.dispensed_ul += volume_ul
            self.sample.spike(volume_ul * self.sample.options(OPTIONS)["dose_gain"])

    def _begin(self, index: int) -> None:
        runs = index < len(self._phases) and self._phases[index].function == "RAT"
        self._index, self._done_ul = index if runs else 0, 0.0
        self.status = self._phase.direction[0] if runs else "S"

    @property
    def _area_mm2(self) -> float:
        return math.pi * self._diameter_mm**2 / 4

    @property
    def _volume_unit(self) -> tuple[str, float]:
        unit = self._unit or ("UL" if self._diameter_mm <= 14 else "ML")
        return unit, 1.0 if unit == "UL" else 1000.0

    def _obey(self, text: str) -> str:
        name, argument = text[:3], text[3:]
        if argument:
            if self.status != "S" and name in ("DIA", "VOL", "PHN", "FUN", "CLD"):
                return "?NA"
            return self._set(name, argument)
        if name == "RUN" and self.status == "P":
            self.status = self._phase.direction[0]
        elif name == "RUN" and self.status == "S":
            self.runs += 1
            self._begin(0)
        elif name == "STP":
            self.status = "P" if self.status in "IW" else "S"
        elif name == "PUR":
            self.status = "X"
        elif name not in ("", "RUN"):
            return self._report(name)
        return ""

    def _report(self, name: str) -> str:
        phase, (unit, size) = self._phase, self._volume_unit
        infused, withdrawn = (_shown(total / size) for total in self._totals_ul.values())
        return {
            "VER": "NE1000V3.923",
            "DIA": _shown(self._diameter_mm),
            "RAT": _shown(phase.rate) + phase.rate_unit,
            "VOL": _shown(phase.volume_ul / size) + unit,
            "DIR": phase.direction,
            "DIS": f"I{infused}W{withdrawn}{unit}",
            "PHN": f"{self._index + 1:02}",
            "FUN": phase.function,
            "SAF": str(self.safe_s),
        }.get(name, "?")

    def _set(self, name: str, argument: str) -> str:
        phase = self._phase
        if name == "VOL" and argument in ("UL", "ML"):
            self._unit = argument
        elif name == "DIR" and argument in ("INF", "WDR", "REV"):
            other = "WDR" if phase.direction == "INF" else "INF"
            phase.direction = other if argument == "REV" else argument
        elif name == "CLD" and argument in self._totals_ul:
            self._totals_ul[argument] = 0.0
        elif name == "FUN" and argument in ("RAT", "STP"):
            phase.function = argument
        elif name not in ("DIA", "RAT", "VOL", "PHN", "SAF"):
            return "?"
        elif match := re.fullmatch(f"({_NUMBER})([UM][MH])?", argument, re.ASCII):
            return self._set_number(name, float(match[1]), match[2] or phase.rate_unit)
        else:
            return "?OOR"
        return ""

    def _set_number(self, name: str, number: float, rate_unit: str) -> str:
        phase, speed = self._phase, number * _UL_MIN[rate_unit] / self._area_mm2
        if name == "DIA" and 0.1 <= number <= 50:
            self._diameter_mm = number
            self._totals_ul = dict.fromkeys(self._totals_ul, 0.0)
        elif name == "RAT" and self.status != "S" and rate_unit != phase.rate_unit:
            return "?NA"
        elif name == "RAT" and SLOWEST_MM_MIN <= speed <= FASTEST_MM_MIN:
            phase.rate, phase.rate_unit = number, rate_unit
        elif name == "VOL":
            phase.volume_ul = number * self._volume_unit[1]
        elif name == "PHN" and 1 <= number <= len(self._phases):
            self._index = int(number) - 1
        elif name == "SAF" and number <= 255:
            self.safe_s = int(number)
        else:
            return "?OOR"
        return ""


def build(settings: NE1000Settings, sample: Sample) -> list[tuple[str, SimulatedDevice]]:
    return [(settings.port, NE1000Simulator(sample, settings.address))]
