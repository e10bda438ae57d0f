"""What a running station keeps of one measurement: its limits, newest results and freshness."""

import logging
from collections.abc import Sequence

from spectrod.alarms.alarm import Finding
from spectrod.alarms.monitor import Monitor
from spectrod.alarms.rule import Rule
from spectrod.station.state import LATEST, RULE, VALID, Latest
from spectrod.store.connect import StoreError
from spectrod.store.history import live_results
from spectrod.store.records import Acquisition, Record
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock

log = logging.getLogger("spectrod")


class Tracker:
    """Follows one measurement's acquisitions. It writes nothing: its owner commits `state`."""

    def __init__(self, name: str, rules: Sequence[Rule], store: Store, clock: Clock) -> None:
        self.name = name
        self.monitor = Monitor(name, rules)
        self.last_valid = clock.monotonic()
        """When it last had data that its alarms can use, on the monotonic clock."""
        self.has_had_data = False
        self.suspect_since: float | None = None
        self._store = store
        self._clock = clock
        self._latest: Latest | None = None
        self._valid = clock.now()

    def restore(self, carry_on: bool) -> None:
        """Take up the delays where they stood, and refill the windows from the stored results.

        With `carry_on` (after a crash or a reload) the wait for valid data does not start anew,
        so that a loop of either cannot keep a station silent.
        """
        now, store = self._clock.now(), self._store
        self._latest = store.get(LATEST[self.name])
        self._valid = (carry_on and store.get(VALID[self.name])) or now
        self.last_valid -= max(now - self._valid, 0.0)
        for rule in self.monitor.rules:
            timers = store.get(RULE[rule.name]) or {}
            if rule.window_s and (last := timers.get("last")):
                # The values just before the window say how long the first one inside it stands for.
                span = last - 1.5 * rule.window_s, last + 1e-3
                try:
                    for time, results in live_results(
                        store.reader, self.name, rule.analytes, *span
                    ):
                        rule.replay(time, results)
                except StoreError as error:
                    log.warning("%s: its average starts anew: %s", rule.name, error)
            rule.restore(timers, now)

    def add(self, sample: Acquisition, time: float) -> list[Finding]:
        """Take an acquisition, and say what it means for the alarms."""
        newest = self._latest.time if self._latest else time
        is_newest = sample.in_order or time >= newest or newest > sample.received
        if is_newest:
            name = sample.sample or sample.uid
            self._latest = Latest(sample.uid, name, time, tuple(sample.results))
        if is_newest and (status := self.monitor.status_of(sample.results)) != "invalid":
            self.last_valid, self._valid = self._clock.monotonic(), sample.received
            self.has_had_data = True
            if status == "good" or self.suspect_since is None:
                self.suspect_since = None if status == "good" else self.last_valid
        return list(self.monitor.evaluate(time, sample.results, sample.in_order, is_newest))

    def clock_stepped(self, step_s: float) -> None:
        self._valid = min(self._valid + step_s, self._clock.now())
        for rule in self.monitor.rules:
            rule.clock_stepped(step_s)

    def state(self) -> list[Record]:
        """What a restart needs."""
        return [
            LATEST[self.name].set(self._latest),
            VALID[self.name].set(self._valid),
            *(RULE[rule.name].set(rule.timers()) for rule in self.monitor.rules),
        ]
