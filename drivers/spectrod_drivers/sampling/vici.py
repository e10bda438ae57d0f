"""A VICI Valco valve on a universal electric actuator."""

import re
from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, model_validator

from spectrod_drivers.base import Context, Health, Valve
from spectrod_drivers.durations import PositiveDuration, format_duration
from spectrod_drivers.errors import DriverError, InstrumentError, NoAnswerError, ProtocolError
from spectrod_drivers.transport import LineSettings, Probe
from spectrod_processing.errors import InputError

_POLL_S = 0.05
_MULTIPOSITION = "3"
_LETTERS = ("A", "B")
_UP, _DOWN, _SHORTEST = "F", "R", "A"
# A reply may be short (CP03) or long (Position is  = 3), and may start with the actuator's ID.
_REPLY = r'/?\w?(?:{})[ =]*"?(\d{{1,2}}|[AB])"?'
_REPLY_NAMES = {"AM": "AM", "NP": "NP", "CP": "CP|Position is"}


class ViciSettings(LineSettings):
    """The station keys of the `vici-valve` driver."""

    positions: int = Field(ge=2, le=40, multiple_of=2)
    id: str | None = Field(default=None, pattern="^[0-9A-Z]$", coerce_numbers_to_str=True)
    rs485: bool = False
    direction: Literal["shortest", "up", "down"] = "shortest"
    avoid: tuple[int, ...] = ()
    rest: int | None = None
    move_timeout: PositiveDuration = 10.0

    @model_validator(mode="after")
    def _fits_the_valve(self) -> Self:
        if self.rs485 and self.id is None:
            raise InputError("on RS-485 the actuator needs its `id`")
        for position in (*self.avoid, self.rest):
            if position is not None and not 1 <= position <= self.positions:
                raise InputError(f"the valve has positions 1 to {self.positions}, not {position}")
        return self

    @property
    def prefix(self) -> str:
        return ("/" if self.rs485 else "") + (self.id or "")


class ViciValve(Valve[ViciSettings]):
    """A VICI valve. Positions count from 1; on a two-position valve, A is 1 and B is 2."""

    settings_type = ViciSettings

    def __init__(self, settings: ViciSettings, context: Context | None = None) -> None:
        super().__init__(settings, context)
        probe = Probe(self._request("AM"), rb"AM[ =]*\d[\r\n]")
        self._line = settings.line(self.context, probe)
        self._checked = False
        self._lettered = False
        self._direction = ""

    def open(self) -> None:
        """Check the actuator against the settings, without moving it or changing its mode."""
        self._checked, self._direction = False, ""
        self._line.open()
        # Whatever these two answer is discarded by the next exchange.
        with self._line.exchange(resync=False):
            self._line.write(self._request("IFM0") + self._request("LG0"))
        mode = self._query("AM")
        self._lettered = mode != _MULTIPOSITION
        found = "2" if self._lettered else self._query("NP").lstrip("0")
        if found != str(self.settings.positions):
            raise InstrumentError(
                f"{self.context.name}: the actuator is set to mode {mode} with {found} positions, "
                f"not {self.settings.positions}; correct `positions`, or set the actuator up for "
                "its valve (AM3 and NP)"
            )
        self._checked = True
        self._position_if_clear()

    def close(self) -> None:
        rest = self.settings.rest
        if rest and self._checked and self._line.is_open:
            with suppress(DriverError), self._line.exchange(stoppable=False, resync=False):
                self._line.write(self._request(f"GO{self._name_of(rest)}"))
                self._line.drain()
        self._checked = False
        self._line.close()

    def make_safe(self) -> None:
        """Go to `rest`, so that a crash during a check does not empty a cylinder."""
        if self.settings.rest:
            try:
                self.open()
                self.select(self.settings.rest)
            finally:
                self._line.close()

    def select(self, position: int) -> None:
        if not 1 <= position <= self.settings.positions:
            raise InstrumentError(
                f"{self.context.name}: the valve has positions 1 to {self.settings.positions}, "
                f"not {position}"
            )
        start = self._position_if_clear()
        if start != position:
            if not self._lettered:
                self._set_direction(self._choose_direction(start, position))
            with self._line.exchange():
                self._line.write(self._request(f"GO{self._name_of(position)}"))
            self._await(position)

    def position(self) -> int:
        name = self._query("CP")
        fits_mode = (name in _LETTERS) == self._lettered
        if not fits_mode and (self._query("AM") != _MULTIPOSITION) != self._lettered:
            raise InstrumentError(f"{self.context.name}: the actuator has changed its mode")
        position = _LETTERS.index(name) + 1 if name in _LETTERS else int(name)
        if not (fits_mode and 1 <= position <= self.settings.positions):
            raise ProtocolError(f"{self.context.name}: the valve reports position {name}")
        self._health = Health(values={"position": position})
        return position

    def _position_if_clear(self) -> int | None:
        """Ask for the position, which a valve that lost power amid a move may not know."""
        try:
            return self.position()
        except (NoAnswerError, ProtocolError):
            self._query("AM")  # tells such a valve from a dead line
            self._health = Health(
                "out-of-spec", "the valve is at no clear position; select a stream"
            )
            return None

    def _set_direction(self, direction: str) -> None:
        """Set the direction of travel, but only on a change: the actuator's memory may wear."""
        if direction != self._direction:
            self._direction = ""
            with self._line.exchange():
                self._line.write(self._request(f"SM{direction}"))
                self._line.drain()
            self._direction = direction

    def _choose_direction(self, start: int | None, target: int) -> str:
        """Choose the direction that passes the fewest ports to avoid, else the shorter."""
        settings = self.settings
        if settings.direction != "shortest":
            return _UP if settings.direction == "up" else _DOWN
        if start is None:
            return _SHORTEST

        def crossed(step: int) -> int:
            steps = range(1, (target - start) * step % settings.positions)
            passed = {(start - 1 + step * n) % settings.positions + 1 for n in steps}
            return len(passed.intersection(settings.avoid))

        up, down = crossed(1), crossed(-1)
        return _SHORTEST if up == down else _UP if up < down else _DOWN

    def _await(self, target: int) -> None:
        clock, limit_s = self.context.clock, self.settings.move_timeout
        deadline = clock.monotonic() + limit_s
        while True:
            late = clock.monotonic() >= deadline
            try:
                if (found := self.position()) == target:
                    return
                state = f"it is at {found}"
            except (NoAnswerError, ProtocolError):
                # What an actuator says while it moves is not documented.
                state = "it does not say where it is"
            if late:
                problem = (
                    f"the valve did not reach position {target} within "
                    f"{format_duration(limit_s)}: {state}; check it for a jam, and its power"
                )
                self._health = Health("failure", problem)
                raise InstrumentError(f"{self.context.name}: {problem}")
            self.context.sleep(_POLL_S)

    def _query(self, command: str) -> str:
        with self._line.exchange():
            self._line.write(self._request(command))
            reply = self._line.read_match(rb"([^\r\n]+)[\r\n]", 256)[1].decode("latin-1").strip()
            match = re.fullmatch(_REPLY.format(_REPLY_NAMES[command]), reply, re.ASCII)
            if not match:
                raise ProtocolError(
                    f"{self.context.name}: the valve answered {reply[:40]!r} to {command}; check "
                    "the baud rate, and that this port leads to the actuator"
                )
            return match[1]

    def _name_of(self, position: int) -> str:
        return _LETTERS[position - 1] if self._lettered else str(position)

    def _request(self, command: str) -> bytes:
        return f"{self.settings.prefix}{command}\r".encode("ascii")
