"""The thread that looks after a station: its clock, its storage and its built-in alarms."""

from collections.abc import Sequence
from functools import partial

from spectrod.service import Loop
from spectrod.station.recorder import Recorder
from spectrod.station.runtime import Runtime
from spectrod.station.scheduler import Scheduler
from spectrod.station.state import ALIVE, PAUSED
from spectrod.station.watches import Watch
from spectrod.store.notices import NOTICES

_STEP_S = 0.5
_ALIVE_EVERY_S = 60.0


class Supervisor(Loop):
    """Looks at each watch twice a second, whatever the instruments and the wall clock do."""

    def __init__(
        self, runtime: Runtime, recorder: Recorder, scheduler: Scheduler, watches: Sequence[Watch]
    ) -> None:
        super().__init__("supervisor", runtime.clock, max_wait_s=2.0)
        self._runtime, self._store, self._alarms = runtime, runtime.store, runtime.alarms
        self._recorder = recorder
        self._scheduler = scheduler
        self._watches = watches
        self._alive = self.last_step = self.clock.monotonic()
        self._clock_steps = 0
        self._outage: tuple[float, str] | None = None

    def step(self) -> float:
        self._recorder.follow_clock()
        if self._clock_steps != self._recorder.clock_steps:
            self._clock_steps = self._recorder.clock_steps
            self._scheduler.follow_clock()
        now, redact = self.clock.monotonic(), self._runtime.settings.redact
        if now - self._alive >= _ALIVE_EVERY_S:
            self._alive = now
            self._store.commit(ALIVE.set(self.clock.now()))
        self._store.flush()
        self._report()
        with self._alarms.lock:
            self._suppress_paused()
            findings = [finding for watch in self._watches for finding in watch.look(now, redact)]
            self._alarms.apply(partial(self._alarms.table.sense, findings))
            self._alarms.keep_time()
        self.last_step = self.clock.monotonic()
        return _STEP_S

    def finish(self) -> None:
        self._report()

    def _suppress_paused(self) -> None:
        """Keep a pause silent, unless limits depend on that measurement."""
        for name, tracker in self._recorder.trackers.items():
            is_meant = bool(self._store.get(PAUSED[name])) and not tracker.monitor.rules
            if is_meant:
                tracker.last_valid = tracker.data_at = self.clock.monotonic()
            change = f"{name}.no-data", is_meant, "paused" if is_meant else "resumed"
            self._alarms.apply(partial(self._alarms.table.suppress, *change))

    def _report(self) -> None:
        with self._alarms.lock:
            self._report_storage()
        self._scheduler.report_missed(self._runtime.events)

    def _report_storage(self) -> None:
        store, events = self._store, self._runtime.events
        self._runtime.outbox.follow_database()
        for name, notice in store.all(NOTICES).items():
            event = events.new(notice.kind, "station", notice.detail)
            pulse = partial(self._alarms.table.pulse, f"station.{notice.kind}", event.message)
            self._alarms.apply(
                pulse if notice.is_alarm else lambda _now: [], event, NOTICES[name].set(None)
            )
        if store.fault:
            self._outage = self._outage or (self.clock.now(), store.fault)
            return
        lost = self._recorder.unstored + store.lost
        if self._outage or lost:
            since, cause = self._outage or (None, "a write failed")
            outcome = f"{lost} records were lost" if lost else "all that waited is now stored"
            self._outage, self._recorder.unstored, store.lost = None, 0, 0
            events.record(
                "gap" if lost else "storage", "station", f"{cause}; {outcome}", since=since
            )
