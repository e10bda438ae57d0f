"""The one thread that owns an instrument: it runs its jobs in turn, and reconnects for ever."""

import logging
import threading
from abc import ABC, abstractmethod
from dataclasses import replace

from spectrod.service import Backoff, explain
from spectrod.settings.instruments import DeviceSettings
from spectrod.station.assembly import Assembly, RefusedError, worst
from spectrod.store.events import Events
from spectrod_drivers.base import Context, Health
from spectrod_drivers.errors import StoppedError

MAX_RETRY_S = 10.0
STALL_MARGIN_S = 60.0
"""How far past what its driver announced a worker may run before it counts as stalled."""


class Job(ABC):
    """Something done with an instrument. `name` is that of its measurement or check."""

    name: str
    retry = False
    """Whether it runs again after a failure, as soon as the instrument is back."""
    loses_ticks = True
    """False where a later run makes up for a missed one."""
    is_check = False
    is_proven = True
    """False while its runs since a failure have not shown that the fault is gone."""

    @abstractmethod
    def run(self, assembly: Assembly) -> float | None:
        """Do the work. May return the seconds after which it wants to run again."""

    def failed(self, cause: str) -> None:
        """Take note that `run` has raised."""
        return

    def health(self) -> Health:
        """Its part in the instrument's status, from memory."""
        return Health()


class Worker:
    """Runs an instrument's jobs, each when it is due, until its context's `stop` is set."""

    def __init__(self, settings: DeviceSettings, context: Context, events: Events) -> None:
        self.name = context.name
        self.has_successor = False
        """Whether another worker takes over its laser when it stops, as in a reload."""
        context = replace(context, keep_warm=lambda: self.has_successor or not self._stop.is_set())
        self.driver = settings.driver
        self.assembly = Assembly(
            settings, replace(context, progress=self._on_progress, expect=self.expect)
        )
        self.fault = ""
        """Why the instrument does not work, until a job has succeeded again."""
        self.refusals: dict[str, str] = {}
        """Why each job was refused, until it has run."""
        self.job: Job | None = None
        self.progress: tuple[int, int] | None = None
        self.durations_s: dict[str, float] = {}
        """How long each job took when it last succeeded."""
        self.busy_since: float | None = None
        self._clock = context.clock
        self._stop = context.stop
        self._events = events
        self._health = Health("check", "starting")
        self._due: dict[Job, float] = {}
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._backoff = Backoff(0.25, MAX_RETRY_S)
        self._deadline: float | None = None
        self._thread = threading.Thread(target=self._run, name=f"worker {self.name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def join(self, timeout_s: float) -> bool:
        """Once the context's `stop` is set: wait for the thread, and say whether it ended."""
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(max(timeout_s, 0.0))
        return not self._thread.is_alive()

    def submit(self, job: Job, delay_s: float = 0.0) -> bool:
        """Queue a job. False if it is still waiting from an earlier time."""
        now = self._clock.monotonic()
        with self._lock:
            earlier = self._due.get(job, float("inf"))
            self._due[job] = min(earlier, now + delay_s)
        self._wake.set()
        return earlier > now

    def withdraw(self, job: Job) -> None:
        with self._lock:
            self._due.pop(job, None)

    def expect(self, seconds: float) -> None:
        """Progress was made, and the next step may take this long."""
        self._deadline = self._clock.monotonic() + seconds + STALL_MARGIN_S

    def _on_progress(self, done: int, total: int) -> None:
        self.progress = (done, total)

    @property
    def is_stalled(self) -> bool:
        deadline = self._deadline
        has_died = self._thread.ident is not None and not self._thread.is_alive()
        overdue = deadline is not None and self._clock.monotonic() > deadline
        return overdue or (has_died and not self._stop.is_set())

    @property
    def cycle_s(self) -> float:
        """How long its jobs take in all. A first, long scan counts while it makes progress."""
        cycle_s, job, since = sum(list(self.durations_s.values())), self.job, self.busy_since
        if job and since is not None and job.name not in self.durations_s:
            cycle_s += 0.0 if self.fault or self.is_stalled else self._clock.monotonic() - since
        return cycle_s

    def health(self) -> Health:
        if self.is_stalled:
            return Health("failure", "the worker has stopped making progress")
        if fault := self.fault:
            return Health("failure", fault)
        if (job := self.job) and job.is_check:
            return worst(Health("check", f"running {job.name}"), self._health)
        return self._health

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                self.step()
        finally:
            self._close()

    def step(self) -> None:
        """Connect, or run the next job, or wait for one."""
        self._wake.clear()
        if not self.assembly.is_open:
            self._attempt(None)
            return
        now = self._clock.monotonic()
        with self._lock:
            job = min(self._due, key=self._due.__getitem__, default=None)
            wait_s = self._due[job] - now if job else 60.0
            if job and wait_s <= 0:
                del self._due[job]
        if wait_s <= 0:
            self._attempt(job)
        elif not self._stop.is_set():
            self._clock.wait(self._wake, wait_s)

    def _attempt(self, job: Job | None) -> None:
        self.job, self.busy_since = job, self._clock.monotonic()
        self.expect(0.0)
        try:
            self._work(job)
        except StoppedError as error:
            if job:
                job.failed(str(error))
        except RefusedError as error:
            if job:
                job.failed(str(error))
                self.refusals[job.name] = str(error)
                self._events.record("refused", job.name, str(error), merge=True)
        except Exception as error:
            self._fail(job, explain(error))
        finally:
            self.job = self.progress = self.busy_since = self._deadline = None

    def _work(self, job: Job | None) -> None:
        if job is None:
            self.assembly.open()
        else:
            again_s = job.run(self.assembly)
            self.refusals.pop(job.name, None)
            self.durations_s[job.name] = self._clock.monotonic() - (self.busy_since or 0.0)
            if again_s is not None:
                self.submit(job, again_s)
            if job.is_proven:
                self._backoff.reset()
        self._health = self.assembly.health()
        # Opening proves little while the job that failed has yet to succeed.
        if self.fault and (job.is_proven if job else not self._due):
            self.fault = ""
            self._events.end(self.name)
            self._events.record("recovered", self.name, "works again", level=logging.INFO)

    def _fail(self, job: Job | None, cause: str) -> None:
        self.fault = cause = cause.removeprefix(f"{self.name}: ")
        message = f"{job.name} failed: {cause}" if job else f"cannot connect: {cause}"
        self._events.record("failed", self.name, message, merge=True)
        self._close()
        if job:
            job.failed(cause)
            if job.retry:
                self.submit(job)
        self.job = self.busy_since = self._deadline = None
        self._clock.wait(self._stop, self._backoff.next_s())

    def _close(self) -> None:
        try:
            self.assembly.close()
        except Exception as error:
            message = explain(error).removeprefix(f"{self.name}: ")
            self._events.record("unsafe", self.name, message, level=logging.ERROR, merge=True)
