"""An Acton / Princeton Instruments SpectraPro monochromator."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from pydantic import Field

from spectrod_drivers.base import Context
from spectrod_drivers.durations import PositiveDuration
from spectrod_drivers.errors import InstrumentError, ProtocolError
from spectrod_drivers.transport import LineSettings, Probe

_END = rb"(?:\sok|\?)\s*\r\n"
_PROBE = Probe(b"?GRATINGS\r", rb"g/mm.*?\sok\r\n")
_TRAVEL_NM_GROOVES = 11200 * 150


class SpectraProSettings(LineSettings):
    """The station keys of one monochromator.

    `slits_um` sets motorised slits; one that it does not name stays as it is.
    """

    grating: int | None = Field(default=None, ge=1, le=9)
    slits_um: dict[Literal["front-ent", "side-ent", "front-exit", "side-exit"], int] = Field(
        default_factory=dict
    )
    move_timeout: PositiveDuration = 30.0


class SpectraPro:
    """One monochromator, with its echo on, as over RS-232, or off, as over USB."""

    def __init__(self, settings: SpectraProSettings, context: Context, side: str) -> None:
        self._settings = settings
        self._who = f"{context.name}: the {side} monochromator"
        self._line = settings.line(context, _PROBE)
        self._grooves: dict[int, int] = {}
        self._grating = 0

    def open(self) -> None:
        self._line.open()
        listing = self._ask("?GRATINGS", r".*g/mm.*")[0]
        found = re.findall(r"(\d)\s+(\d+)\s*g/mm", listing)
        self._grooves = {int(slot): int(grooves) for slot, grooves in found}

    def close(self) -> None:
        self._line.close()

    def prepare(self, longest_nm: float) -> None:
        """Choose the grating and set the slits, where they are not right already."""
        settings = self._settings
        found = self._number("?GRATING")
        self._grating = settings.grating or found
        if self._grating not in self._grooves:
            raise InstrumentError(
                f"{self._who} has no grating {self._grating}; set grating to one of "
                f"{', '.join(map(str, self._grooves))}"
            )
        # What a unit does with a wavelength out of range is not documented.
        if longest_nm > (travel := _TRAVEL_NM_GROOVES / max(self._grooves[self._grating], 150)):
            raise InstrumentError(
                f"{self._who} reaches {travel:g} nm with this grating, not {longest_nm:g} nm"
            )
        if found != self._grating:
            self._ask(f"{self._grating} GRATING", "", settings.move_timeout)
        for slit, width_um in settings.slits_um.items():
            if self._slit_um(slit) != width_um:
                self._ask(f"{width_um} MICRONS", "", settings.move_timeout)
        self.confirm()

    def confirm(self) -> None:
        """Raise unless the grating and the slits are as `prepare` left them."""
        slits = self._settings.slits_um
        if self._number("?GRATING") != self._grating or any(
            abs(self._slit_um(slit) - width_um) > 5 for slit, width_um in slits.items()
        ):
            raise InstrumentError(
                f"{self._who} does not keep its grating or slits; check its power and slits_um"
            )

    @contextmanager
    def moving_to(self, nm: float) -> Iterator[None]:
        """Starts the move, and waits for its end on leaving, so that two units move together."""
        request = f"{nm:.3f} GOTO"
        with self._line.exchange(self._settings.move_timeout):
            self._line.write(request.encode() + b"\r")
            yield
            self._reply(request, "")

    def wavelength_nm(self) -> float:
        """Ask the monochromator where it is."""
        return float(self._ask("?NM", r"(-?\d{1,5}\.\d{1,3})\s*nm")[1])

    def _slit_um(self, slit: str) -> int:
        if self._ask(f"{slit.upper()}-SLIT", "(no motor|no slit)?")[1]:
            raise InstrumentError(f"{self._who} has no motor on its {slit} slit; set it by hand")
        return self._number("?MICRONS")

    def _number(self, request: str) -> int:
        return int(self._ask(request, r"(\d{1,4})\s*(?:um)?")[1])

    def _ask(self, request: str, pattern: str, timeout_s: float | None = None) -> re.Match[str]:
        with self._line.exchange(timeout_s):
            self._line.write(request.encode() + b"\r")
            return self._reply(request, pattern)

    def _reply(self, request: str, pattern: str) -> re.Match[str]:
        text = self._line.read_match(rb"\A.*?" + _END, 1024)[0].decode("latin-1").strip()
        if text.endswith("?"):
            raise InstrumentError(f"{self._who} refused {request!r}")
        result = text.removeprefix(request).removesuffix("ok").strip()
        if not (match := re.fullmatch(pattern, result, re.DOTALL | re.ASCII)):
            raise ProtocolError(
                f"{self._who} answered {result[:40]!r} to {request!r}; check the baud rate, and "
                "that this port leads to a SpectraPro"
            )
        return match
