"""A Cobolt laser. Every change is confirmed by its state and by its power monitor.

With autostart off, it is switched on for each spectrum. With autostart on, as all are delivered,
stopping it costs minutes of warm-up or a turn of its key. So it is paused between spectra if the
model can, and otherwise left emitting, and it is trusted only once it has locked.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from spectrod_drivers.base import Context, Health
from spectrod_drivers.durations import format_duration
from spectrod_drivers.errors import DriverError, InstrumentError, KeySwitchError
from spectrod_drivers.raman.cobolt_client import NUMBER, CoboltClient
from spectrod_drivers.raman.laser import Laser
from spectrod_drivers.raman.settings import LaserSettings
from spectrod_processing.spectrum import Scalar

log = logging.getLogger("spectrod")

_POWER_TOLERANCE = 0.05
_PAUSED_POWER = 0.01
"""The share of its power that a paused laser may give. A dark takes as much off each spectrum."""
_DARK_MW = 0.5
_TRIES = 3
_POLL_S = 0.05
_RESUMING_S = 5.0
"""A laser that stays dark for longer is starting, not resuming."""
_LOCKING_S = 180.0
"""From first light to the lock at the latest, by the 04 series' manual."""
_LOCKED = 0b100  # of `leds?`
_WAITING_FOR_KEY, _STOPPED = "1", ("0", "5", "6", None)  # of `gom?`: off, fault, aborted, unknown
_PAUSES = (("las:paus 1", "las:paus 0"), ("l0r", "l1r"))
"""The commands that pause and resume, in the two dialects that have them."""
_FAULTS = {
    "1": "has a temperature fault; check its heat sink",
    "3": "has an interlock fault; close the interlock",
    "4": "cannot reach its power; lower power_mw or have it serviced",
}
_STAYS_ON = "the laser stays on between spectra, as it cannot pause; no dark is measured"


