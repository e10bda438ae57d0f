"""What a running station keeps of one measurement: its limits, newest results and freshness."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from heapq import merge

from spectrod.alarms.alarm import Finding, Origin
from spectrod.alarms.limit import Limit
from spectrod.alarms.monitor import Monitor, Point
from spectrod.alarms.rule import Timers
from spectrod.station.state import LATEST, RULE, STEPS, SUSPECT, VALID, Latest
from spectrod.station.timeline import Timeline, time_of
from spectrod.store.connect import StoreError
from spectrod.store.records import Acquisition, Record
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock
from spectrod_processing.result import Result

_APART_S = 3600.0
"""Late results with more than this between their reaches are reviewed apart."""
_MAX_HELD = 200


class Tracker:
    """Follows one measurement's acquisitions. It writes nothing: its owner commits `state`.

    Only results newer than `newest` become current, count as fresh data, or can clear an alarm.

    Attributes
    ----------
    newest
        The time of the newest results, on today's clock.
    last_valid, data_at
        On the monotonic clock: since when it waits for data that its alarms can use, and the
        time of the last such data in this run.
    doubtful_from
        See `Dates`.
    is_restored
        Whether the database lacked the latest results at the start, as a backup does.
    suspect_s
        For how long those data have been suspect, or None if they are good.
    """

    def __init__(self, name: str, limits: Sequence[Limit], store: Store, clock: Clock) -> None:
        self.name = name
        self.monitor = Monitor(name, limits)
        self.newest = self.data_at = float("-inf")
        self.doubtful_from = float("inf")
        self.is_restored = False
        self.last_valid = clock.monotonic()
        self.suspect_s: float | None = None
        self._suspect_since: float | None = None
        self._store, self._clock = store, clock
        self._timeline = Timeline(name, self.monitor.watched, store.reader)
        self._latest: Latest | None = None
        self._last_uid: str | None = None
        self._valid = clock.now()
        self._recent: deque[Point] = deque(maxlen=_MAX_HELD)

    def load(self) -> None:
        """Read what the last run remembered."""
        store, now = self._store, self._clock.now()
        self._valid = store.get(VALID[self.name]) or now
        self._suspect_since = store.get(SUSPECT[self.name])
        self._timeline.steps = list(store.get(STEPS[self.name]) or ())
        for rule in self.monitor.rules:
            rule.timers = store.get(RULE[rule.limit.name]) or Timers()
        if latest := store.get(LATEST[self.name]):
            self._latest, self._last_uid = latest, latest.acquisition
            with suppress(StoreError):
                self.is_restored = not store.has_acquisition(latest.acquisition)
            self.newest = latest.time + latest.stepped_s

    def resume(self, carry_on: bool) -> list[tuple[Origin, Finding]]:
        """Run the limits up to the latest results, and return those that these exceed.

        With `carry_on` (after a crash or a reload) the wait for valid data does not start anew,
        so that a loop of either cannot keep a station silent. If the latest results are not good,
        an exceedance in the last good ones, or since, still stands.
        """
        now = self._clock.now()
        self._valid = min(self._valid, now) if carry_on else now
        self.last_valid -= now - self._valid
        if (latest := self._latest) is None or not self.monitor.rules:
            return []
        newest, replayed = self.newest, self.monitor.fresh()
        # Where the store lacks the last results, the earlier ones must not vouch for that time.
        is_whole = any(
            p.time > newest - 1e-5 for p in self._timeline.around(newest, newest, newest)
        )
        standing: dict[str, tuple[Origin, Finding]] = {}

        def replay(time: float, results: Sequence[Result], origin: Origin | None) -> None:
            for rule in replayed.rules:
                if rule.limit.value_of(results)[1]:
                    standing.pop(rule.limit.name, None)
            if self.monitor.status_of(results) == "good":
                standing.clear()
            for finding in replayed.add(time, results):
                if finding.present and origin:
                    standing[finding.alarm] = origin, finding

        for time, results, _ in self._timeline.around(
            newest - self.monitor.reach_s, newest, newest
        ):
            if time < newest - 1e-5:
                doubted = (
                    replace(r, status="suspect") if r.status == "good" else r for r in results
                )
                origin = Origin(min(time, now)) if is_whole else None
                replay(time, results if is_whole else list(doubted), origin)
        replay(newest, latest.results, Origin(min(newest, now), latest.acquisition, latest.sample))
        self.monitor.take_over(replayed)
        return list(standing.values())

    def add(self, samples: Sequence[Acquisition]) -> Iterator[tuple[Origin, Finding]]:
        """Take acquisitions in order of time, and say what they mean for the alarms."""
        late = [each for each in samples if self._is_late(each)]
        yield from self._review(list(map(_point, late)))
        # What lands in a spill that is long over would count as reported, but may be a new one.
        if doubtful := [each for each in late if each.time >= self.doubtful_from]:
            alone = self.monitor.fresh()
            for each in doubtful:
                found = alone.add(each.time, each.results)
                yield from ((_origin(each), finding) for finding in found if finding.present)
        for sample in samples[len(late) :]:
            self.newest = max(sample.time, self.newest)
            name = sample.sample or sample.uid
            self._latest = Latest(sample.uid, name, sample.time, tuple(sample.results))
            self._note_freshness(sample)
            self._timeline.unstored.append(Point(sample.time, sample.results))
            found = self.monitor.add(self.newest, sample.results)
            yield from ((_origin(sample), finding) for finding in found)
        self._recent.extend(_point(each) for each in samples if not each.in_order)
        self._last_uid = samples[-1].uid

    def _is_late(self, sample: Acquisition) -> bool:
        return sample.time <= self.newest and not sample.in_order

    def is_history(self, sample: Acquisition) -> bool:
        """Whether it is too old to become current, and is not the current one taken again."""
        is_current = self._latest and self._latest.acquisition == sample.uid
        return self._is_late(sample) and not is_current

    def note_stored(self, is_stored: bool) -> None:
        """Take note of whether the store holds all that was added."""
        if is_stored:
            self._timeline.unstored.clear()

    def _review(self, late: list[Point]) -> Iterator[tuple[Origin, Finding]]:
        reach_s, start = self.monitor.reach_s, 0
        for end in range(1, len(late) + 1 if self.monitor.rules else 0):
            if end == len(late) or late[end].time - late[end - 1].time > 2 * reach_s + _APART_S:
                part, start = late[start:end], end
                known = self._timeline.around(
                    part[0].time - reach_s, part[-1].time + reach_s, self.newest
                )
                yield from self.monitor.review(merge(known, part, key=time_of), self.newest)
                self._timeline.unstored.extend(point._replace(origin=None) for point in part)

    def redate(self, count: int, by_s: float, before: float) -> Iterator[tuple[Origin, Finding]]:
        """Let the limits see the last results again, at the later times that they should have had.

        So a delay or an average loses nothing while a clock that was set back is found out.
        """
        for time, results, origin in sorted(list(self._recent)[-count:], key=time_of):
            if origin and self.newest < time + by_s < before:
                self.newest, origin = time + by_s, origin._replace(time=time + by_s)
                yield from (
                    (origin, f) for f in self.monitor.add(self.newest, results) if f.present
                )

    def _note_freshness(self, sample: Acquisition) -> None:
        if (status := self.monitor.status_of(sample.results)) == "invalid":
            return
        self.data_at = self._clock.monotonic() - max(self._clock.now() - sample.time, 0.0)
        self.last_valid = max(self.last_valid, self.data_at)
        self._valid = max(self._valid, sample.time)
        self._suspect_since = None if status == "good" else self._suspect_since or sample.time
        self.suspect_s = self._suspect_since and sample.time - self._suspect_since

    def clock_stepped(self, step_s: float) -> None:
        """Move all that it has seen by a step of the clock."""
        self.newest += step_s
        self._valid = min(self._valid + step_s, self._clock.now())
        self._suspect_since = self._suspect_since and self._suspect_since + step_s
        self._recent.clear()
        self._timeline.clock_stepped(step_s, self._last_uid)
        if self._latest:
            self._latest = replace(self._latest, stepped_s=self._latest.stepped_s + step_s)
        for rule in self.monitor.rules:
            rule.clock_stepped(step_s)

    def state(self) -> list[Record]:
        """What a restart needs."""
        return [
            LATEST[self.name].set(self._latest),
            VALID[self.name].set(self._valid),
            SUSPECT[self.name].set(self._suspect_since),
            STEPS[self.name].set(self._timeline.steps or None),
            *(RULE[rule.limit.name].set(rule.timers) for rule in self.monitor.rules),
        ]


def _origin(sample: Acquisition) -> Origin:
    return Origin(sample.time, sample.uid, sample.sample)


def _point(sample: Acquisition) -> Point:
    return Point(sample.time, sample.results, _origin(sample))
