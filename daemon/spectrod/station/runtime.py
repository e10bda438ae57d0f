"""What outlasts a reload of the station file, and serves commands when no daemon runs."""

import logging
import threading
from pathlib import Path

from spectrod.outputs.outbox import Outbox
from spectrod.settings import StationSettings
from spectrod.station.alarm_manager import AlarmManager
from spectrod.station.state import ALIVE, NEXT_SAMPLE, PAUSED, RUNNING, SAMPLE, SERIES, VALID
from spectrod.station.timekeeper import Timekeeper
from spectrod.status import VERSION
from spectrod.store.events import Events
from spectrod.store.writer import Store
from spectrod.times import iso
from spectrod_drivers.clock import Clock


class Runtime:
    """The data folder with its lock, the event log, the alarms and their outbox."""

    def __init__(
        self, settings: StationSettings, clock: Clock | None = None, data_dir: Path | None = None
    ) -> None:
        self.clock = clock or Clock()
        self.store = Store(data_dir or settings.station.data_dir)
        self.events = Events(self.store, self.clock, lambda text: self.settings.redact(text))
        self.outbox = Outbox(self.store, self.clock)
        self.alarms = AlarmManager(self.store, self.outbox, self.clock)
        self.timekeeper = Timekeeper(self.clock)
        self.series_lock = threading.Lock()
        """While it is held, no series of standard additions begins."""
        self.adopt(settings)

    def adopt(self, settings: StationSettings) -> None:
        """Put these settings in force."""
        self.settings = settings
        self.outbox.set_receivers(settings.notify)

    def note_start(self) -> bool:
        """Record the start, and the gap before it. Returns whether the last run had crashed."""
        store, now = self.store, self.clock.now()
        crashed = bool(store.get(RUNNING))
        seen = max(filter(None, [store.get(ALIVE), *store.all(VALID).values()]), default=None)
        events = []
        if seen is not None:
            cause = "a crash, a kill or a power cut" if crashed else "a stop"
            message = f"not running since {iso(seen, 'seconds')}, after {cause}"
            if seen > now:
                message, seen = f"{message}; the clock is now behind that time", None
            level = logging.WARNING if crashed else logging.INFO
            events.append(self.events.new("gap", "station", message, level, seen))
        started = self.events.new("started", "station", f"spectrod {VERSION} started", logging.INFO)
        # In one commit: once `ALIVE` has moved, nothing else remembers when the gap began.
        store.commit(RUNNING.set(True), ALIVE.set(now), *events, started)
        return crashed

    def note_stop(self) -> None:
        """Record a clean stop."""
        stopped = self.events.new("stopped", "station", "stopped", logging.INFO)
        self.store.commit(RUNNING.set(None), ALIVE.set(self.clock.now()), stopped)

    def pause(self, measurement: str, paused: bool) -> None:
        self.store.commit(PAUSED[measurement].set(paused or None))

    def name_sample(self, measurement: str, sample: str, only_next: bool = False) -> None:
        """Name a measurement's next acquisition, or all from now on; "" ends that."""
        named, other = (NEXT_SAMPLE, SAMPLE) if only_next else (SAMPLE, NEXT_SAMPLE)
        self.store.commit(named[measurement].set(sample or None), other[measurement].set(None))

    def series_on(self, instrument: str) -> str | None:
        """The measurement whose standard additions are under way on an instrument."""
        return self.store.get(SERIES[instrument])

    def close(self) -> None:
        self.store.close()
