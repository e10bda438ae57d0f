"""One plan at work: its workers, its schedule and its services."""

import hashlib
import logging
import re
import threading
from functools import partial
from pathlib import Path

from spectrod.alarms.alarm import Alarm
from spectrod.outputs.outbox import matches
from spectrod.settings import StationSettings
from spectrod.settings.schedule import Scheduled
from spectrod.settings.station import in_table
from spectrod.station.addition import make_addition, report_killed_series
from spectrod.station.checks import make_checks
from spectrod.station.desk import Desk
from spectrod.station.jobs import Collect, Measure
from spectrod.station.plan import Plan
from spectrod.station.rack import worst
from spectrod.station.recorder import Recorder
from spectrod.station.scheduler import Scheduler
from spectrod.station.services import make_services
from spectrod.station.supervisor import Supervisor
from spectrod.station.worker import STALL_MARGIN_S, Job, Worker
from spectrod.status import (
    AlarmStatus,
    InstrumentStatus,
    LatestResult,
    MeasurementStatus,
    StationStatus,
    remembered,
)
from spectrod.store.keys import LATEST, PAUSED
from spectrod_drivers.base import Context, Health
from spectrod_processing.errors import InputError

log = logging.getLogger("spectrod")

STOP_PATIENCE_S = 10.0


def context_for(settings: StationSettings, instrument: str, data_dir: Path) -> Context:
    """A driver's surroundings, with a folder of its own under the data folder."""
    folder = re.sub(r"[^a-z0-9_-]", "_", instrument)
    if folder != instrument:
        folder += "-" + hashlib.sha256(instrument.encode()).hexdigest()[:8]
    state_dir = data_dir / "instruments" / folder
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        log.warning("%s: %s", state_dir, error.strerror)
    return Context(instrument, settings.folder, state_dir)


