"""The way of one spectrum: time, results, alarms, one commit, outputs."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from spectrod.alarms.alarm import Alarm, Finding, Origin, Transition
from spectrod.station.clearing import Place, without_doubtful_clears
from spectrod.station.dating import Dates
from spectrod.station.plan import Plan
from spectrod.station.quantify import quantify
from spectrod.station.renewals import Renewals
from spectrod.station.runtime import Runtime
from spectrod.station.state import ALIVE, NEXT_SAMPLE, SAMPLE
from spectrod.station.timekeeper import MIN_STEP_S, Incoming
from spectrod.station.tracker import Tracker
from spectrod.store.records import Acquisition, Record
from spectrod.times import new_id
from spectrod_processing.spectrum import Spectrum

_MAX_LAG_S = 60.0
"""A file may always come this long after its stamp without that counting as a slow clock."""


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
        self.timekeeper = runtime.timekeeper
        self.renewals = Renewals(plan, runtime.store)
        self.trackers = {
            name: Tracker(name, plan.rules(name), runtime.store, runtime.clock)
            for name in plan.measurements
        }
        self.clock_steps = 0
        self.unstored = 0
        """Acquisitions that the rules saw, but that found no room in memory or on disk."""

    def take(
        self,
        measurements: Sequence[str],
        batch: Sequence[Incoming],
        *records: Record,
        keep: bool = True,
        progress: Callable[[], None] = lambda: None,
    ) -> bool:
        """Give spectra of one instrument to its measurements.

        `progress` is called before each spectrum, and may raise to drop them all. The other
        arguments and the answer are those of `record`.
        """
        received, dates = self._date(measurements, batch)
        acquisitions, repeats, places = [], set(), {}
        for time, n in sorted((time, n) for n, time in enumerate(dates.times)):
            progress()
            each = batch[n]
            place = Place(each.arrival.rank if each.arrival else "", n, n in dates.may_be_older)
            for name in measurements:
                acquisition = self.quantify(name, each.spectrum, received)
                acquisitions.append(_dated(acquisition, each, time))
                repeats.update([acquisitions[-1].uid] * each.is_repeat)
                places[acquisitions[-1].uid] = place
        return self.record(acquisitions, *records, keep=keep, repeats=repeats, places=places)

    def record(
        self,
        acquisitions: Sequence[Acquisition],
        *records: Record,
        keep: bool = True,
        repeats: Collection[str] = (),
        places: Mapping[str, Place] | None = None,
    ) -> bool:
        """Evaluate the alarms, commit all in one transaction, and wake the outputs.

        Checks trip no alarm, nor do the acquisitions whose ids are in `repeats`. One whose entry
        in `places` leaves its order in doubt clears none. Alarms go out whatever the disk does.
        Returns False if the acquisitions and records were not kept, because `keep` is false or
        the backlog is full.
        """
        with self._alarms.lock:
            now = self.now()
            acquisitions = [self._placed(_before(now, each)) for each in acquisitions]
            keep = keep and (self._store.has_room or self._store.flush())
            transitions, state = self._evaluate(acquisitions, repeats, places or {})
            self._alarms.commit(transitions, *((*acquisitions, *records) if keep else ()), *state)
            self.unstored += sum(each.in_order for each in acquisitions if not keep)
            for name in {each.measurement for each in acquisitions if each.kind == "sample"}:
                self.trackers[name].note_stored(keep and not self._store.fault)
        for each in acquisitions:
            if each.kind == "sample":
                self._observer(each)
        return keep

    def quantify(self, name: str, spectrum: Spectrum, received: float) -> Acquisition:
        """Apply a measurement's model, if it has one."""
        measurement, corrections = self._plan.measurements[name], self.renewals.in_force[name]
        model = measurement.model
        return Acquisition(
            uid=new_id(received),
            measurement=name,
            instrument=measurement.settings.instrument,
            time=received,
            received=received,
            spectra=[spectrum],
            results=quantify(model, spectrum, corrections) if model else [],
            sample=self._sample_name(name) or spectrum.name,
            model=model,
            corrections=corrections,
        )

    def _sample_name(self, measurement: str) -> str | None:
        """The name that a person gave. One that is for the next acquisition only is used up."""
        if once := self._store.get(NEXT_SAMPLE[measurement]):
            self._store.commit(NEXT_SAMPLE[measurement].set(None))
        return once or self._store.get(SAMPLE[measurement])

    def _date(self, names: Sequence[str], batch: Sequence[Incoming]) -> tuple[float, Dates]:
        """The time now, and that of each spectrum."""
        mine = [self._plan.measurements[name] for name in names]
        with self._alarms.lock:
            now = self.now()
            if not (batch and mine[0].is_source):
                return now, Dates([now] * len(batch))
            tolerance_s = min(_MAX_LAG_S, *(each.stale_s(0.0) / 2 for each in mine))
            source, is_restored = mine[0].settings.instrument, self.trackers[names[0]].is_restored
            dates = self.timekeeper.date(source, batch, tolerance_s, is_restored)
            for tracker in (self.trackers[name] for name in names):
                tracker.doubtful_from = dates.doubtful_from
                if dates.overrun_s:
                    tracker.clock_stepped(-dates.overrun_s)
                if dates.held_by_s:
                    found = tracker.redate(dates.held, dates.held_by_s, max(dates.times))
                    self._alarms.commit(self._sense(found))
            return now, dates

    def _placed(self, each: Acquisition) -> Acquisition:
        """Mark history, so that the outputs take as current just what the status does."""
        is_history = each.kind == "sample" and self.trackers[each.measurement].is_history(each)
        return replace(each, is_history=True) if is_history else each

    def _evaluate(
        self,
        acquisitions: Sequence[Acquisition],
        repeats: Collection[str],
        places: Mapping[str, Place],
    ) -> tuple[list[Transition], list[Record]]:
        samples: dict[str, list[Acquisition]] = {}
        for each in acquisitions:
            if each.kind == "sample":
                samples.setdefault(each.measurement, []).append(each)
        transitions, state = [], self.timekeeper.state()
        active = {name for name, alarm in self._alarms.table.alarms.items() if alarm.active}
        for name, mine in samples.items():
            found = without_doubtful_clears(self.trackers[name].add(mine), places, active)
            transitions += self._sense(pair for pair in found if pair[0].acquisition not in repeats)
            state += self.trackers[name].state()
        return transitions, state

    def _sense(self, found: Iterable[tuple[Origin, Finding]]) -> list[Transition]:
        table = self._alarms.table
        return [each for origin, finding in found for each in table.judge(finding, origin)]

    def restore(self, definitions: Sequence[Alarm], carry_on: bool) -> None:
        """Put these alarms in force, and run their limits up to the latest results at once."""
        trackers = self.trackers.values()
        with self._alarms.lock:
            self.timekeeper.load(self._store)
            for tracker in trackers:
                tracker.load()
            now = self.now()
            raised = (alarm.raised_at or now for alarm in self._alarms.table.alarms.values())
            ahead_s = max([now, *raised, *(tracker.newest for tracker in trackers)]) - now
            if ahead_s > MIN_STEP_S:
                # The clock went back while the station was down, for nobody knows how long.
                stale_s = max(each.stale_s(0.0) for each in self._plan.measurements.values())
                self._move_times(-ahead_s - stale_s - MIN_STEP_S)
            transitions = self._alarms.table.define(definitions, now)
            for tracker in trackers:
                transitions += self._sense(tracker.resume(carry_on))
            self._alarms.commit(transitions, *self._state())

    def now(self) -> float:
        """The time for an acquisition that arrives now."""
        with self._alarms.lock:
            self.follow_clock()
            return self.timekeeper.now()

    def follow_clock(self) -> None:
        """Notice a step of the wall clock, and keep delays and windows on true time."""
        with self._alarms.lock:
            if not (step_s := self.timekeeper.take_step_s()):
                return
            self.clock_steps += 1
            self._move_times(step_s)
            cause = "went forward, or the machine slept," if step_s > 0 else "went back"
            message = f"the clock {cause} by {abs(step_s):.0f} s"
            event = self._events.new("clock", "station", message)
            self._alarms.commit([], ALIVE.set(self.timekeeper.now()), *self._state(), event)

    def _move_times(self, step_s: float) -> None:
        self._alarms.table.clock_stepped(step_s)
        for tracker in self.trackers.values():
            tracker.clock_stepped(step_s)
        for dater in self.timekeeper.daters.values():
            dater.clock_stepped(step_s)

    def _state(self) -> list[Record]:
        state = [record for tracker in self.trackers.values() for record in tracker.state()]
        return state + self.timekeeper.state()


def _dated(acquisition: Acquisition, incoming: Incoming, time: float) -> Acquisition:
    """A delivered spectrum's acquisition at its own time, with the time that its file bore."""
    if incoming.arrival is None:
        return acquisition
    uid, claimed = incoming.uids.get(acquisition.measurement, acquisition.uid), incoming.claimed
    stamp = claimed if claimed and abs(claimed - time) > 0.01 else None
    return replace(acquisition, uid=uid, time=time, stamp=stamp, in_order=False)


def _before(now: float, acquisition: Acquisition) -> Acquisition:
    """The acquisition, moved with the clock if that went back while it was quantified."""
    if (ahead_s := acquisition.received - now) < MIN_STEP_S / 2:
        return acquisition
    return replace(acquisition, time=acquisition.time - ahead_s, received=now)
