"""The New Era NE-1000 syringe pump, and others with its commands."""

import binascii
import math
import re
from contextlib import suppress
from typing import Self

from pydantic import Field, model_validator

from spectrod_drivers.base import Context, Health, Pump
from spectrod_drivers.errors import DriverError, InstrumentError, NoAnswerError, ProtocolError
from spectrod_drivers.sampling.syringe import Syringe
from spectrod_drivers.transport import LineSettings, Probe
from spectrod_processing.errors import InputError

SLOWEST_MM_MIN, FASTEST_MM_MIN = 0.04205 / 60, 51.005
_POLL_S = 0.05
_LOW = 0.15  # of the syringe
_NUMBER = r"(\d{1,4}(?:\.\d{0,3})?|\.\d{1,3})"
_ALARMS = {
    "R": "lost its power",
    "S": "stalled; check the syringe and the tubing",
    "T": "timed out",
    "E": "has a program error",
    "O": "has a program phase out of range",
}
_ERRORS = {"": "unknown command", "NA": "not possible now", "OOR": "out of range"}


def safe_frame(text: str) -> bytes:
    """Frame a command for safe mode, with its length and CRC."""
    data = text.encode("ascii")
    return b"\x02" + bytes([len(data) + 4]) + data + binascii.crc_hqx(data, 0).to_bytes(2) + b"\x03"


def four_digits(number: float) -> str:
    """Write a number below 10,000 as the pump takes it: four digits, three decimals at most."""
    texts = (f"{number:.{decimals}f}" for decimals in (3, 2, 1))
    return next((text for text in texts if len(text) <= 5), f"{number:.0f}")


class NE1000Settings(LineSettings):
    """The station keys of the `newera-ne1000` driver.

    `diameter_mm` is the syringe's bore, and `syringe_ul` what it holds when it is full.
    """

    baud: int = Field(default=19200, ge=300, le=19200)
    address: int = Field(default=0, ge=0, le=99)
    diameter_mm: float = Field(ge=0.1, le=50)
    syringe_ul: float = Field(gt=0, le=200_000)
    rate_ul_min: float = Field(default=30.0, ge=0.001, le=9999)

    @model_validator(mode="after")
    def _plunger_can(self) -> Self:
        area_mm2 = math.pi * self.diameter_mm**2 / 4
        low, high = area_mm2 * SLOWEST_MM_MIN, area_mm2 * FASTEST_MM_MIN
        if not low <= self.rate_ul_min <= high:
            raise InputError(f"with this bore, rate_ul_min is {low:.3g} to {high:.3g}")
        return self


