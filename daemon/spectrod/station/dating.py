"""Gives each spectrum of a source its one time on the station's clock.

That time is the spectrum's own stamp, else its file's modification time, else the time of
reading. Either of the first two may come from a wrong clock, which `ForeignClock` follows.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from spectrod.station.foreign_clock import MAX_REACH_S, SLACK_S, ForeignClock, Lead, Sample

_TOGETHER_S = 0.3
"""Files saved closer together than this are one arrival."""
_TICK_S = 2e-6
"""Keeps spectra of one time in order. The database holds microseconds."""
_STUCK_S = 120.0
"""Files with one stamp are never saved this far apart, even if stamps give only the minute."""
_PROOFS = 3
"""Arrivals that show a fast clock to be set right: as many as show any other offset."""


class Sighting(NamedTuple):
    """What is known of a spectrum's time, in seconds since 1970.

    Attributes
    ----------
    stamp, modified
        Its own time and its file's, by the clocks that wrote them.
    after, seen
        On the station's clock: when it was not there yet, and when it was. `after` is None for
        what was found waiting.
    rank
        Orders the files of one time.
    """

    stamp: float | None
    modified: float | None
    after: float | None
    seen: float
    rank: str = ""

    @property
    def reading(self) -> float:
        """The time that it claims."""
        return self.stamp or self.modified or self.seen


@dataclass
class Dates:
    """The times of a batch, and what the batch has shown about earlier ones.

    Attributes
    ----------
    overrun_s
        By how much all earlier spectra were dated too late.
    held, held_by_s
        The last `held` spectra before the batch were dated too early, by this much.
    doubtful_from
        History after this time may really be from now, stamped by a clock that was set back.
    may_be_older
        The indices of those that may be older than earlier spectra, though dated after them.
    """

    times: list[float]
    overrun_s: float = 0.0
    held: int = 0
    held_by_s: float = 0.0
    doubtful_from: float = math.inf
    may_be_older: frozenset[int] = frozenset()


@dataclass
class _Entry:
    """A reading on its way to a time. `saved` is when its file was saved, if that can tell."""

    reading: float
    sighting: Sighting
    saved: float | None = None
    time: float = 0.0
    is_led: bool = False
    made_by: float = math.inf
    """It cannot be later than this, as its file was old when it came."""


@dataclass
class Dater:
    """The clocks of one source, and the time, reading and rank of its newest spectrum."""

    stamps: ForeignClock = field(default_factory=ForeignClock)
    files: ForeignClock = field(default_factory=ForeignClock)
    newest: tuple[float, float, str] = (0.0, 0.0, "")
    watched_since: float | None = None
    """When a spectrum first came while the station was watching."""
    error_s: float = 0.0
    """How far the clock that dated the newest spectrum is ahead of the station's."""
    last_stamp: tuple[float, list[float]] = (0.0, [])
    """The stamp of the file that was saved last, and when files with that stamp were saved."""
    ahead: tuple[float, list[float]] = (0.0, [])
    """The last reading of a fast clock whose offset is unknown, and when earlier readings have
    since arrived on time."""

    def date(self, batch: Sequence[Sighting], tolerance_s: float) -> Dates:
        """Date spectra that were read together, in any order. See `ForeignClock.observe`."""
        batch = self._without_stuck_stamps(batch)
        offsets_s, is_first = (self.stamps.offset_s, self.files.offset_s), not self.newest[1]
        saved = [_Entry(each.modified or each.seen, each) for each in batch]
        dates = _convert(self.files, [e for e in saved if e.sighting.modified], tolerance_s)
        entries = []
        for each, file in zip(batch, saved, strict=True):
            file.time = file.time if each.modified else each.seen
            waited = each.after is None and each.modified
            stamp = each.stamp and _Entry(each.stamp, each, file.time if waited else None)
            if stamp and each.after is not None and file.time < each.after - tolerance_s:
                stamp.made_by = file.time
            entries.append(stamp or file)
        if stamped := [entry for entry in entries if entry.sighting.stamp]:
            dates = _convert(self.stamps, stamped, tolerance_s)
        led = [entry for entry in entries if entry.is_led]
        for entry in led:
            # Being in the future does not make a reading newer than a later one that came before.
            if 0 < (older_s := self.newest[1] - entry.reading) < MAX_REACH_S:
                entry.time = min(entry.time, self.newest[0] - older_s)
        dates.overrun_s = dates.overrun_s or self._overrun_s(led)
        self._put_in_order(entries, self.newest[0] - dates.overrun_s)
        dates.times = [entry.time for entry in entries]
        if offsets_s != (self.stamps.offset_s, self.files.offset_s):
            self.ahead = 0.0, []
        dates.may_be_older = self._behind_a_fast_clock(entries, tolerance_s)
        if is_first and led:
            # An alarm may be older than all that is known of this clock, as after an upgrade.
            dates.may_be_older = frozenset(range(len(entries)))
        if live := [each.seen for each in batch if each.after is not None]:
            self.watched_since = self.watched_since or min(live)
        is_unsettled = (self.stamps if stamped else self.files).run or _goes_back(batch)
        if self.watched_since and is_unsettled:
            dates.doubtful_from = self.watched_since
        return dates

    def date_again(self, batch: Sequence[Sighting], tolerance_s: float) -> list[float]:
        """Date spectra that it has dated before, so none after its newest. It learns nothing."""
        times = Dater(replace(self.stamps), replace(self.files)).date(batch, tolerance_s).times
        excess_s = max(max(times) - self.newest[0], 0.0) if self.newest[0] else 0.0
        return [time - excess_s for time in times]

    def _without_stuck_stamps(self, batch: Sequence[Sighting]) -> list[Sighting]:
        """Drop a stamp that three files share though saved minutes apart, such as a bare date."""
        saves = {self.last_stamp[0]: set(self.last_stamp[1])}
        dated = sorted((s.modified, s.stamp) for s in batch if s.modified and s.stamp)
        for modified, stamp in dated:
            saves.setdefault(stamp, set()).add(modified)
        if dated:
            times = sorted(saves[dated[-1][1]])
            self.last_stamp = dated[-1][1], times[:1] + times[1:][-2:]
        stuck = {s for s, at in saves.items() if len(at) > 2 and max(at) - min(at) > _STUCK_S}
        return [s._replace(stamp=None) if s.modified and s.stamp in stuck else s for s in batch]

    def _behind_a_fast_clock(self, entries: Sequence[_Entry], tolerance_s: float) -> frozenset[int]:
        """Find readings earlier than a future one: old files, unless the clock was set right."""
        reading, on_time = self.ahead
        behind = {n: e for n, e in enumerate(entries) if 0 < reading - e.reading < MAX_REACH_S}
        arrivals = set(on_time)
        for entry in behind.values():
            after = entry.sighting.after
            if after is not None and entry.time >= after - tolerance_s and not entry.is_led:
                arrivals.add(after)
        is_set_right = len(arrivals) >= _PROOFS
        if any(entry.is_led and entry.time == self.newest[0] for entry in entries):
            self.ahead = self.newest[1], []
        else:
            self.ahead = (0.0, []) if is_set_right else (reading, sorted(arrivals))
        return frozenset(() if is_set_right else behind)

    def _overrun_s(self, led: Sequence[_Entry]) -> float:
        """A series in the future that is read in parts: each part pushes the ones before back."""
        last, last_reading, _ = self.newest
        later = sorted((e for e in led if e.reading > last_reading), key=lambda e: e.time)
        if len(later) < 2 or not later[0].time + SLACK_S < last <= later[-1].time + SLACK_S:
            return 0.0
        usual_s = (later[-1].time - later[0].time) / (len(later) - 1)
        return last - later[0].time + min(later[0].reading - last_reading, usual_s)

    def _put_in_order(self, entries: Sequence[_Entry], last: float) -> None:
        """Make the times distinct. A near tie with the newest goes by reading, then by rank."""
        _, last_reading, last_rank = self.newest
        late = []
        for entry in sorted(entries, key=lambda e: (e.time, e.reading, e.sighting.rank)):
            is_next = entry.sighting.after is not None or entry.sighting.rank >= last_rank
            follows = (entry.reading, is_next) >= (last_reading, True)
            if entry.time > last or (follows and entry.time > last - SLACK_S):
                error_s = entry.reading - entry.time
                self.error_s = error_s if abs(error_s) > SLACK_S else 0.0
                entry.time = last = max(entry.time, last + _TICK_S)
                last_reading, last_rank = entry.reading, entry.sighting.rank
            else:
                late.append(entry)
        bound = min([self.newest[0], *(e.time for e in entries if e.time > self.newest[0])])
        for entry in reversed(late):
            entry.time = bound = min(entry.time, bound - _TICK_S)
        self.newest = last, last_reading, last_rank

    def clock_stepped(self, step_s: float) -> None:
        """The station's clock has stepped."""
        self.stamps.clock_stepped(step_s)
        self.files.clock_stepped(step_s)
        self.watched_since = self.watched_since and self.watched_since + step_s
        self.newest = self.newest[0] + step_s, *self.newest[1:]


