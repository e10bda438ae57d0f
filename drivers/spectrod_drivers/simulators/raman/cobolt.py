"""A Cobolt laser: its ASCII commands, its key, its warm-up and its lock."""

import math
import threading
from collections import deque

from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.sample import Sample

OPTIONS = {"laser_autostart": 1.0, "laser_pauses": 1.0, "laser_key": 0.0, "key_turns": 0.0}
"""What kind of laser a scenario has. Each rise of `key_turns` is a turn of its key."""

_LARGEST_W = 0.6
_STORED_W = 0.05
# An autostart, within the times of the 04 series' manual: no light, then light that is not locked.
_STABILISING_S = 90.0
_LOCKING_S = 90.0
_UNLOCKED_POWER = 0.97
_WARM_UP_S = 2.0  # after power-up with autostart off
_INTERLOCK_FAULT = 3
_OUT_OF_RANGE = "Syntax error: Value is out of range."


class CoboltSimulator(SimulatedDevice):
    """A Cobolt laser that is found warm: with `autostart`, it is locked and emits.

    With a `key`, every later start waits for `turn_key`. Only one that `pauses` takes
    ``las:paus``. `output` is the fraction of the set power that it reaches.
    """

    def __init__(
        self,
        sample: Sample,
        laser_nm: float,
        autostart: bool = True,
        key: bool = False,
        pauses: bool = True,
    ) -> None:
        super().__init__(sample)
        self.laser_nm = laser_nm
        self.autostart, self.key, self.pauses = autostart or key, key, pauses
        self.output = 1.0
        self.starts = 0
        """How many warm-ups it has begun."""
        self._key_turns = sample.options(OPTIONS)["key_turns"]
        self._interlock_open = False
        self._lock = threading.Lock()
        self._history: deque[tuple[float, float]] = deque([(-math.inf, 0.0)], maxlen=64)
        self.power_on()
        self.starts, self._waits_for_key = 0, False
        self._warm_at_s = self.now_s()
        self._run(*[self._warm_at_s if self.autostart else math.inf] * 2)

    def power_on(self) -> None:
        self._set_w = _STORED_W
        self._fault = _INTERLOCK_FAULT if self._interlock_open else 0
        self._warm_at_s = self.now_s() + _WARM_UP_S
        self._paused = False
        self._stop()
        if self.autostart:
            self._start()

    def turn_key(self) -> None:
        """Turn the key off and on, which begins an autostart."""
        self._stop()
        self._start(key_turned=True)

    def set_interlock(self, is_open: bool) -> None:
        """Open or close the interlock. Opening it ends the light, and latches a fault."""
        self._interlock_open = is_open
        if is_open:
            self._fault = _INTERLOCK_FAULT
            self._stop()

    def power_w(self) -> float:
        """Return the power that it emits now."""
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
        turns, before = self.sample.options(OPTIONS)["key_turns"], self._key_turns
        self._key_turns = turns
        if self.key and int(turns) > int(before):
            self.turn_key()
        text = self._query(word) if word.endswith("?") else self._command(word, argument)
        return (text or "Syntax error: illegal command.").encode() + b"\r\n"

    def _query(self, word: str) -> str | None:
        power_w, now_s = self.power_w(), self.now_s()
        lit, locked = now_s >= self._lit_at_s, now_s >= self._locked_at_s
        running = self._lit_at_s < math.inf
        return {
            "?": "OK",
            "sn?": "7863",
            "gsn?": "7863",
            "gfv?": "1.2.1",
            "glm?": f"{self.laser_nm:04.0f}-{'06' if self.pauses else '08'}-11-0600-100",
            "l?": str(int(lit)),
            "p?": f"{self._set_w:.4f}",
            "pa?": f"{power_w:.4f}",
            "i?": f"{(60 + 900 * power_w) if power_w else 0:.1f}",
            "ilk?": str(int(self._interlock_open)),
            "f?": str(self._fault),
            "hrs?": "828.98",
            "gom?": "5" if self._fault else "1" if self._waits_for_key else "2" if running else "0",
            "leds?": str(1 | lit << 1 | locked << 2 | bool(self._fault) << 3),
            "@cobas?": str(int(self.autostart)),
            "gmlp?": f"{1000 * _LARGEST_W:.6f}",
        }.get(word)

    def _command(self, word: str, argument: str) -> str | None:
        match word:
            case "l1" if self.autostart:
                return "Syntax error: not allowed in autostart mode."
            case "l1" | "@cob1":
                self._stop()
                if not self.busy:
                    self._start()
            case "l0" | "@cob0":
                self._stop()
            case "las:paus" if self.pauses and argument in ("0", "1"):
                self._paused = argument == "1" or (self._paused and self.busy)
                self._run(self._lit_at_s, self._locked_at_s)
            case "p" | "@cobasp":
                try:
                    watts = float(argument)
                except ValueError:
                    return None
                if not 0 <= watts <= _LARGEST_W:
                    return _OUT_OF_RANGE
                self._set_w = watts
                self._run(self._lit_at_s, self._locked_at_s)
            case "@cobas" if argument in ("0", "1") and not self.key:
                self.autostart = argument == "1"
            case "cf":
                self._fault = _INTERLOCK_FAULT if self._interlock_open else 0
            case "cp" | "ci" | "@cobasdr":
                pass
            case _:
                return None
        return "OK"

    def _stop(self) -> None:
        self._waits_for_key = False
        self._run(math.inf, math.inf)

    def _start(self, key_turned: bool = False) -> None:
        if self._fault:
            return
        if self.key and not key_turned:
            self._waits_for_key = True
        elif self.autostart:
            self.starts += 1
            lit_at_s = self.now_s() + _STABILISING_S
            self._run(lit_at_s, lit_at_s + _LOCKING_S)
        else:
            self._run(*[max(self.now_s(), self._warm_at_s)] * 2)

    def _run(self, lit_at_s: float, locked_at_s: float) -> None:
        """Plan its light from now on. Infinite times stand for a laser that is stopped."""
        self._lit_at_s, self._locked_at_s, now_s = lit_at_s, locked_at_s, self.now_s()
        watts = self._set_w * self.output * (not self._paused)
        plan = [(-math.inf, 0.0), (lit_at_s, _UNLOCKED_POWER * watts), (locked_at_s, watts)]
        with self._lock:
            while self._history[-1][0] > now_s:
                self._history.pop()
            self._history.append((now_s, [step for step in plan if step[0] <= now_s][-1][1]))
            self._history.extend(step for step in plan if now_s < step[0] < math.inf)
