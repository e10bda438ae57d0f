"""The way of one spectrum: time, results, alarms, one commit, outputs."""

from collections.abc import Callable, Sequence
from functools import partial

from spectrod.alarms.alarm import Alarm, Transition
from spectrod.station.plan import Plan
from spectrod.station.quantify import quantify
from spectrod.station.renewals import Renewals
from spectrod.station.runtime import Runtime
from spectrod.station.state import ALIVE, SAMPLE
from spectrod.station.timekeeper import Timekeeper
from spectrod.station.tracker import Tracker
from spectrod.store.records import Acquisition, Record
from spectrod.times import new_id
from spectrod_processing.spectrum import Spectrum


class Recorder:
    """Takes acquisitions through the alarm rules into the store. Every worker may use it.

    `observer` is told of each sample, in the worker's thread, and returns at once.
    """

    def __init__(
        self, plan: Plan, runtime: Runtime, observer: Callable[[Acquisition], None]
    ) -> None:
        self._plan = plan
        self._store, self._events, self._alarms = runtime.store, runtime.events, runtime.alarms
        self._observer = observer
        self._timekeeper = Timekeeper(runtime.clock)
        self.renewals = Renewals(plan, runtime.store)
        self.trackers = {
            name: Tracker(name, plan.rules(name), runtime.store, runtime.clock)
            for name in plan.measurements
        }
        self.clock_steps = 0
        self.unstored = 0
        """Acquisitions that the rules saw, but that found no room in memory or on disk."""

    def restore(self, definitions: Sequence[Alarm], carry_on: bool) -> None:
        """Put these alarms in force, and take up the limits where the last run left them."""
        state: list[Record] = []
        for tracker in self.trackers.values():
            tracker.restore(carry_on)
            state += tracker.state()
        self._alarms.apply(partial(self._alarms.table.define, definitions), *state)

    def take(
        self,
        measurements: Sequence[str],
        spectrum: Spectrum,
        stamp: float | None = None,
        *records: Record,
        keep: bool = True,
    ) -> bool:
        """Give a spectrum to these measurements. `stamp` is its own time; the rest as `record`."""
        received = self.now()
        acquisitions = [self.quantify(name, spectrum, received, stamp) for name in measurements]
        return self.record(acquisitions, *records, keep=keep)

    def record(
        self, acquisitions: Sequence[Acquisition], *records: Record, keep: bool = True
    ) -> bool:
        """Evaluate the alarms, commit all in one transaction, and wake the outputs.

        Checks trip no alarm. Alarms go out whatever the disk does. Returns False if the
        acquisitions and records were not kept, because `keep` is false or the backlog is full.
        """
        samples = [each for each in acquisitions if each.kind == "sample"]
        with self._alarms.lock:
            keep = keep and (self._store.has_room or self._store.flush())
            transitions, state = self._evaluate(samples)
            self._alarms.commit(transitions, *((*acquisitions, *records) if keep else ()), *state)
            self.unstored += sum(each.in_order for each in acquisitions if not keep)
        for sample in samples:
            self._observer(sample)
        return keep

    def quantify(
        self, name: str, spectrum: Spectrum, received: float, stamp: float | None = None
    ) -> Acquisition:
        """Apply a measurement's model, if it has one."""
        measurement, corrections = self._plan.measurements[name], self.renewals.in_force[name]
        model = measurement.model
        return Acquisition(
            uid=new_id(received),
            measurement=name,
            instrument=measurement.settings.instrument,
            time=received if stamp is None else stamp,
            received=received,
            spectra=[spectrum],
            results=quantify(model, spectrum, corrections) if model else [],
            sample=self._store.get(SAMPLE[name]) or spectrum.name,
            model=model,
            corrections=corrections,
            in_order=stamp is None,
        )

    def _evaluate(self, samples: Sequence[Acquisition]) -> tuple[list[Transition], list[Record]]:
        transitions: list[Transition] = []
        state: list[Record] = []
        for sample in samples:
            # A file dated in the future would otherwise make all later data look old.
            time, tracker = min(sample.time, sample.received), self.trackers[sample.measurement]
            transitions += self._alarms.table.sense(tracker.add(sample, time), time, sample.uid)
            state += tracker.state()
        return transitions, state

    def now(self) -> float:
        """The time for an acquisition that arrives now."""
        with self._alarms.lock:
            self.follow_clock()
            return self._timekeeper.now()

    def follow_clock(self) -> None:
        """Notice a step of the wall clock, and keep delays and windows on true time."""
        with self._alarms.lock:
            if not (step_s := self._timekeeper.take_step_s()):
                return
            self.clock_steps += 1
            now = self._timekeeper.now()
            self._alarms.table.clock_stepped(step_s)
            state: list[Record] = []
            for tracker in self.trackers.values():
                tracker.clock_stepped(step_s)
                state += tracker.state()
            cause = "went forward, or the machine slept," if step_s > 0 else "went back"
            event = self._events.new(
                "clock", "station", f"the clock {cause} by {abs(step_s):.0f} s"
            )
            self._alarms.commit([], ALIVE.set(now), *state, event)