class Cobolt(Laser):
    """A Cobolt laser on a serial line, switched by a spectrometer's driver."""

    def __init__(self, settings: LaserSettings, context: Context) -> None:
        super().__init__(context)
        self.settings = settings
        self._client = CoboltClient(settings, context)
        self._readings: dict[str, Scalar] = {}
        self._reached = False
        """Whether it has been reached since a `close` last saw it dark."""
        self._autostart: bool | None = None
        self._pause: tuple[str, str] | None = None
        self._cannot_pause = False
        self._announced = False
        self._unready: Health | None = None
        """What `open` found in the way of a measurement, until `on` has succeeded."""
        self._starting_at_s: float | None = None
        """When it was last seen to be starting. Only for models that show no lock."""

    def open(self, laser_nm: float) -> None:
        """Put the light out if that costs nothing, then find out what laser it is."""
        client = self._client
        self._autostart, self._pause, self._cannot_pause = None, None, False
        self._urgently(self._rest)
        self._readings = {
            "laser_serial": client.ask("sn?", r"[\w-]+"),
            "laser_hours": float(client.ask("hrs?", NUMBER)),
        }
        if "." in client.ask("gfv?", r".+"):
            model = client.ask("glm?", r".+")
            if model[:4].isdigit():
                self.check_wavelength(int(model[:4]), laser_nm)
        if self.settings.clear_faults and self._fault() and not client.flag("ilk?"):
            client.ask("cf")
        self._unready = self._obstacle()

    def close(self) -> None:
        """Put the light out, unless that stops a laser which the owner wants kept warm."""
        try:
            if self._reached and not self.context.keep_warm():
                self._end_light()
                self._reached = False
            elif self._reached and (self._autostart is False or self._pause):
                self.rest()
        finally:
            self._client.line.close()

    def make_safe(self) -> None:
        """Put the light out over a new connection, and let go of that."""
        try:
            self._end_light()
        finally:
            self._client.line.close()

    def rest(self) -> None:
        if not self._cannot_pause:
            self._urgently(self._rest)
        if self._cannot_pause and not self._announced:
            self._announced = True
            log.warning("%s: %s", self.context.name, _STAYS_ON)

    @contextmanager
    def announcing(self) -> Iterator[None]:
        """Add to any error inside that the laser is left on, if it will be."""
        try:
            yield
        except DriverError as error:
            line, left_on = self._client.line, False
            if self._autostart and not self._pause and self.context.keep_warm():
                with suppress(DriverError):
                    left_on = line.is_open and line.in_step and self._is_running()
            if not left_on:
                raise
            raise type(error)(f"{error} (the laser is left on)") from error

    def can_rest(self) -> bool:
        if self._autostart and not self._cannot_pause and (self._unready or not self._pause):
            # Only a laser that emits can show whether it pauses.
            try:
                self.on()
            finally:
                self.rest()
        return not self._cannot_pause

    def on(self) -> None:
        """Start or resume it, and return once it is locked at the set power."""
        client, clock = self._client, self.context.clock
        self._raise_fault()
        set_w = f"{self.settings.power_mw / 1000:.4f}"
        found_w = float(client.ask("p?", NUMBER)) if self._autostart else None
        if found_w != float(set_w):
            client.ask("cp")
            client.ask(f"p {set_w}")
        if found_w is not None and not self._as_set(1000 * found_w):
            self._starting_at_s = clock.monotonic()  # a power cut may have taken the set point
        if not self._autostart:
            client.ask("l1")
        elif not self._is_running():
            client.ask("@cob1")
        if self._pause:
            client.ask_if_known(self._pause[1])
        began_s = clock.monotonic()
        while True:
            waited_s = clock.monotonic() - began_s
            power_mw = self._emitted_mw()
            if self._as_set(power_mw) and self._is_locked():
                self._unready = None
                return
            self._raise_fault()
            if self._autostart and self._is_running() and self._pause:
                client.ask_if_known(self._pause[1])  # it may have refused while it was cold
            if self._autostart and not power_mw and waited_s > _RESUMING_S:
                self._starting_at_s = clock.monotonic()
            if waited_s >= self.settings.warm_up:
                state = f"gives {power_mw:g} of {self.settings.power_mw:g} mW"
                raise self.error(
                    f"{'has not locked' if self._as_set(power_mw) else state} after "
                    f"{format_duration(self.settings.warm_up)}; check its key, or raise warm_up"
                )
            self.context.sleep(min(_POLL_S + waited_s / 10, 2.0))

    def confirm_on(self) -> float:
        power_mw = self._emitted_mw()
        if not self._as_set(power_mw):
            self._raise_fault()
            raise self.error(
                f"went from {self.settings.power_mw:g} to {power_mw:g} mW during the measurement; "
                "check its power supply"
            )
        if not self._is_locked():
            raise self.error("lost its lock during the measurement; check its heat sink")
        return power_mw

    def confirm_dark(self) -> None:
        if not self._is_dark():
            self.rest()
            raise self.error("came on by itself during a dark; check its power supply")

    def health(self, power_mw: float | None) -> Health:
        set_mw = self.settings.power_mw
        mode = "off" if not self._autostart else "paused" if self._pause else "emitting"
        values = self._readings | {"laser_between_spectra": mode}
        if power_mw is not None:
            values["laser_mw"] = power_mw = round(power_mw, 2)
        if self._unready:
            return Health(self._unready.condition, self._unready.message, values)
        findings = [Health("good", _STAYS_ON)] if mode == "emitting" else []
        if power_mw is not None and abs(power_mw / set_mw - 1) > _POWER_TOLERANCE / 2:
            problem = f"the laser gives {power_mw:g} of {set_mw:g} mW; have it checked"
            findings.append(Health("maintenance", problem))
        return Health.worst(findings, values)

    def _obstacle(self) -> Health | None:
        """Find what would keep it from emitting steadily now. Raise if that is its key."""
        stopped = self._autostart and not self._is_running()
        try:
            self._raise_fault()
        except InstrumentError as error:
            return Health("failure", str(error).removeprefix(f"{self.context.name}: "))
        if stopped:
            return Health("check", "the laser is off; a start takes minutes, and its key if any")
        return None if self._is_locked() else Health("check", "the laser is warming up")

    def _urgently(self, action: Callable[[], object]) -> None:
        """Do what darkens it, also while stopping, and again on a new connection if need be."""
        client = self._client
        client.urgent = True
        try:
            if client.line.is_open:
                with suppress(DriverError):
                    action()
                    return
            with self.going_dark(self.context):
                client.open()
                self._reached = True
                action()
        finally:
            client.urgent = False

    def _rest(self) -> None:
        if self._autostart is None:
            self._autostart = self._client.flag("@cobas?")
        if not self._autostart:
            self._switch_off()
        else:
            self._try_pause()

    def _end_light(self) -> None:
        """Pause it if it can, as it then needs no key to go on. Else stop it."""

        def pause_or_stop() -> None:
            client = self._client
            with suppress(DriverError):
                locked = client.flag("@cobas?") and self._is_locked()
                if locked and self._try_pause():
                    return
            self._switch_off()

        self._urgently(pause_or_stop)

    def _try_pause(self) -> bool:
        client = self._client
        dialects = [self._pause] if self._pause else _PAUSES
        pause = next((each for each in dialects if client.ask_if_known(each[0])), None)
        if pause and any(self._is_dark(_PAUSED_POWER) for _ in range(_TRIES)):
            self._pause = pause
            return True
        if self._pause and not self._is_dark(_PAUSED_POWER):
            raise self.error("still emits after the command to pause; turn its key off")
        if pause:
            client.ask_if_known(pause[1])
        # A laser that is still starting may refuse what it later accepts.
        self._cannot_pause = not self._pause and client.flag("l?") and self._is_locked()
        return False

    def _switch_off(self) -> None:
        client = self._client
        if not client.line.in_step:
            client.send_blind("l0")
        for _ in range(_TRIES):
            client.ask("l0")
            if not client.flag("l?") and self._is_dark():
                return
        raise self.error("still emits after the command to stop; turn its key off")

    def _is_running(self) -> bool:
        """Tell whether its autostart is under way or done. Raise if it waits for its key."""
        state = self._client.ask_if_known("gom?", r"[ -~]+")
        if state == _WAITING_FOR_KEY or "key" in (state or "").lower():
            raise KeySwitchError(
                f"{self.context.name}: turn the key of the laser off and on; it will not start "
                "until a person has done so"
            )
        return state not in _STOPPED or self._client.flag("l?")

    def _is_locked(self) -> bool:
        if self._autostart is False:
            return True
        if (leds := self._client.ask_if_known("leds?", r"\d{1,2}")) is not None:
            return bool(int(leds) & _LOCKED)
        since_s = self._starting_at_s
        return since_s is None or self.context.clock.monotonic() - since_s >= _LOCKING_S

    def _is_dark(self, share: float = _POWER_TOLERANCE) -> bool:
        return self._client.power_mw() < max(_DARK_MW, share * self.settings.power_mw)

    def _emitted_mw(self) -> float:
        return self._client.power_mw() if self._client.flag("l?") else 0.0

    def _as_set(self, power_mw: float) -> bool:
        return abs(power_mw / self.settings.power_mw - 1) <= _POWER_TOLERANCE

    def _fault(self) -> str:
        code = self._client.ask("f?", r"\d{1,2}")
        return "" if code == "0" else _FAULTS.get(code, f"reports fault {code}; see its manual")

    def _raise_fault(self) -> None:
        if self._client.flag("ilk?"):
            raise self.error("has its interlock open; close it")
        if fault := self._fault():
            remedy = "" if self.settings.clear_faults else ", then restart it or set clear_faults"
            raise self.error(fault + remedy)
