"""Looks for the compound behind a run of unexplained spectra, away from the workers."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from spectrod.service import Loop
from spectrod.settings.measurements import UnknownsSettings
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime
from spectrod.store.records import Acquisition
from spectrod_processing.errors import InputError
from spectrod_processing.methods.simplisma.scope import LIBRARY_METHODS, can_find_unknowns

_UNEXPLAINED = {"unknown-compound", "residual", "interferent"}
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
        """Take an acquisition, and say whether to search now."""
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
    """Observes every sample, and searches in a thread of its own."""

    def __init__(self, plan: Plan, runtime: Runtime) -> None:
        super().__init__("unknowns", runtime.clock)
        self._plan = plan
        self._store, self._events, self._alarms = runtime.store, runtime.events, runtime.alarms
        self._recent: dict[str, _Recent] = {}
        self._waiting: dict[str, tuple[Sequence[Acquisition], set[str]]] = {}
        for name, measurement in plan.measurements.items():
            settings, model = measurement.settings.unknowns, measurement.model
            if settings.enabled and model and (model.takes_matrices or can_find_unknowns(model)):
                window = max(settings.window, settings.after)
                self._recent[name] = _Recent(settings, deque(maxlen=window))
            if any(library.method not in LIBRARY_METHODS for library in measurement.libraries):
                raise InputError(f"[measurements.{name}.unknowns]: each must be a library model")
        for name, alarm in plan.settings.alarms.items():
            if alarm.event and alarm.measurement not in self._recent:
                raise InputError(
                    f"[alarms.{name}]: only a library, simplisma or parafac model, with unknowns "
                    "enabled and no derivative or normalise step, looks for unknown compounds"
                )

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

    def stop(self, timeout_s: float = 8.0) -> None:
        super().stop(timeout_s)

    def _search(self, name: str, acquisitions: Sequence[Acquisition], announced: set[str]) -> None:
        from spectrod.store.unknowns import merge_unknown
        from spectrod_processing.methods.parafac.unknowns import find_fluorophores
        from spectrod_processing.methods.simplisma.unknowns import Unknown, find_unknowns

        measurement = self._plan.measurements[name]
        if (model := measurement.model) is None:
            return
        spectra = [acquisition.spectra[0] for acquisition in acquisitions]
        corrections = [acquisition.corrections for acquisition in acquisitions]
        if model.takes_matrices:
            found = [Unknown(*each, []) for each in find_fluorophores(spectra, model, corrections)]
        else:
            found = find_unknowns(spectra, model, corrections, measurement.libraries)
        if not found and not announced:
            announced.add("")
            self._events.record("unexplained", name, _NOTHING_FOUND)
        for unknown in found:
            times = [acquisition.time for acquisition in acquisitions]
            label = merge_unknown(self._store, name, unknown, times) or "an unknown compound"
            if label in announced:
                continue
            announced.add(label)
            message = f"{label} is in the sample, but not in the model"
            if unknown.matches:
                best = unknown.matches[0]
                verdict = "it matches" if unknown.identity else "nothing matches well; nearest is"
                message += f"; {verdict} {best.name} (score {best.score:.3f})"
            self._announce(name, message)

    def _announce(self, name: str, message: str) -> None:
        tables, alarms, now = self._plan.settings.alarms, self._alarms, self.clock.now()
        mine = [alarm for alarm, t in tables.items() if t.event and t.measurement == name]
        with alarms.lock:
            raised = [each for alarm in mine for each in alarms.table.pulse(alarm, message, now)]
            alarms.commit(raised, self._events.new("unknown-compound", name, message))
