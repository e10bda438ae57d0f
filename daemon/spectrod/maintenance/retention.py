"""Decides what goes, and when: by age, by the database's size, and by the disk's free space."""

import logging
import math
from collections import defaultdict
from dataclasses import dataclass

from spectrod.service import Loop, ServiceStatus
from spectrod.settings import StationSettings
from spectrod.store import cursors, pruning, space
from spectrod.store.events import Events
from spectrod.store.state import Key
from spectrod.store.writer import Store
from spectrod.times import iso
from spectrod_drivers.clock import Clock

_POLL_S = 10.0
_PAUSE_S = 0.02
_DAY_S = 86400.0
_DOUBT_S = 7 * _DAY_S
_HEADROOM = 0.02
_NEWEST_SHARE = 0.1
_SLACK_BYTES = 2**20
_LONG_LOG_BYTES = 32 * 2**20
_RESCUE_BATCHES = 16


@dataclass(frozen=True)
class _ClockHistory:
    """When the clock was last `seen`, and the time and size of each leap not yet believed."""

    seen: float
    leaps: list[tuple[float, float]]


_AGED = Key("aged", _ClockHistory)


@dataclass(frozen=True)
class _Stage:
    """One kind of dropping: of spectra, or `whole` acquisitions. `key` names its setting."""

    key: str
    whole: bool = False
    unsent_too: bool = False
    spares_nothing: bool = False


_BY_AGE = _Stage("keep_results", whole=True), _Stage("keep_spectra")
# What exists elsewhere goes before what exists only here.
_BY_SIZE: tuple[_Stage, ...] = (
    _Stage("max_size"),
    _Stage("max_size", whole=True),
    _Stage("max_size", unsent_too=True),
    _Stage("max_size", whole=True, unsent_too=True),
    _Stage("max_size", unsent_too=True, spares_nothing=True),
)
# Another program may be what fills the disk, and must not be able to erase the results.
_BY_FREE_SPACE = _Stage("min_free"), _Stage("min_free", unsent_too=True)