def _goes_back(batch: Sequence[Sighting]) -> bool:
    """Whether a row of a file bears an earlier time than the row above it."""
    return any(
        row.rank and row.rank == above.rank and row.reading < above.reading - SLACK_S
        for above, row in pairwise(batch)
    )


def _convert(clock: ForeignClock, entries: Sequence[_Entry], tolerance_s: float) -> Dates:
    """Set the entries' times. Returns what they show about earlier ones, without times."""
    dates = Dates([])
    if live := [entry for entry in entries if entry.sighting.after is not None]:
        by = max(entry.sighting.seen for entry in live)
        dates.overrun_s = clock.catch_up([entry.reading for entry in live], by, tolerance_s)
    # A backlog is read newest first, and its older parts must not undo what the newer showed.
    past, last_by = replace(clock, run=[], stepped_s=0.0, last=0.0), clock.last_by
    is_ahead = clock.offset_s < 0 or any(e.reading > e.sighting.seen + SLACK_S for e in entries)
    for entry in entries:
        entry.time = entry.reading + clock.offset_s
    observed: dict[Sample, list[_Entry]] = {}
    for sample, group in _arrivals(entries):
        is_live = group[0].saved is None
        which = clock if is_live or sample.by >= last_by else past
        offset_s, observed[sample] = which.offset_s, group
        # A stamp after its file's time may as well show that the file's time is wrong.
        can_tell = is_live or is_ahead or sample.reading <= sample.by + SLACK_S
        fitting = which.observe(sample, tolerance_s) if can_tell else []
        for each in fitting or [sample]:
            for entry in observed.get(each, ()):
                entry.time = entry.reading + which.offset_s
        if fitting and is_live:
            clock.lead = None
        if earlier := sum(each.size for each in fitting if each not in observed):
            dates.held, dates.held_by_s = earlier, max(which.offset_s - offset_s, 0.0)
    _out_of_future(clock, entries, tolerance_s)
    return dates


