"""A Stanford Research SR830 lock-in amplifier, reading a detector behind a chopper."""

import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from spectrod_drivers.base import Context
from spectrod_drivers.durations import PositiveDuration
from spectrod_drivers.errors import InstrumentError, ProtocolError
from spectrod_drivers.fluorescence import visa
from spectrod_drivers.settings import Settings
from spectrod_drivers.transport import Line, Probe
from spectrod_drivers.transport.ports import Parity
from spectrod_processing.errors import InputError

FULL_SCALES_V = [step * 10.0**power for power in range(-9, 0) for step in (2, 5, 10)]
TIME_CONSTANTS_S = [step * 10.0**power for power in range(-5, 5) for step in (1, 3)]
_SETTLING = {6: 4.6, 12: 6.6, 18: 8.4, 24: 10.0}
"""Time constants until a step has settled to 1 %, for each slope in dB per octave."""
_INPUTS = ("a", "a-b", "current-1m", "current-100m")
_EDGES = ("sine", "rising", "falling")
_OVERLOADS, _UNLOCKED = 0b111, 0b1000
_DISTURBED = 0b1011_0101  # *ESR?: a lost or refused command, or a restart
_FAULTS = 0b0111_0100  # ERRS?: RAM, ROM, GPIB and DSP
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_DIMMEST_LAMP_V = 0.02
_TOP_RANGE_AT_100_MOHM = 20
"""10 nA. Any higher sensitivity makes the unit switch its current gain to 1 MΩ."""


class SR830Settings(Settings):
    """The station keys of the lock-in.

    Without `phase_deg` the signal is R; with it, X, which noise does not bias upwards.
    """

    address: str = Field(min_length=1, max_length=200, pattern=r"^[ -~]+$")
    visa_library: str = "@py"
    interface: Literal["rs232", "gpib"] | None = None
    baud: int = Field(default=9600, ge=300, le=19200)
    parity: Parity = "N"
    timeout: PositiveDuration = 2.0
    input: Literal["a", "a-b", "current-1m", "current-100m"] = "a"
    reference: Literal["sine", "rising", "falling"] = "rising"
    time_constant: PositiveDuration = 0.1
    slope_db: Literal[6, 12, 18, 24] = 24
    phase_deg: float | None = Field(default=None, ge=-180, le=180)
    lamp_input: int | None = Field(default=None, ge=1, le=4)

    @model_validator(mode="after")
    def _has_that_time_constant(self) -> Self:
        if not any(math.isclose(self.time_constant, each) for each in TIME_CONSTANTS_S[:14]):
            raise InputError('time_constant is 1 or 3 times a power of ten, "0.01ms" to "30s"')
        return self

    @property
    def on_gpib(self) -> bool:
        """Whether it answers on GPIB: as `interface` says, else as the address does."""
        return self.interface == "gpib" if self.interface else "gpib" in self.address.lower()


@dataclass(frozen=True)
class LockInReading:
    """One settled reading. `value` is divided by `lamp_v`, if there is a lamp reference."""

    value: float
    overloaded: bool
    lamp_v: float | None


