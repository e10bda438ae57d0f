"""Puts one plan to work: its workers, its schedule and its services."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace

from spectrod.maintenance import make_maintenance
from spectrod.outputs.assembly import make_outputs
from spectrod.outputs.output import Inventory, OutputContext
from spectrod.service import Service
from spectrod.settings.station import in_table
from spectrod.station import laboratory, watches
from spectrod.station.addition import Addition, report_killed_series
from spectrod.station.assembly import context_for
from spectrod.station.checks import make_checks
from spectrod.station.collect import Collect
from spectrod.station.definitions import alarm_definitions
from spectrod.station.jobs import Measure
from spectrod.station.overview import instrument_status, measurement_status
from spectrod.station.plan import Plan
from spectrod.station.recorder import Recorder
from spectrod.station.reporting import ScheduledReport
from spectrod.station.runtime import Runtime
from spectrod.station.scheduler import Scheduler
from spectrod.station.supervisor import Supervisor
from spectrod.station.unknowns import UnknownSearch
from spectrod.station.worker import STALL_MARGIN_S, Job, Worker
from spectrod.status import AlarmStatus, InstrumentStatus, StationStatus
from spectrod_drivers.settings import choose

STOP_TIMEOUT_S = 10.0


class Station:
    """A plan at work. Building one checks the plan and touches no instrument.

    Parameters
    ----------
    plan
        What to measure. A reload makes another station.
    runtime
        The data folder, and what else outlasts a reload.
    front_ends
        Services of the layers above, such as the web server. They start and stop with the outputs.
    """

    def __init__(self, plan: Plan, runtime: Runtime, front_ends: Sequence[Service] = ()) -> None:
        plan = plan.remembering(runtime.alarms.snapshot())
        self.plan, self.settings = plan, plan.settings
        self.runtime, self.clock = runtime, runtime.clock
        self.stopping = threading.Event()
        self.scheduler = Scheduler(self.clock, runtime.store, self.settings.station.zone)
        tables = self.settings.measurements | self.settings.checks
        used = {table.instrument for table in tables.values()}
        self.workers = {
            name: self._worker(name) for name in self.settings.instruments if name in used
        }
        with in_table(str(self.settings.path)):
            self.unknowns = UnknownSearch(plan, runtime)
            self.recorder = Recorder(plan, runtime, self.unknowns.observe)
            self.jobs = dict(self._measuring_jobs())
            """The job of each measurement. Those of one folder share theirs."""
            self.checks = make_checks(plan, self.workers, runtime, self.recorder)
            self._outputs = [*self._make_outputs(), *front_ends]
            self.services: list[Service] = [self.unknowns, *self._outputs]
            watched = list(self._watches())
            self.alarms = alarm_definitions(plan, watched)
        self.supervisor = Supervisor(runtime, self.recorder, self.scheduler, watched)
        for name, job in (self.jobs | {check.name: check for check in self.checks}).items():
            self.scheduler.add(name, job, self.workers[tables[name].instrument], tables[name])

    def _worker(self, name: str) -> Worker:
        context = context_for(self.settings, name, self.runtime.store.data_dir)
        context = replace(
            context, matrices=self.plan.takes_matrices(name), clock=self.clock, stop=self.stopping
        )
        return Worker(self.settings.instruments[name], context, self.runtime.events)

    def _measuring_jobs(self) -> Iterator[tuple[str, Job]]:
        recorder, runtime = self.recorder, self.runtime
        for mine in map(self.plan.measured_on, self.workers):
            if mine and mine[0].is_source:
                collect = Collect(
                    self.settings.station.name, mine, recorder, runtime.store, runtime.events
                )
                yield from ((each.name, collect) for each in mine)
                continue
            for each in mine:
                if (table := each.settings.addition) is None:
                    yield each.name, Measure(each, recorder)
                else:
                    with in_table(f"[measurements.{each.name}.addition]"):
                        yield each.name, Addition(each, table, self.settings, recorder, runtime)

    def _make_outputs(self) -> list[Service]:
        settings, runtime = self.settings, self.runtime
        shared = settings, runtime.store, runtime.events, runtime.clock
        context = OutputContext(*shared, self.status, self.inventory)
        outputs = make_outputs(context, runtime.outbox, self.is_alive)
        reports = [ScheduledReport(name, self.plan, runtime) for name in settings.reports]
        return [*make_maintenance(*shared), *outputs, *reports]

    def _watches(self) -> Iterator[watches.Watch]:
        limits = self.settings.watch
        for name, measurement in self.plan.measurements.items():
            tracker, worker = self.recorder.trackers[name], self.worker_of(name)
            yield from watches.for_measurement(
                measurement, tracker, worker, self.runtime, limits.suspect_after
            )
        yield from (
            watches.for_instrument(w, limits.instrument_after) for w in self.workers.values()
        )
        yield from (watches.for_service(s, self.clock, limits.output_after) for s in self.services)
        yield from watches.for_storage(self.runtime.store, limits)
        for check in self.checks:
            yield from check.watches()
        for measurement in self.plan.measurements.values():
            yield laboratory.watch(measurement, self.runtime.store)

    def inventory(self) -> Inventory:
        """What it measures and watches."""
        return Inventory(
            {name: measurement.units for name, measurement in self.plan.measurements.items()},
            [alarm.name for alarm in self.alarms],
            {r.limit.name: r for t in self.recorder.trackers.values() for r in t.monitor.rules},
        )

    def worker_of(self, measurement: str) -> Worker:
        return self.workers[self.settings.measurements[measurement].instrument]

    def stale_s(self, measurement: str) -> float:
        """How long a measurement may go without valid data before that is an alarm."""
        return self.plan.measurements[measurement].stale_s(self.worker_of(measurement).cycle_s)

    def submit(self, name: str) -> None:
        """Queue a measurement or a check now, even a paused one."""
        entry = self.scheduler.entries[choose(name, self.scheduler.entries, "measurement or check")]
        entry.worker.submit(entry.job)

    def withdraw(self, measurement: str) -> None:
        """Take a measurement that waits for its turn out of the queue."""
        self.worker_of(measurement).withdraw(self.jobs[measurement])

    def prepare(self, carry_on: bool = False) -> None:
        """Take over the alarms and their history. `carry_on` follows a crash or a reload."""
        self.runtime.adopt(self.settings)
        report_killed_series(self.runtime)
        self.recorder.restore(self.alarms, carry_on)

    def start(self, carry_on: bool = False) -> None:
        """Prepare, and start every thread. Call `stop` afterwards, even if this raises."""
        for service in self.services:
            service.start()
        self.prepare(carry_on)
        for check in self.checks:
            if check.settings.is_scheduled:
                if (first_s := check.due_in_s()) == 0 and check.settings.cron:
                    self.scheduler.tick(check.name)
                self.scheduler.begin(check.name, first_s)
        for name in self.jobs:
            self.scheduler.begin(name, 0.0)
        for worker in self.workers.values():
            worker.start()
        self.scheduler.start()
        self.supervisor.start()

    def stop(self) -> bool:
        """Stop all that can raise an alarm, and then all that tells of one.

        Returns whether every worker has ended.
        """
        self.scheduler.stop()
        self.stopping.set()
        deadline = self.clock.monotonic() + STOP_TIMEOUT_S
        for worker in self.workers.values():
            worker.join(0.0)
        ended = [w.join(deadline - self.clock.monotonic()) for w in self.workers.values()]
        self.supervisor.stop()
        self.unknowns.stop()
        # Side by side, so that several dead outputs cost no more time than one.
        stoppers = [threading.Thread(target=each.stop, daemon=True) for each in self._outputs]
        for stopper in stoppers:
            stopper.start()
        for stopper in stoppers:
            stopper.join(STOP_TIMEOUT_S)
        return all(ended)

    def is_alive(self) -> bool:
        """Whether the workers make progress. An instrument that is away or idle does not matter."""
        watched = self.clock.monotonic() - self.supervisor.last_step < STALL_MARGIN_S
        return watched and not any(worker.is_stalled for worker in self.workers.values())

    def status(self) -> StationStatus:
        """The station at a glance. It takes no lock, so no caller can hold up a worker."""
        now, redact, store = self.clock.now(), self.settings.redact, self.runtime.store
        outputs = [service.status() for service in self.services]
        return StationStatus(
            station=self.settings.station.name,
            running=True,
            alive=self.is_alive(),
            time=now,
            storage_fault=redact(store.fault),
            instruments=[self._instrument_status(worker) for worker in self.workers.values()],
            measurements=[
                measurement_status(m, self.worker_of(name), self.jobs[name].name, store, now)
                for name, m in self.plan.measurements.items()
            ],
            alarms=[AlarmStatus.of(alarm) for alarm in self.runtime.alarms.snapshot()],
            outputs=[o.model_copy(update={"fault": redact(o.fault)}) for o in outputs],
        )

    def _instrument_status(self, worker: Worker) -> InstrumentStatus:
        jobs = [e.job.health() for e in self.scheduler.entries.values() if e.worker is worker]
        return instrument_status(worker, jobs, self.plan, self.runtime.store)