class Station:
    """Building one checks the plan and touches no instrument. A reload makes another."""

    def __init__(self, plan: Plan, desk: Desk) -> None:
        self.plan, self.settings = plan, plan.settings
        self.desk, self.clock = desk, desk.clock
        self.stopping = threading.Event()
        self.recorder = Recorder(plan, desk)
        self.scheduler = Scheduler(self.clock)
        used = {t.instrument for t in (self.settings.measurements | self.settings.checks).values()}
        self.workers = {
            name: self._worker(name) for name in self.settings.instruments if name in used
        }
        self._ticked: dict[str, float] = {}
        with in_table(str(self.settings.path)):
            self.jobs = self._measuring_jobs()
            """The job of each measurement. Those of one folder share theirs."""
            self.checks = make_checks(self)
            self.services = make_services(self)
            self.supervisor = Supervisor(self)
            self._alarms = self._alarm_definitions()

    def _worker(self, name: str) -> Worker:
        base = context_for(self.settings, name, self.desk.store.data_dir)
        context = Context(name, base.folder, base.state_dir, self.clock, self.stopping)
        return Worker(self.settings.instruments[name], context, self.desk.events)

    def _measuring_jobs(self) -> dict[str, Job]:
        jobs: dict[str, Job] = {}
        for instrument in self.workers:
            mine = [
                m for m in self.plan.measurements.values() if m.settings.instrument == instrument
            ]
            if mine and mine[0].is_source:
                collect = Collect(mine, self.recorder, self.desk)
                jobs |= {measurement.name: collect for measurement in mine}
                continue
            for measurement in mine:
                jobs[measurement.name] = (
                    Measure(measurement, self.recorder)
                    if measurement.model
                    else make_addition(measurement, self)
                )
        return jobs

    def _alarm_definitions(self) -> list[Alarm]:
        alarms = self.supervisor.definitions()
        if taken := self.settings.alarms.keys() & {alarm.name for alarm in alarms}:
            raise InputError(f"[alarms.{min(taken)}]: a built-in alarm has that name; rename it")
        rules = {r.name: r for monitor in self.recorder.monitors.values() for r in monitor.rules}
        for name, table in self.settings.alarms.items():
            rule = rules.get(name)
            what = rule.describe() if rule else f"unknown compound in {table.measurement}"
            alarms.append(
                Alarm(
                    name=name,
                    message=f"{what}. {table.message}" if table.message else what,
                    severity=table.severity,
                    measurement=table.measurement,
                    unit=rule.unit if rule else "",
                    latch=table.latch or rule is None,
                    in_service=table.in_service,
                )
            )
        for name, receiver in self.settings.notify.items():
            for pattern in receiver.alarms:
                if not any(matches(alarm.name, [pattern]) for alarm in alarms):
                    raise InputError(f"[notify.{name}]: alarms = {pattern!r} matches no alarm")
        return alarms

    def worker_of(self, measurement: str) -> Worker:
        return self.workers[self.settings.measurements[measurement].instrument]

    def stale_s(self, measurement: str) -> float:
        """How long a measurement may go without valid data before that is an alarm."""
        worker = self.worker_of(measurement)
        cycle_s = sum(list(worker.durations_s.values()))
        job, since = worker.job, worker.busy_since
        # A first, long scan is no silence as long as it makes progress.
        if job and since is not None and job.name not in worker.durations_s:
            cycle_s += 0.0 if worker.fault or worker.is_stalled else self.clock.monotonic() - since
        return self.plan.measurements[measurement].stale_s(cycle_s)

    def prepare(self, carry_on: bool = False) -> None:
        """Take over the alarms and their history. The first thing that `start` does."""
        self.desk.adopt(self.settings)
        self.recorder.restore(carry_on)
        report_killed_series(self.desk)
        self.desk.board.define(self._alarms)

    def start(self, carry_on: bool = False) -> None:
        """Call `stop` afterwards, even if this raises."""
        for service in self.services:
            service.start()
        self.prepare(carry_on)
        for check in self.checks:
            if check.settings.is_scheduled:
                if (first_s := check.due_in_s()) == 0 and check.settings.cron:
                    self.tick(check, check.name, check.settings)
                self._schedule(check, check.name, check.settings, first_s)
        for name, job in self.jobs.items():
            self._schedule(job, name, self.settings.measurements[name], 0.0)
        for worker in self.workers.values():
            worker.start()
        self.scheduler.start()
        self.supervisor.start()

    def _schedule(self, job: Job, name: str, schedule: Scheduled, first_s: float) -> None:
        tick = partial(self.tick, job, name, schedule)
        if first_s <= 0 and not schedule.cron:
            tick()
        self.scheduler.add(name, schedule, tick, first_s if first_s > 0 else schedule.period_s)

    def tick(self, job: Job, name: str, schedule: Scheduled) -> None:
        now, worker = self.clock.monotonic(), self.workers[schedule.instrument]
        skipped = int((now - self._ticked.get(name, now)) / schedule.period_s - 0.9)
        self._ticked[name] = now
        if self.desk.store.get(PAUSED + name):
            return
        is_new = worker.submit(job)
        if not job.loses_ticks:
            return
        if skipped > 0:
            self.supervisor.missed(name, "the program was held up", skipped)
        if not is_new:
            running = worker.job
            busy = f"it was busy with {running.name}" if running else "it was connecting"
            self.supervisor.missed(name, f"{worker.name}: {worker.fault or busy}", 1)

    def stop(self) -> bool:
        """Says whether every worker has ended."""
        self.scheduler.stop()
        self.stopping.set()
        deadline = self.clock.monotonic() + STOP_PATIENCE_S
        for worker in self.workers.values():
            worker.join(0.0)
        ended = [w.join(deadline - self.clock.monotonic()) for w in self.workers.values()]
        self.supervisor.stop()
        # Side by side, so that several dead outputs cost no more time than one. The search for
        # unknown compounds comes first, since it may still raise an alarm.
        for group in (self.services[:1], self.services[1:]):
            stoppers = [threading.Thread(target=service.stop, daemon=True) for service in group]
            for stopper in stoppers:
                stopper.start()
            for stopper in stoppers:
                stopper.join(STOP_PATIENCE_S)
        return all(ended)

    def is_alive(self) -> bool:
        """Whether the workers make progress. An instrument that is away or idle does not matter."""
        watched = self.clock.monotonic() - self.supervisor.last_step < STALL_MARGIN_S
        return watched and not any(worker.is_stalled for worker in self.workers.values())

    def status(self) -> StationStatus:
        """From memory, without a lock: no caller can hold up a worker."""
        now, redact = self.clock.now(), self.settings.redact
        outputs = [service.status() for service in self.services]
        return StationStatus(
            station=self.settings.station.name,
            running=True,
            alive=self.is_alive(),
            time=now,
            storage_fault=redact(self.desk.store.fault),
            instruments=[self._instrument(worker) for worker in self.workers.values()],
            measurements=[self._measurement(name, now) for name in self.plan.measurements],
            alarms=[AlarmStatus.of(alarm) for alarm in self.desk.board.snapshot()],
            outputs=[o.model_copy(update={"fault": redact(o.fault)}) for o in outputs],
        )

    def _instrument(self, worker: Worker) -> InstrumentStatus:
        healths = [worker.health()]
        healths += [c.health() for c in self.checks if c.settings.instrument == worker.name]
        for name in self.plan.measurements:
            results = self.desk.store.get(LATEST + name, {}).get("results", ())
            if self.worker_of(name) is worker and any(r["status"] != "good" for r in results):
                healths.append(
                    Health("out-of-spec", f"the last spectrum of {name} is outside its model")
                )
        health, job = worst(*healths), worker.job
        return InstrumentStatus(
            name=worker.name,
            driver=worker.driver,
            condition=health.condition,
            message=self.settings.redact(health.message),
            values=dict(health.values),
            job=job.name if job else None,
            progress=worker.progress,
            stalled=worker.is_stalled,
        )

    def _measurement(self, name: str, now: float) -> MeasurementStatus:
        measurement, stale_s = self.plan.measurements[name], self.stale_s(name)
        status = MeasurementStatus(
            **remembered(name, self.desk.store.get, now),
            instrument=measurement.settings.instrument,
            model=measurement.model.id if measurement.model else None,
            stale_after_s=stale_s,
            duration_s=self.worker_of(name).durations_s.get(self.jobs[name].name),
        )
        status.stale = status.age_s is None or abs(status.age_s) > stale_s
        latest = {result.analyte: result for result in status.results}
        status.results = [
            latest.get(analyte) or LatestResult(analyte=analyte, unit=unit)
            for analyte, unit in measurement.units.items()
        ]
        return status