class Retention(Loop):
    """Drops old data in short steps, so that measuring never waits for long."""

    def __init__(
        self, settings: StationSettings, store: Store, events: Events, clock: Clock
    ) -> None:
        super().__init__("storage.retention", clock)
        self._settings, self._limits = settings, settings.storage
        self._store, self._events = store, events
        self._reserve = space.Reserve(store)
        # A restart refills the alarms' windows from this much of the results.
        windows = (a.per if a.rise else a.average or 0.0 for a in settings.alarms.values())
        self._needed_s = 1.5 * max(windows, default=0.0)
        ages = filter(None, (self._limits.keep_spectra, self._limits.keep_results))
        self._age_every_s = min([3600.0, *(age / 10 for age in ages)])
        self._age_due = 0.0
        self._aging: list[_Stage] = []
        self._pressed: set[str] = set()
        self._unmet: dict[str, str] = {}
        self._positions: dict[_Stage, int] = defaultdict(int)
        self._epoch: object = None
        self._is_folded = True

    def status(self) -> ServiceStatus:
        return ServiceStatus(name=self.name, fault=self.fault or "; ".join(self._unmet.values()))

    def step(self) -> float:
        if self._store.fault and not self._reserve.owed:
            self._rescue()
        room = space.measure(self._store)
        # A long reader, such as a backup, holds the log: deleting would only add to it.
        if room.log > _LONG_LOG_BYTES and not space.fold_log(self._store):
            return _POLL_S
        if room.unused <= _SLACK_BYTES and (self._make_room(room) or self._age()):
            return _PAUSE_S
        if room.unused:
            self._is_folded = space.shrink(self._store)
            return _PAUSE_S
        self._is_folded = self._is_folded or space.fold_log(self._store)
        if not (least := self._limits.min_free):
            self._reserve.release()
        elif self._reserve.owed and room.free >= least + self._reserve.owed:
            self._reserve.hold()
        return min(_POLL_S, max(self._age_every_s, 1.0))

    def _rescue(self) -> None:
        """Free some of a full disk, before the writes that wait can take the reserve."""
        with self._store.exclusive():
            self._reserve.release()
            space.fold_log(self._store)
            for _ in range(_RESCUE_BATCHES):
                self._make_room(space.measure(self._store))
                space.shrink(self._store)

    def _make_room(self, room: space.Space) -> bool:
        """Work on a size limit that is passed, until a little below it. False if there is none."""
        most, least = self._limits.max_size, self._limits.min_free
        wants = [(_BY_SIZE, most, room.used - most)] if most else []
        wants += [(_BY_FREE_SPACE, least, least + self._reserve.owed - room.free)] if least else []
        for stages, limit, over in wants:
            key = stages[0].key
            if over > 0:
                self._pressed.add(key)
            else:
                self._unmet.pop(key, None)
            wanted = over + _HEADROOM * limit
            if key in self._pressed and wanted > 0:
                spared = _NEWEST_SHARE * room.used
                if any(self._drop(stage, 0.0, wanted, spared) for stage in stages):
                    return True
                if over > 0:
                    missed = f"{key} is missed by {over / 1e6:.1f} MB"
                    self._unmet[key] = f"{missed}, and nothing more may be dropped"
            self._pressed.discard(key)
        return False

    def _age(self) -> bool:
        """Work on the age limits, which are looked at once an hour. False if nothing is due."""
        if not self._aging and self.clock.monotonic() >= self._age_due:
            self._age_due = self.clock.monotonic() + self._age_every_s
            self._aging = [stage for stage in _BY_AGE if getattr(self._limits, stage.key)]
        while self._aging:
            stage = self._aging[0]
            if self._drop(stage, getattr(self._limits, stage.key)):
                return True
            self._aging.pop(0)
        return False

    def _doubted_s(self, now: float) -> float:
        """How much of the time is not believed yet. A leap of over a day counts only a week
        later, so that a clock set wrongly cannot erase the history before someone notices."""
        last = self._store.get(_AGED) or _ClockHistory(now, [])
        leaps = [leap for leap in last.leaps if -_DAY_S < now - leap[0] < _DOUBT_S]
        if now - last.seen > _DAY_S:
            leaps.append((now, now - last.seen))
        self._store.commit(_AGED.set(_ClockHistory(now, leaps)))
        return float(sum(size for _, size in leaps))

    def _drop(
        self, stage: _Stage, age_s: float, wanted: float = math.inf, spared: float = 0.0
    ) -> bool:
        """Drop one batch in one transaction. Says whether it got any further."""
        around_s = self._limits.around_alarms
        with self._store.exclusive():
            now = self.clock.now()
            before = now - max(age_s, stage.whole * self._needed_s)
            before -= self._doubted_s(now) if age_s else 0.0
            # Once a day, what was passed over is looked at again.
            if (epoch := (self._store.generation, now // _DAY_S)) != self._epoch:
                self._epoch = epoch
                self._positions.clear()
            after = self._positions[stage]
            with self._store.transaction() as connection:
                sent = cursors.delivered(connection, self._settings)
                scope = pruning.Scope(now, before, sent, wanted, stage.unsent_too)
                if stage.whole:
                    batch = pruning.drop_history(connection, scope, after, around_s)
                elif stage.spares_nothing:
                    batch = pruning.drop_spectra(connection, scope, after, None)
                else:
                    batch = pruning.drop_spectra(connection, scope, after, around_s, spared)
                if +batch.unsent:
                    loss = self._loss(stage, batch)
                    self._events.new("unsent-dropped", self.name, loss).write(connection)
            self._positions[stage] = batch.after
            if batch.dropped:
                what = "acquisitions" if stage.whole else "raw spectra"
                until = iso(batch.dropped[-1].received, "seconds")
                message = f"{stage.key}: dropped {what} received up to {until}"
                count = len(batch.dropped)
                self._events.record(
                    "retention", self.name, message, level=logging.INFO, merge=True, count=count
                )
        return bool(batch.dropped) or not batch.is_last

    def _loss(self, stage: _Stage, batch: pruning.Batch) -> str:
        lost = " and ".join(f"{count} {what}" for what, count in (+batch.unsent).items())
        outputs = " or ".join(cursors.followed(self._settings))
        message = f"{stage.key}: dropped {lost} that {outputs} had not received"
        if not batch.dropped:
            return message
        first, last = (iso(batch.dropped[n].received, "seconds") for n in (0, -1))
        return f"{message}, from between {first} and {last}"
