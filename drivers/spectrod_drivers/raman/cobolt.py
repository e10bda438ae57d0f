"""A Cobolt laser. Every change is confirmed by its state and by its power monitor."""

import re
import time
from contextlib import suppress

from spectrod_drivers.base import Context
from spectrod_drivers.durations import format_duration
from spectrod_drivers.errors import DriverError, InstrumentError, ProtocolError
from spectrod_drivers.raman.settings import LaserSettings
from spectrod_drivers.transport import Line, Probe

POWER_TOLERANCE = 0.05

# Of the answers that can be owed, only the serial number is a long word without a point.
_PROBE = Probe(b"sn?\r", rb"(?:\A|\n)[0-9A-Za-z-]{3,}\r\n")
_FAULTS = {
    "1": "has a temperature fault; check its heat sink",
    "3": "has an interlock fault; close the interlock",
    "4": "cannot reach its power; lower power_mw or have it serviced",
}
_NUMBER = r"-?\d+\.\d+"
_DARK_MW = 0.5
_TRIES = 3
_POLL_S = 0.05
_WAVELENGTH_TOLERANCE_NM = 3.0


class Cobolt:
    """A Cobolt laser on a serial line, switched by a spectrometer's driver."""

    def __init__(self, settings: LaserSettings, context: Context) -> None:
        self.settings = settings
        self.context = context
        self.serial = ""
        self.hours = 0.0
        self._line = Line(
            settings.port,
            context,
            baud=settings.baud,
            timeout_s=settings.timeout,
            probe=_PROBE,
            pause_s=settings.pause,
        )
        self._reached = False

    def open(self, laser_nm: float) -> None:
        """Switch it off first, then find out what it is."""
        self.off()
        self.serial = self._ask("sn?", r"[\w-]+")
        self.hours = float(self._ask("hrs?", _NUMBER))
        if "." in self._ask("gfv?", r".+"):
            model = self._ask("glm?", r".+")
            if model[:4].isdigit() and abs(int(model[:4]) - laser_nm) > _WAVELENGTH_TOLERANCE_NM:
                raise self._error(f"emits at {int(model[:4])} nm; correct laser_nm = {laser_nm:g}")
        if self.settings.clear_faults and self._fault() and not self._flag("ilk?"):
            self._command("cf")

    def close(self) -> None:
        """Switch it off, if it was ever reached and has not been seen off by a `close` since."""
        try:
            if self._reached:
                self.off()
                self._reached = False
        finally:
            self._line.close()

    def make_safe(self) -> None:
        """Switch it off over a new connection, and let go of that."""
        try:
            self.off()
        finally:
            self._line.close()

    def off(self) -> None:
        """Switch it off and confirm that, also while stopping.

        If the present connection fails, a new one is tried.
        """
        if self._line.is_open:
            with suppress(DriverError):
                return self._switch_off()
        try:
            self._line.open()
            self._reached = True
            return self._switch_off()
        except DriverError as error:
            cause = str(error).removeprefix(f"{self.context.name}: ")
            raise type(error)(
                f"{self.context.name}: the laser is not confirmed off and may be emitting: {cause}"
            ) from error

    def on(self) -> None:
        """Switch it on, and return once it emits the set power.

        All is set each time, as it may have restarted.
        """
        self._raise_fault()
        self._command("cp")
        self._command(f"p {self.settings.power_mw / 1000:.4f}")
        self._command("@cob1" if self._flag("@cobas?") else "l1")
        deadline = self.context.clock.monotonic() + self.settings.warm_up
        while True:
            overdue = self.context.clock.monotonic() >= deadline
            power_mw = self._power_mw() if self._flag("l?") else 0.0
            if self._as_set(power_mw):
                return
            self._raise_fault()
            if overdue:
                raise self._error(
                    f"gives {power_mw:g} of {self.settings.power_mw:g} mW after "
                    f"{format_duration(self.settings.warm_up)}; check its key, or raise warm_up"
                )
            self.context.sleep(_POLL_S)

    def confirm_on(self) -> float:
        """Return the measured power in mW, or raise if it is not the set one."""
        power_mw = self._power_mw() if self._flag("l?") else 0.0
        if not self._as_set(power_mw):
            self._raise_fault()
            raise self._error(
                f"went from {self.settings.power_mw:g} to {power_mw:g} mW during the measurement; "
                "check its power supply"
            )
        return power_mw

    def confirm_still_off(self) -> None:
        """Raise if it has come on during a dark."""
        if self._flag("l?"):
            self.off()
            raise self._error("came on by itself during a dark; check its power supply")

    def _switch_off(self) -> None:
        if not self._line.in_step:
            # The command must not wait for a line that may never come into step. The first CR
            # ends any half command that a crash left behind.
            with self._line.exchange(stoppable=False, resync=False):
                self._line.write(b"\rl0\r")
            time.sleep(self.settings.pause)
        for _ in range(_TRIES):
            self._command("l0", stoppable=False)
            if not self._flag("l?", stoppable=False) and self._power_mw(stoppable=False) < max(
                _DARK_MW, POWER_TOLERANCE * self.settings.power_mw
            ):
                return
        raise self._error("still emits after the command to stop; turn its key off")

    def _as_set(self, power_mw: float) -> bool:
        return abs(power_mw / self.settings.power_mw - 1) <= POWER_TOLERANCE

    def _fault(self) -> str:
        code = self._ask("f?", r"\d{1,2}")
        return "" if code == "0" else _FAULTS.get(code, f"reports fault {code}; see its manual")

    def _raise_fault(self) -> None:
        if self._flag("ilk?"):
            raise self._error("has its interlock open; close it")
        if fault := self._fault():
            remedy = "" if self.settings.clear_faults else ", then restart it or set clear_faults"
            raise self._error(fault + remedy)

    def _power_mw(self, stoppable: bool = True) -> float:
        return round(1000 * float(self._ask("pa?", _NUMBER, stoppable)), 3)

    def _flag(self, query: str, stoppable: bool = True) -> bool:
        return self._ask(query, "[01]", stoppable) == "1"

    def _command(self, command: str, stoppable: bool = True) -> None:
        self._ask(command, "OK", stoppable)

    def _ask(self, request: str, pattern: str, stoppable: bool = True) -> str:
        for tries_left in reversed(range(_TRIES)):
            with self._line.exchange(stoppable=stoppable):
                self._line.write(request.encode() + b"\r")
                answer = self._line.read_until(b"\r\n", 256).decode("latin-1").strip()
                if "error" in answer.lower():
                    raise self._error(f"refused {request!r} with {answer!r}; check its settings")
                if re.fullmatch(pattern, answer, re.ASCII):
                    return answer
                # Some units now and then answer a query with nothing, and `pa?` with a bare 1.
                if not tries_left or not (answer == "" or (request, answer) == ("pa?", "1")):
                    raise ProtocolError(
                        f"{self.context.name}: the laser answered {request!r} with {answer[:40]!r}"
                        f"; check the baud rate, and that a Cobolt is on {self.settings.port}"
                    )
        raise AssertionError("the last try returns or raises")

    def _error(self, text: str) -> InstrumentError:
        return InstrumentError(f"{self.context.name}: the laser {text}")
