"""What outlasts a reload of the station file, and serves commands when no daemon runs."""

from pathlib import Path

from spectrod.alarms.board import Board
from spectrod.outputs.outbox import Outbox
from spectrod.settings import StationSettings
from spectrod.store.events import Events
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock


class Desk:
    """The data folder with its lock, the event log, the alarms and their outbox."""

    def __init__(
        self, settings: StationSettings, clock: Clock | None = None, data_dir: Path | None = None
    ) -> None:
        self.clock = clock or Clock()
        self.store = Store(data_dir or settings.station.data_dir)
        self.events = Events(self.store, self.clock, lambda text: self.settings.redact(text))
        self.outbox = Outbox(self.store, self.clock)
        self.board = Board(self.store, self.outbox, self.clock)
        self.adopt(settings)

    def adopt(self, settings: StationSettings) -> None:
        self.settings = settings
        self.outbox.address(settings.notify)

    def close(self) -> None:
        self.store.close()
