"""A Cobolt 08-series laser and its ASCII commands."""

import math
import threading
from collections import deque

from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.sample import Sample

_LARGEST_W = 0.6
_STORED_W = 0.05
_WARM_UP_S = 2.0
_INTERLOCK_FAULT = 3
_OUT_OF_RANGE = "Syntax error: Value is out of range."


class CoboltSimulator(SimulatedDevice):
    """A Cobolt laser.

    With autostart on, it emits its stored power by itself once it is warm after power-up.

    `output` is the fraction of the set power that it reaches.
    """

    def __init__(self, sample: Sample, laser_nm: float, autostart: bool = True) -> None:
        super().__init__(sample)
        self.laser_nm = laser_nm
        self.autostart = autostart
        self.output = 1.0
        self._interlock_open = False
        self._lock = threading.Lock()
        self._history: deque[tuple[float, float]] = deque([(-math.inf, 0.0)], maxlen=64)
        self.power_on()
        self._warm_at_s = self.now_s()
        self._switch(autostart)

    def power_on(self) -> None:
        self._set_w = _STORED_W
        self._fault = _INTERLOCK_FAULT if self._interlock_open else 0
        self._warm_at_s = self.now_s() + _WARM_UP_S
        self._switch(False)
        self._switch(self.autostart)

    def set_interlock(self, is_open: bool) -> None:
        """Open or close the interlock. Opening it ends the light, and latches a fault."""
        self._interlock_open = is_open
        if is_open:
            self._fault = _INTERLOCK_FAULT
            self._switch(False)

    def power_w(self) -> float:
        now_s = self.now_s()
        with self._lock:
            return next(watts for since_s, watts in reversed(self._history) if since_s <= now_s)

    def mean_power_w(self, start_s: float, end_s: float) -> float:
        """Average the power over a stretch of device time, as an exposure does."""
        with self._lock:
            steps = list(self._history)
        ends = [since_s for since_s, _ in steps[1:]] + [math.inf]
        joules = sum(
            watts * max(min(until_s, end_s) - max(since_s, start_s), 0.0)
            for (since_s, watts), until_s in zip(steps, ends, strict=True)
        )
        return joules / (end_s - start_s)

    def answer(self, request: bytes) -> bytes:
        word, _, argument = request.decode("latin-1").strip().partition(" ")
        if not word:
            return b""
        text = self._query(word) if word.endswith("?") else self._command(word, argument)
        return (text or "Syntax error: illegal command.").encode() + b"\r\n"

    def _query(self, word: str) -> str | None:
        power_w = self.power_w()
        return {
            "?": "OK",
            "sn?": "7863",
            "gsn?": "7863",
            "gfv?": "1.2.1",
            "glm?": f"{self.laser_nm:04.0f}-08-11-0600-100",
            "l?": str(int(power_w > 0)),
            "p?": f"{self._set_w:.4f}",
            "pa?": f"{power_w:.4f}",
            "i?": f"{(60 + 900 * power_w) if power_w else 0:.1f}",
            "ilk?": str(int(self._interlock_open)),
            "f?": str(self._fault),
            "hrs?": "828.98",
            "gom?": "5" if self._fault else "2" if power_w else "0",
            "@cobas?": str(int(self.autostart)),
            "gmlp?": f"{1000 * _LARGEST_W:.6f}",
        }.get(word)

    def _command(self, word: str, argument: str) -> str | None:
        match word:
            case "l1" if self.autostart:
                return "Syntax error: not allowed in autostart mode."
            case "l1" | "@cob1":
                self._switch(not self.busy)
            case "l0" | "@cob0":
                self._switch(False)
            case "p" | "@cobasp":
                try:
                    watts = float(argument)
                except ValueError:
                    return None
                if not 0 <= watts <= _LARGEST_W:
                    return _OUT_OF_RANGE
                self._set_w = watts
                self._switch(self._enabled)
            case "@cobas" if argument in ("0", "1"):
                self.autostart = argument == "1"
            case "cf":
                self._fault = _INTERLOCK_FAULT if self._interlock_open else 0
            case "cp" | "ci" | "@cobasdr":
                pass
            case _:
                return None
        return "OK"

    def _switch(self, on: bool) -> None:
        self._enabled = on and not self._fault
        now_s = self.now_s()
        with self._lock:
            while self._history[-1][0] > now_s:
                self._history.pop()
            if self._enabled:
                self._history.append((max(now_s, self._warm_at_s), self._set_w * self.output))
            else:
                self._history.append((now_s, 0.0))
