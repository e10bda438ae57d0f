"""What all checks share: their schedule, their last outcome, and the alarms that follow from it."""

import hashlib
import logging
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from spectrod.station.assembly import Assembly
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime
from spectrod.station.watches import Watch, built_in
from spectrod.station.worker import Job, Worker
from spectrod.store.state import Keys
from spectrod_drivers.base import Health
from spectrod_drivers.durations import format_duration
from spectrod_processing.control_chart import Verdict

_REPEATS = 2
_MAX_REPEAT_S = 600.0
_OVERDUE_MARGIN_S = 60.0


@dataclass(frozen=True)
class Outcome:
    """What a check found.

    `casts_doubt` says that the instrument's results cannot be trusted until a check passes.
    `time` is when the check ran under the settings and models that `setup` names, and `memory` is
    what its next run under them needs.
    """

    verdict: Verdict = "good"
    message: str = ""
    casts_doubt: bool = False
    memory: dict[str, Any] = field(default_factory=dict)
    time: float | None = None
    setup: str = ""


_OUTCOME = Keys("check/", Outcome)


class Check(Job):
    """A job that tests the analyser itself."""

    is_check = True

    def __init__(self, name: str, plan: Plan, worker: Worker, runtime: Runtime) -> None:
        self.name = name
        self.settings = plan.settings.checks[name]
        self._store, self._events, self._clock = runtime.store, runtime.events, runtime.clock
        self._worker = worker
        mine = plan.measured_on(self.settings.instrument)
        self._sample_stream = mine[0].settings.stream if mine else None
        setup = (
            {k: v for k, v in self.settings if k not in ("every", "cron")},
            plan.settings.instruments[self.settings.instrument].settings,
            [each.model.id for each in mine if each.model],
        )
        self._setup = hashlib.sha256(repr(setup).encode()).hexdigest()[:16]
        self._repeats = 0
        self._ran = self._clock.monotonic()
        self._adopt(self._store.get(_OUTCOME[name]) or Outcome())

    @abstractmethod
    def _examine(self, assembly: Assembly) -> Outcome:
        """Do the check. Its stream has not been selected yet."""

    def _adopt(self, outcome: Outcome) -> None:
        """Take an outcome. An edit of the file starts the charts anew, but lifts no failure."""
        self._last = (
            outcome if outcome.setup == self._setup else replace(outcome, memory={}, time=None)
        )
        self._worker.assembly.doubts[self.name] = self._words() if outcome.casts_doubt else ""

    def _words(self) -> str:
        return f"check {self.name}: {self._last.message}"

    def _conclude(self, outcome: Outcome) -> None:
        self._adopt(replace(outcome, time=self._clock.now(), setup=self._setup))
        self._ran = self._clock.monotonic()
        level = logging.INFO if outcome.verdict == "good" else logging.WARNING
        message = f"{outcome.verdict}: {outcome.message}"
        event = self._events.new("check", self.name, message, level)
        self._store.commit(_OUTCOME[self.name].set(self._last), event)

    def run(self, assembly: Assembly) -> float | None:
        self._conclude(self._examine(assembly))
        # No cylinder stays open, and the sample starts to flush the line.
        assembly.select(self._sample_stream)
        if self._last.verdict == "failed":
            return self._repeat_in_s()
        self._repeats = 0
        return None

    def failed(self, cause: str) -> None:
        if (wait_s := self._repeat_in_s()) is not None:
            self._worker.submit(self, wait_s)

    def _repeat_in_s(self) -> float | None:
        """When to repeat it. A bubble must not cost a day, nor a lasting fault the cylinder."""
        if not self.settings.is_scheduled or self._repeats >= _REPEATS:
            return None
        self._repeats += 1
        return min(self.settings.period_s / 4, _MAX_REPEAT_S)

    def due_in_s(self) -> float:
        """Seconds from the station's start to its first run; a restart does not put it off."""
        last, now = self._last.time, self._clock.now()
        if last is None or last > now or self._last.verdict == "failed":
            return 0.0
        return max(last + self.settings.period_s - now, 0.0)

    def _overdue(self) -> str:
        waited_s = self._clock.monotonic() - self._ran
        allowed_s = 2 * self.settings.period_s + (self.settings.purge or 0.0) + _OVERDUE_MARGIN_S
        return f"none has finished for {format_duration(waited_s)}" if waited_s > allowed_s else ""

    def health(self) -> Health:
        """Its part in the instrument's NE 107 status, from memory."""
        if self._last.verdict != "good":
            return Health("out-of-spec" if self._last.casts_doubt else "maintenance", self._words())
        overdue = self._overdue()
        return Health("maintenance", f"check {self.name}: {overdue}") if overdue else Health()

    def watches(self) -> Iterator[Watch]:
        name = self.name
        yield Watch(
            built_in(f"{name}.check-failed", "high", f"check {name} has failed"),
            lambda: self._last.message if self._last.verdict == "failed" else "",
        )
        yield Watch(
            built_in(f"{name}.drift", "low", f"check {name} shows drift"),
            lambda: self._last.message if self._last.verdict == "warning" else "",
        )
        if self.settings.is_scheduled:
            alarm = built_in(f"{name}.overdue", "medium", f"check {name} is overdue")
            yield Watch(alarm, self._overdue)