def _arrivals(entries: Sequence[_Entry]) -> Iterator[tuple[Sample, list[_Entry]]]:
    """The entries that came together, in order: waiting ones as saved, the others as listed."""
    groups: list[list[_Entry]] = []
    for entry in sorted((e for e in entries if e.saved), key=lambda e: e.saved or 0.0):
        if not groups or (entry.saved or 0.0) - (groups[-1][0].saved or 0.0) > _TOGETHER_S:
            groups.append([])
        groups[-1].append(entry)
    listed: dict[float, list[_Entry]] = {}
    for entry in entries:
        if entry.sighting.after is not None:
            listed.setdefault(entry.sighting.after, []).append(entry)
    for group in (*groups, *(listed[after] for after in sorted(listed))):
        top = max(group, key=lambda entry: entry.reading)
        after, by = top.saved or top.sighting.after, top.saved or top.sighting.seen
        yield Sample(top.reading, after or by, by, len(group)), group


def _out_of_future(clock: ForeignClock, entries: Sequence[_Entry], tolerance_s: float) -> None:
    """Move a time in the future to its arrival, and those just before it by as much."""
    is_new_lead, set_right = False, math.inf
    for entry in sorted(entries, key=lambda entry: entry.time, reverse=True):
        seen, lead = entry.sighting.seen, clock.lead
        if entry.time > max(min(seen + tolerance_s, set_right), entry.reading):
            # A slow clock was set right. No earlier reading may end up after this one.
            entry.time = set_right = entry.reading
        time, is_future = entry.time, entry.time > seen + SLACK_S
        may_follow = is_future or is_new_lead or entry.sighting.after is None
        if lead and may_follow and lead.reaches(time):
            clock.lead = lead._replace(first=min(lead.first, time))
        elif is_future:
            arrived = min(entry.saved or seen, entry.made_by)
            clock.lead, is_new_lead = Lead(time, time, arrived - time), True
            if lead and clock.lead.reaches(lead.last):
                clock.lead = clock.lead._replace(first=lead.first)
        else:
            entry.time = min(time, seen)
            continue
        entry.time, entry.is_led = min(time + clock.lead.by_s, seen), is_new_lead