class SR830:
    """An SR830 that chooses its own sensitivity for each reading."""

    def __init__(self, settings: SR830Settings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._who = f"{context.name}: the lock-in"
        self._line = Line(
            settings.address,
            context,
            connect=partial(visa.connect, settings.visa_library),
            baud=settings.baud,
            parity=settings.parity,
            timeout_s=settings.timeout,
            probe=Probe(f"OUTX {settings.on_gpib:d};*IDN?\n".encode(), rb"SR830,[^\r\n]*[\r\n]"),
        )
        self._scale = 1e-6 if self.is_current else 1.0
        high_gain = settings.input == "current-100m"
        self._range = self._top = _TOP_RANGE_AT_100_MOHM if high_gain else len(FULL_SCALES_V) - 1
        self._wanted: dict[str, float] = {
            "FMOD": 0,
            "RSLP": _EDGES.index(settings.reference),
            "HARM": 1,
            "ISRC": _INPUTS.index(settings.input),
            "OFLT": round(2 * math.log10(settings.time_constant / TIME_CONSTANTS_S[0])),
            "OFSL": settings.slope_db // 6 - 1,
            "PHAS": round(settings.phase_deg or 0.0, 2),
        }

    @property
    def is_current(self) -> bool:
        return self._settings.input.startswith("current")

    @property
    def full_scale(self) -> float:
        return FULL_SCALES_V[self._range] * self._scale

    def open(self) -> None:
        """Connect and check for faults. Only an SR830 gets past the line's probe."""
        self._line.open()
        if (errors := int(self._ask("ERRS?")[0])) & _FAULTS:
            raise InstrumentError(f"{self._who} reports a hardware fault (ERRS {errors})")

    def close(self) -> None:
        self._line.close()

    def prepare(self) -> None:
        """Apply the settings that differ. Setting the reference again would make it lock anew."""
        found = self._read_settings()
        changes = [f"{key} {v:g}" for key, v in self._wanted.items() if not self._has(found, key)]
        if "ISRC 3" in changes:  # the old sensitivity may not allow that gain
            changes.insert(0, f"SENS {self._range}")
        self._ask(";".join(["*CLS", *changes, f"SENS {self._range}", "SENS?"]))
        self.confirm()
        clock = self._context.clock
        deadline = clock.monotonic() + self._settings.timeout
        while int(self._ask("LIAS?")[0]) & _UNLOCKED and clock.monotonic() < deadline:
            self._context.sleep(0.05)

    def confirm(self) -> None:
        """Raise if the unit has restarted, refused a command or been set otherwise by hand."""
        found = self._read_settings()
        events, in_range = self._ask("*ESR?;SENS?")
        wrong = [key for key in self._wanted if not self._has(found, key)]
        wrong += ["SENS"] * (in_range != self._range)
        if wrong or int(events) & _DISTURBED:
            what = ", ".join(wrong) or f"event status {events:g}"
            raise InstrumentError(
                f"{self._who} did not keep its settings ({what}); check its power, and leave "
                "its panel alone during a scan"
            )

    def read(self) -> LockInReading:
        """Take a settled reading in a range that suits it. Call it once the light is steady."""
        top, may_go_down = self._top, True
        while True:
            value, size, lamp_v, overloaded = self._settled()
            fitting = next((n for n, v in enumerate(FULL_SCALES_V) if size < 0.5 * v), top)
            if (overloaded or size > 0.95 * FULL_SCALES_V[self._range]) and self._range < top:
                # A clipped reading does not say how far to go.
                better, may_go_down = min(self._range + (3 if overloaded else 1), top), False
            elif may_go_down and not overloaded and fitting < self._range - 2:
                # What a range cannot resolve reads as zero, so go down by two decades at most.
                better = max(fitting, self._range - 6)
            else:
                return LockInReading(value / (lamp_v or 1.0), overloaded, lamp_v)
            if self._ask(f"SENS {better};SENS?") != [better]:
                raise InstrumentError(f"{self._who} does not change its range")
            self._range = better

    def _settled(self) -> tuple[float, float, float | None, bool]:
        """Wait, then read the signal, its magnitude in volts, the lamp and the overload bit."""
        settings = self._settings
        settling_s = settings.time_constant * _SETTLING[settings.slope_db]
        # Status bits latch, so those of the move are cleared first. The filters still remember
        # a stray overload then, which at worst costs one more reading in a higher range.
        self._ask("LIAS?")
        self._context.sleep(settling_s)
        x, size, lamp_v, status = self._ask(f"SNAP? 1,3,{4 + (settings.lamp_input or 1)};LIAS?", 4)
        if int(status) & _UNLOCKED:
            raise InstrumentError(f"{self._who} has no reference; check the chopper and its cable")
        if settings.lamp_input and lamp_v < _DIMMEST_LAMP_V:
            raise InstrumentError(
                f"{self._who} reads {lamp_v:.3f} V from the lamp reference; check the lamp"
            )
        return (
            size if settings.phase_deg is None else x,
            size / self._scale,
            lamp_v if settings.lamp_input else None,
            bool(int(status) & _OVERLOADS),
        )

    def _read_settings(self) -> dict[str, float]:
        answers = self._ask(";".join(f"{key}?" for key in self._wanted))
        return dict(zip(self._wanted, answers, strict=True))

    def _has(self, found: dict[str, float], key: str) -> bool:
        return abs(math.remainder(found[key] - self._wanted[key], 360)) < 0.02

    def _ask(self, request: str, count: int | None = None) -> list[float]:
        """Send a line and return the numbers in its answers. Each line must end with a query."""
        queries = request.count("?")
        with self._line.exchange():
            self._line.write(request.encode() + b"\n")
            lines = [self._line.read_match(rb"([^\r\n]+)[\r\n]", 128)[1] for _ in range(queries)]
            words = b",".join(lines).decode("latin-1").split(",")
            numbers = [float(w) for w in words if re.fullmatch(_NUMBER, w.strip(), re.ASCII)]
            if not len(words) == len(numbers) == (count or queries) or math.inf in map(
                abs, numbers
            ):
                raise ProtocolError(
                    f"{self._who} answered {','.join(words)[:40]!r} to {request[:40]!r}; "
                    "check the baud rate and the parity"
                )
            return numbers
