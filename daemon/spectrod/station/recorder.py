"""Takes each acquisition through the alarm rules into one transaction."""

import base64
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from spectrod.alarms.monitor import Monitor
from spectrod.station.desk import Desk
from spectrod.station.plan import Plan
from spectrod.station.quantify import quantify
from spectrod.store import codec
from spectrod.store.connect import StoreError
from spectrod.store.keys import ALIVE, LATEST, RENEWED, SAMPLE, VALID
from spectrod.store.ledger_copy import Mark
from spectrod.store.records import Acquisition, put_acquisition
from spectrod.store.writer import Change
from spectrod.times import new_id
from spectrod_processing.corrections import Corrections
from spectrod_processing.spectrum import Spectrum

log = logging.getLogger("spectrod")

_CLOCK_STEP_S = 2.0


class Recorder:
    """Safe to use from every worker."""

    def __init__(self, plan: Plan, desk: Desk) -> None:
        self._plan = plan
        self._store, self._clock, self._events = desk.store, desk.clock, desk.events
        self._board = desk.board
        self.monitors = {
            name: Monitor(name, plan.rules(name), desk.board, desk.store)
            for name in plan.measurements
        }
        self.observers: list[Callable[[Acquisition], None]] = []
        """Each is told of every recorded sample, in the worker's thread, and returns at once."""
        self.clock_steps = 0
        self.unstored = 0
        """Acquisitions that the rules saw, but that found no room in memory or on disk."""
        started = self._clock.monotonic()
        self.last_valid = dict.fromkeys(plan.measurements, started)
        """When each measurement last had data that its alarms can use, on the monotonic clock."""
        self.suspect_since: dict[str, float] = {}
        self._corrections = {name: self._with_renewed(name) for name in plan.measurements}
        self._clock_offset_s = self._clock.now() - started
        self._last_time = 0.0

    def restore(self, carry_on: bool) -> None:
        """With `carry_on` (after a crash or a reload) the wait for valid data does not start anew,
        so that a loop of either cannot keep a station silent."""
        now = self._clock.now()
        for name, monitor in self.monitors.items():
            try:
                monitor.restore(now)
            except StoreError as error:
                log.warning("%s: its averages start anew: %s", name, error)
            if carry_on:
                self.last_valid[name] -= max(now - self._store.get(VALID + name, now), 0.0)
            else:
                self._store.put(VALID + name, now)

    def now(self) -> float:
        """The time, a microsecond later than the last one given if need be, to keep row order."""
        with self._store.lock:
            self.follow_clock()
            now = self._clock.now()
            self._last_time = max(now, self._last_time + 2e-6) if now > self._last_time - 1 else now
            return self._last_time

    def follow_clock(self) -> None:
        """Notice a step of the wall clock, and keep delays and windows on true time."""
        with self._store.lock:
            before, now, after = self._clock.monotonic(), self._clock.now(), self._clock.monotonic()
            if after - before > _CLOCK_STEP_S / 4:
                return
            step_s, self._clock_offset_s = now - after - self._clock_offset_s, now - after
            if abs(step_s) < _CLOCK_STEP_S:
                return
            self.clock_steps += 1
            # After a crash, these say when the station last ran and had data.
            self._store.put(ALIVE, now)
            for key in self._store.keys(VALID):
                self._store.put(key, min(self._store.get(key) + step_s, now))
            self._board.clock_stepped(step_s)
            for monitor in self.monitors.values():
                monitor.clock_stepped(step_s)
            cause = "went forward, or the machine slept," if step_s > 0 else "went back"
            self._events.record("clock", "station", f"the clock {cause} by {abs(step_s):.0f} s")

    def corrections(self, measurement: str) -> Corrections:
        """Those of the station file, with what checks have renewed since."""
        return self._corrections[measurement]

    def renew(self, measurement: str, **changes: Any) -> None:
        """Change fields of a measurement's corrections, until its model is replaced."""
        with self._store.lock:
            data = codec.pack_corrections(replace(self._renewed(measurement), **changes))
            saved = {"model": self._model_id(measurement), "data": base64.b64encode(data).decode()}
            self._store.put(RENEWED + measurement, saved)
            self._corrections[measurement] = self._with_renewed(measurement)

    def _model_id(self, measurement: str) -> str | None:
        model = self._plan.measurements[measurement].model
        return model.id if model else None

    def _renewed(self, measurement: str) -> Corrections:
        saved = self._store.get(RENEWED + measurement)
        if saved and saved["model"] == self._model_id(measurement):
            return codec.unpack_corrections(base64.b64decode(saved["data"]))
        return Corrections()

    def _with_renewed(self, measurement: str) -> Corrections:
        """A renewal lapses with its check, since nothing would keep it current."""
        saved, fields = vars(self._renewed(measurement)), self._plan.renewed_by(measurement)
        renewed = {field: saved[field] for field in fields if saved[field] is not None}
        return replace(self._plan.measurements[measurement].corrections, **renewed)

    def analyse(self, name: str, spectrum: Spectrum, time: float | None = None) -> Acquisition:
        """Apply a measurement's model. `time` is the spectrum's own, if it has one."""
        measurement, corrections = self._plan.measurements[name], self._corrections[name]
        model, received = measurement.model, self.now()
        return Acquisition(
            uid=new_id(received),
            measurement=name,
            instrument=measurement.settings.instrument,
            time=received if time is None else time,
            received=received,
            spectra=[spectrum],
            results=quantify(model, spectrum, corrections) if model else [],
            sample=self._store.get(SAMPLE + name) or spectrum.name,
            model=model,
            corrections=corrections,
            in_order=time is None,
        )

    def record(
        self,
        *acquisitions: Acquisition,
        changes: Sequence[Change] = (),
        marks: Sequence[Mark] = (),
        keep: bool = True,
    ) -> bool:
        """Evaluate the alarms, and commit all in one transaction. Checks trip no alarm.

        Alarms go out whatever the disk does. False if the acquisitions, changes and marks were
        not kept, because `keep` is false or the backlog in memory is full.
        """
        samples = [acquisition for acquisition in acquisitions if acquisition.kind == "sample"]
        with self._store.lock:
            keep = keep and (self._store.has_room or self._store.flush())
            alarm_changes = [change for sample in samples for change in self._evaluate(sample)]
            if keep:
                writes = [partial(put_acquisition, acquisition=each) for each in acquisitions]
                size = sum(acquisition.size for acquisition in acquisitions)
                self._store.submit(*writes, *changes, *alarm_changes, marks=marks, size=size)
            else:
                self.unstored += len(acquisitions) if not marks else 0
                if alarm_changes:
                    self._store.submit(*alarm_changes)
        for sample in samples:
            for observer in self.observers:
                observer(sample)
        return keep

    def _evaluate(self, acquisition: Acquisition) -> list[Change]:
        name, monitor = acquisition.measurement, self.monitors[acquisition.measurement]
        time = min(acquisition.time, acquisition.received)
        newest = self._store.get(LATEST + name, {}).get("time", time)
        is_newest = acquisition.in_order or time >= newest or newest > acquisition.received
        if is_newest:
            latest = {
                "acquisition": acquisition.uid,
                "sample": acquisition.sample or acquisition.uid,
                "time": time,
                "results": [vars(result) for result in acquisition.results],
            }
            self._store.put(LATEST + name, latest)
            self._note_freshness(acquisition, monitor)
        return monitor.evaluate(acquisition, is_newest)

    def _note_freshness(self, acquisition: Acquisition, monitor: Monitor) -> None:
        name, now = acquisition.measurement, self._clock.monotonic()
        statuses = {r.status for r in acquisition.results if r.analyte in monitor.watched}
        if not monitor.watched:
            statuses = {r.status for r in acquisition.results} - {"invalid"}
        if not statuses or "invalid" in statuses:
            return
        self.last_valid[name] = now
        self._store.put(VALID + name, acquisition.received)
        if "suspect" in statuses:
            self.suspect_since.setdefault(name, now)
        else:
            self.suspect_since.pop(name, None)
