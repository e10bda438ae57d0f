"""The Shimadzu RF-5301PC spectrofluorophotometer."""

import re
from statistics import fmean
from typing import Annotated, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from spectrod_drivers.base import Context, Health
from spectrod_drivers.durations import Duration, PositiveDuration
from spectrod_drivers.errors import DriverError, InstrumentError, ProtocolError
from spectrod_drivers.fluorescence.rf5301_link import RF5301Link
from spectrod_drivers.fluorescence.scanner import Point, Scanner, ScannerSettings
from spectrod_drivers.transport import LineSettings
from spectrod_processing.errors import InputError

SLITS_NM = (1.5, 3.0, 5.0, 10.0, 15.0, 20.0)
SCALE_NM = (220.0, 900.0)
"""The travel of both monochromators, as Shimadzu specifies it."""
TOP_READING = 0x0F806A
_OPEN, _CLOSED = "1", "2"


def _a_slit(width_nm: float) -> float:
    if width_nm not in SLITS_NM:
        raise InputError(f"a slit is one of {', '.join(f'{nm:g}' for nm in SLITS_NM)} nm")
    return width_nm


Slit: TypeAlias = Annotated[float, AfterValidator(_a_slit)]


class RF5301Settings(ScannerSettings, LineSettings):
    """The station keys of the `shimadzu-rf5301` driver.

    The unit does not average, so each point is the mean of `readings`, taken after `settle`.
    """

    excitation_slit_nm: Slit = 5.0
    emission_slit_nm: Slit = 5.0
    readings: int = Field(default=4, ge=1, le=1000)
    settle: Duration = 0.1
    auto_zero: bool = True
    lamp_life_h: int = Field(default=500, ge=1)
    move_timeout: PositiveDuration = 15.0
    self_test_timeout: PositiveDuration = 90.0

    @model_validator(mode="after")
    def _on_the_scale(self) -> Self:
        low, high = SCALE_NM
        visited = [nm for pair in self.scan.pairs(RF5301.resolution_nm) for nm in pair]
        if min(visited) < low or max(visited) > high:
            raise InputError(
                f"the RF-5301PC covers {low:g} to {high:g} nm, and this scan needs "
                f"{min(visited):g} to {max(visited):g} nm"
            )
        return self


class RF5301(Scanner[RF5301Settings]):
    """The RF-5301PC as a point-by-point scanner.

    The shutter is open only while a scan runs, since the lamp bleaches the sample.
    """

    settings_type = RF5301Settings
    resolution_nm = 0.1
    y_unit = "intensity"

    def __init__(self, settings: RF5301Settings, context: Context | None = None) -> None:
        super().__init__(settings, context)
        self._line = settings.line(self.context)
        self._link = RF5301Link(self._line)
        self._needs_self_test = False
        self._may_be_lit = False

    def open(self) -> None:
        self._link.open()
        self._start_up()
        self._shutter(_CLOSED)

    def close(self) -> None:
        try:
            if self._may_be_lit:
                if not self._line.is_open:
                    self._link.open()
                self._shutter(_CLOSED)
        except DriverError as error:
            cause = str(error).removeprefix(f"{self.context.name}: ")
            raise InstrumentError(
                f"{self.context.name}: the shutter may be open: {cause}"
            ) from error
        finally:
            self._line.close()

    def make_safe(self) -> None:
        self._may_be_lit = True
        self.close()

    def begin_scan(self) -> None:
        settings = self.settings
        self._start_up()
        # The slits cannot be read back, so they are set every time.
        self._do(f"SX{SLITS_NM.index(settings.excitation_slit_nm) + 1}")
        self._do(f"SM{SLITS_NM.index(settings.emission_slit_nm) + 1}")
        if settings.auto_zero:
            self._shutter(_CLOSED)
            self._do("X")
        # Moving first keeps the sample from whatever wavelength the last scan ended at.
        self._move(*settings.scan.pairs(self.resolution_nm)[0])
        self._shutter(_OPEN)

    def measure(self, excitation_nm: float, emission_nm: float) -> Point:
        self._move(excitation_nm, emission_nm)
        self.context.sleep(self.settings.settle)
        # One raw byte of unknown meaning comes before the digits.
        words = [self._ask("R", "R.([0-9A-F]{6})") for _ in range(self.settings.readings)]
        counts = [int.from_bytes(bytes.fromhex(word), signed=True) for word in words]
        found = [int(self._ask(name, name + "([0-9A-F]{4})"), 16) / 10 for name in ("WX", "WM")]
        return Point(found[0], found[1], fmean(counts) / 1000, max(counts) >= TOP_READING)

    def end_scan(self) -> None:
        if self._has_restarted():
            raise InstrumentError(f"{self.context.name}: it restarted during the scan")
        if self._ask("N", "N([12])") != _OPEN:
            raise InstrumentError(f"{self.context.name}: the shutter closed during the scan")
        self._shutter(_CLOSED)

    def _has_restarted(self) -> bool:
        """Tell whether a self-test is due. That is remembered, as the unit may say it once."""
        self._needs_self_test |= self._ask("#", "#([01])") == "1"
        return self._needs_self_test

    def _start_up(self) -> None:
        """Initialise a unit that was just switched on, in the order of the maker's program."""
        if self._has_restarted():
            if self._ask("C", "C(.*)") != "R1":
                raise InstrumentError(f"{self.context.name}: its memory check failed")
            self._ask("V", "V(.*)")
            self._ask("CR", "CR(.*)")
            first, *tests = self._link.command("I", self.settings.self_test_timeout)
            failed = [test for test in tests if not re.fullmatch("I[A-Z]0", test)]
            if first != "0" or failed or not tests:
                raise InstrumentError(
                    f"{self.context.name}: the optical self-test failed "
                    f"({' '.join(failed or [first])[:60]!r}); check the lamp, and restart the unit"
                )
            self._move(350.0, 350.0)
            self._needs_self_test = False
        hours = int(self._ask("E", "E([0-9A-F]{4})"), 16)
        self._health = Health(values={"lamp_h": hours})
        if hours >= self.settings.lamp_life_h:
            message = f"the lamp has run for {hours} h; replace it"
            self._health = Health("maintenance", message, self._health.values)

    def _move(self, excitation_nm: float, emission_nm: float) -> None:
        self._do(f"WA{round(10 * excitation_nm):04X}{round(10 * emission_nm):04X}")

    def _shutter(self, state: str) -> None:
        stoppable = state == _OPEN
        self._may_be_lit |= state == _OPEN
        self._ask(f"N{state}", "()", self.settings.move_timeout, stoppable)
        if self._ask("N", "N([12])", stoppable=stoppable) != state:
            raise InstrumentError(f"{self.context.name}: the shutter does not move")
        self._may_be_lit = state == _OPEN

    def _do(self, text: str) -> None:
        self._ask(text, "()", self.settings.move_timeout)

    def _ask(self, text: str, pattern: str, work_s: float = 0.0, stoppable: bool = True) -> str:
        reply = "".join(self._link.command(text, work_s, stoppable))
        if not reply.startswith("0"):
            raise InstrumentError(f"{self.context.name}: it refused {text!r} with {reply[:20]!r}")
        if not (match := re.fullmatch(pattern, reply[1:], re.DOTALL)):
            raise ProtocolError(f"{self.context.name}: it answered {reply[:20]!r} to {text!r}")
        return match[1]