class NE1000(Pump[NE1000Settings]):
    """An NE-1000 syringe pump. RUN is sent once for a dose, whatever happens to its reply."""

    settings_type = NE1000Settings

    def __init__(self, settings: NE1000Settings, context: Context | None = None) -> None:
        super().__init__(settings, context)
        self._who = f"{self.context.name}: the pump"
        # An alarm takes the place of one answer, and that command is not carried out.
        probe = Probe(f"{settings.address}VER\r".encode(), rb"(?:NE\d+[^\x03]*|A\?.)\x03")
        self._line = settings.line(self.context, probe)
        self._syringe = Syringe(settings.syringe_ul, self.context)
        self._may_run = False

    def open(self) -> None:
        self._line.open()
        # A pump that another program left in safe mode takes no other framing.
        for _ in range(2):
            with self._line.exchange(resync=False):
                self._line.write(safe_frame(f"{self.settings.address}SAF0"))
                self._line.read_until(b"\x03", 256)
        self._halt()
        self._ask("VER", r"NE\d+.*")
        self._syringe.left_ul()

    def close(self) -> None:
        """Stop any dose and let go. One that cannot be stopped ends by itself, at its volume."""
        with suppress(DriverError):
            if self._may_run and self._line.is_open:
                self._halt(stoppable=False)
        self._line.close()

    def make_safe(self) -> None:
        try:
            self.open()
        finally:
            self.close()

    def remaining_ul(self) -> float:
        return self._syringe.left_ul()

    def refill(self, volume_ul: float | None = None) -> float:
        capacity_ul = self.settings.syringe_ul
        if volume_ul is not None and not 0 <= volume_ul <= capacity_ul:
            raise InputError(f"the syringe holds 0 to {capacity_ul:g} µL, not {volume_ul:g}")
        self._syringe.fill(capacity_ul if volume_ul is None else volume_ul)
        return self._syringe.last_known_ul

    def health(self) -> Health:
        left_ul = self._syringe.last_known_ul
        values = {"syringe_ul": left_ul}
        if left_ul < _LOW * self.settings.syringe_ul:
            return Health("maintenance", f"{left_ul:.4g} µL are left in the syringe", values)
        return Health(values=values)

    def dose(self, volume_ul: float) -> float:
        # To the pump, a volume of zero means no end.
        if not 0.001 <= volume_ul <= 9999:
            raise InputError(f"{self._who} doses 0.001 to 9999 µL, not {volume_ul:g}")
        target_ul = float(four_digits(volume_ul))
        if target_ul > (left_ul := self.remaining_ul()):
            raise InstrumentError(
                f"{self._who} has {left_ul:.4g} µL left, too little for {target_ul:g} µL; "
                "fill the syringe, then run `spectrod refill`"
            )
        self._halt()
        self._program(target_ul)
        # Counted first, so that no failure leaves the count higher than the syringe.
        self._syringe.take(target_ul)
        self._may_run = True
        with suppress(NoAnswerError, ProtocolError):  # the status and the total tell what it did
            self._ask("RUN")
        self._await_end(1.2 * 60 * target_ul / self.settings.rate_ul_min)
        self._may_run = False
        infused_ul = self._infused_ul()
        if abs(infused_ul - target_ul) > max(0.02 * target_ul, 0.002):
            self._syringe.take(max(infused_ul - target_ul, 0.0))
            raise InstrumentError(f"{self._who} reports {infused_ul:g} µL, not {target_ul:g} µL")
        return infused_ul

    def _halt(self, stoppable: bool = True) -> None:
        """Clear old alarms, and cancel any run: a paused one would be resumed by the next RUN."""
        command = ""
        for _ in range(8):
            status, _ = self._exchange(command, stoppable)
            if status == "S":
                self._may_run = False
                return
            command = "" if status == "A" else "STP"
        raise InstrumentError(f"{self._who} does not stop; switch it off and on")

    def _program(self, volume_ul: float) -> None:
        """Program one phase that pumps and one that stops, and read them back.

        The link has no checksum.
        """
        diameter = four_digits(self.settings.diameter_mm)
        rate = four_digits(self.settings.rate_ul_min)
        steps = [f"DIA{diameter}", "PHN2", "FUNSTP", "PHN1", "FUNRAT", f"RAT{rate}UM", "VOLUL"]
        for command in (*steps, f"VOL{four_digits(volume_ul)}", "DIRINF", "CLDINF"):
            self._ask(command)
        found = [
            float(self._ask(query, _NUMBER + unit)[1])
            for query, unit in (("DIA", ""), ("RAT", "UM"), ("VOL", "UL"))
        ]
        self._ask("DIR", "INF")
        if found != [float(diameter), float(rate), volume_ul] or self._infused_ul():
            raise InstrumentError(f"{self._who} did not take its program; check the cable")

    def _await_end(self, expected_s: float) -> None:
        clock = self.context.clock
        deadline = clock.monotonic() + expected_s + self.settings.timeout
        while True:
            late = clock.monotonic() > deadline
            status, alarm = self._exchange("")
            if status == "S":
                return
            if status == "A":
                raise self._alarm(alarm)
            if status != "I" or late:
                what = "did not finish its dose" if status == "I" else "was interrupted"
                raise InstrumentError(f"{self._who} {what} (status {status})")
            self.context.sleep(_POLL_S)

    def _infused_ul(self) -> float:
        total = self._ask("DIS", f"I{_NUMBER}W{_NUMBER}([UM])L")
        return float(total[1]) * (1000 if total[3] == "M" else 1)

    def _alarm(self, data: str) -> InstrumentError:
        return InstrumentError(f"{self._who} {_ALARMS.get(data[1:], f'raised alarm {data!r}')}")

    def _ask(self, command: str, pattern: str = "") -> re.Match[str]:
        status, data = self._exchange(command)
        if status == "A":
            raise self._alarm(data)
        if data.startswith("?"):
            raise InstrumentError(f"{self._who} refused {command}: {_ERRORS.get(data[1:], data)}")
        if not (match := re.fullmatch(pattern, data, re.ASCII)):
            raise ProtocolError(f"{self._who} answered {data!r} to {command}")
        return match

    def _exchange(self, command: str, stoppable: bool = True) -> tuple[str, str]:
        """Send a command, and return the status letter and the data after it."""
        address = self.settings.address
        with self._line.exchange(stoppable=stoppable):
            self._line.write(f"{address}{command}\r".encode())
            reply = self._line.read_until(b"\x03", 64).decode("latin-1")
            if not (match := re.fullmatch(f"\x02{address:02}([IWSPTUXA])([ -~]*)", reply)):
                raise ProtocolError(
                    f"{self._who} answered {reply[:30]!r} to {command or 'a poll'}; check the baud "
                    "rate and the address"
                )
            return match[1], match[2]
