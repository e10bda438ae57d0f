"""The conversation with a Cobolt laser: one line out, one line back."""

import re
import time

from spectrod_drivers.base import Context
from spectrod_drivers.errors import InstrumentError, ProtocolError
from spectrod_drivers.raman.settings import LaserSettings
from spectrod_drivers.transport import Line, Probe

NUMBER = r"-?\d+\.\d+"

# Of the answers that can be owed, only the serial number is a long word without a point.
_PROBE = Probe(b"sn?\r", rb"(?:\A|\n)[0-9A-Za-z-]{3,}\r\n")
_TRIES = 3


class RefusedError(InstrumentError):
    """This model or its present state does not allow the request."""


class CoboltClient:
    """Asks a Cobolt. While `urgent` is set, that also works when the program is stopping."""

    def __init__(self, settings: LaserSettings, context: Context) -> None:
        self.urgent = False
        self.line = Line(
            settings.port,
            context,
            baud=settings.baud,
            timeout_s=settings.timeout,
            probe=_PROBE,
            pause_s=settings.pause,
        )
        self._pause_s = settings.pause
        self._who = f"{context.name}: the laser"

    def open(self) -> None:
        """Connect, and end any half command that a crash left behind."""
        self.line.open()
        self.send_blind("")

    def send_blind(self, command: str) -> None:
        """Send without waiting for a line that may never come into step."""
        with self.line.exchange(stoppable=False, resync=False):
            self.line.write(f"\r{command}\r".encode() if command else b"\r")
        time.sleep(self._pause_s)

    def ask(self, request: str, pattern: str = "OK") -> str:
        """Send a command or a query, and return an answer that matches `pattern`."""
        for tries_left in reversed(range(_TRIES)):
            with self.line.exchange(stoppable=not self.urgent):
                self.line.write(request.encode() + b"\r")
                answer = self.line.read_until(b"\r\n", 256).decode("latin-1").strip()
                refused = "error" in answer.lower()
                if not refused and re.fullmatch(pattern, answer, re.ASCII):
                    return answer
                # Some units now and then answer a query with nothing, and `pa?` with a bare 1.
                is_quirk = answer == "" or (request, answer) == ("pa?", "1")
                if not refused and not (tries_left and is_quirk):
                    raise ProtocolError(
                        f"{self._who} answered {request!r} with {answer[:40]!r}; check the baud "
                        f"rate, and that a Cobolt is on {self.line.port}"
                    )
            if refused:
                break
        raise RefusedError(f"{self._who} refused {request!r} with {answer!r}; check its settings")

    def ask_if_known(self, request: str, pattern: str = "OK") -> str | None:
        """As `ask`, but return None if the laser refuses."""
        try:
            return self.ask(request, pattern)
        except RefusedError:
            return None

    def flag(self, query: str) -> bool:
        """Ask a question that is answered with 0 or 1."""
        return self.ask(query, "[01]") == "1"

    def power_mw(self) -> float:
        """Read the power monitor."""
        return round(1000 * float(self.ask("pa?", NUMBER)), 3)
