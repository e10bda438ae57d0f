"""Looks for the compound behind a run of unexplained spectra, away from the workers."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from spectrod.service import Loop
from spectrod.settings.measurements import UnknownsSettings
from spectrod.store.records import Acquisition
from spectrod_processing.errors import InputError
from spectrod_processing.methods.simplisma.scope import LIBRARY_METHODS, can_find_unknowns

if TYPE_CHECKING:
    from spectrod.station.station import Station

_UNEXPLAINED = {"unknown-compound", "residual"}
_NOTHING_FOUND = (
    "the model does not explain the recent spectra, and no new compound could be resolved "
    "from them; check the instrument and the library"
)


@dataclass
class _Recent:
    """A measurement's last spectra, and when to resolve them.

    An episode starts with `after` unexplained spectra in a row, and ends with as many others.
    Within it, searches come at doubling intervals up to half a window, so the trend has no hole.
    """

    settings: UnknownsSettings
    acquisitions: deque[Acquisition]
    unexplained: int = 0
    explained: int = 0
    interval: int = 0
    countdown: int = 0
    announced: set[str] = field(default_factory=set)

    def add(self, acquisition: Acquisition) -> bool:
        """Says whether to search now."""
        if all(result.status == "invalid" for result in acquisition.results):
            return False
        self.acquisitions.append(acquisition)
        is_odd = any(_UNEXPLAINED.intersection(result.flags) for result in acquisition.results)
        self.unexplained = self.unexplained + 1 if is_odd else 0
        self.explained = 0 if is_odd else self.explained + 1
        if not self.interval:
            if self.unexplained < self.settings.after:
                return False
            self.announced = set()
            self.interval = self.countdown = self.settings.after
            return True
        if self.explained >= self.settings.after:
            self.interval = 0
            return True
        self.countdown -= 1
        if self.countdown > 0:
            return False
        self.interval = self.countdown = min(2 * self.interval, self.settings.window // 2)
        return True


class UnknownSearch(Loop):
    def __init__(self, station: "Station") -> None:
        super().__init__("unknowns", station.clock)
        self._station = station
        self._recent: dict[str, _Recent] = {}
        self._waiting: dict[str, tuple[Sequence[Acquisition], set[str]]] = {}
        for name, measurement in station.plan.measurements.items():
            settings, model = measurement.settings.unknowns, measurement.model
            if settings.enabled and model and can_find_unknowns(model):
                window = max(settings.window, settings.after)
                self._recent[name] = _Recent(settings, deque(maxlen=window))
            if any(library.method not in LIBRARY_METHODS for library in measurement.libraries):
                raise InputError(f"[measurements.{name}.unknowns]: each must be a library model")
        for name, alarm in station.settings.alarms.items():
            if alarm.event and alarm.measurement not in self._recent:
                raise InputError(
                    f"[alarms.{name}]: only a library or simplisma model, with unknowns enabled "
                    "and no derivative or normalise step, looks for unknown compounds"
                )
        station.recorder.observers.append(self.observe)

    def observe(self, acquisition: Acquisition) -> None:
        recent = self._recent.get(acquisition.measurement)
        if recent and recent.add(acquisition):
            self._waiting[acquisition.measurement] = (list(recent.acquisitions), recent.announced)
            self.wake.set()

    def step(self) -> float:
        for name in list(self._waiting):
            self._search(name, *self._waiting.pop(name))
        return 3600.0

    def finish(self) -> None:
        self.step()

    def stop(self, patience_s: float = 8.0) -> None:
        super().stop(patience_s)

    def _search(self, name: str, acquisitions: Sequence[Acquisition], announced: set[str]) -> None:
        from spectrod.store.unknowns import merge_unknown
        from spectrod_processing.methods.simplisma.unknowns import find_unknowns

        measurement, desk = self._station.plan.measurements[name], self._station.desk
        if measurement.model is None:
            return
        found = find_unknowns(
            [acquisition.spectra[0] for acquisition in acquisitions],
            measurement.model,
            [acquisition.corrections for acquisition in acquisitions],
            measurement.libraries,
        )
        if not found and not announced:
            announced.add("")
            with desk.store.lock:
                desk.store.submit(desk.events.change("unexplained", name, _NOTHING_FOUND))
        for unknown in found:
            times = [acquisition.time for acquisition in acquisitions]
            label = merge_unknown(desk.store, name, unknown, times) or "an unknown compound"
            if label in announced:
                continue
            announced.add(label)
            message = f"{label} is in the sample, but not in the model"
            if unknown.matches:
                best = unknown.matches[0]
                verdict = "it matches" if unknown.identity else "nothing matches well; nearest is"
                message += f"; {verdict} {best.name} (score {best.score:.3f})"
            with desk.store.lock:
                changes = [desk.events.change("unknown-compound", name, message)]
                for alarm, table in self._station.settings.alarms.items():
                    if table.event and table.measurement == name:
                        changes += desk.board.pulse(alarm, message)
                desk.store.submit(*changes)
