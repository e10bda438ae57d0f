"""What is in front of a simulated instrument now."""

import threading
from collections.abc import Mapping

from spectrod_drivers.clock import Clock
from spectrod_drivers.simulators.scenario import Scenario


class Sample:
    """Follows a scenario, and is shared by an instrument, its valve and its pump."""

    def __init__(self, scenario: Scenario | None = None, clock: Clock | None = None) -> None:
        self.scenario = scenario or Scenario()
        self.clock = clock or Clock()
        self._lock = threading.Lock()
        self._start = self.clock.monotonic()
        self._position: int | None = None
        self._spiked_ul = 0.0
        self._held: dict[str, float] | None = None
        self._held_options: dict[str, float] = {}

    def elapsed_s(self) -> float:
        """Return the seconds since the scenario began."""
        return self.clock.monotonic() - self._start

    def restart(self) -> None:
        """Play the scenario from its beginning."""
        self._start = self.clock.monotonic()
        self.hold(None)

    def composition(self, default: Mapping[str, float] | None = None) -> dict[str, float]:
        """Return the amounts now. `default` stands in for a scenario that names no sample."""
        scenario = self.scenario
        with self._lock:
            if self._held is not None:
                amounts = self._held
            elif self._position is not None and self._position in scenario.streams:
                amounts = scenario.streams[self._position]
            else:
                amounts = scenario.sample_at(self.elapsed_s(), default or {})
            fraction = self._spiked_ul / (self._spiked_ul + 1000 * scenario.volume_ml)
        stock = scenario.stock if fraction else {}
        return {
            name: (1 - fraction) * amounts.get(name, 0.0) + fraction * stock.get(name, 0.0)
            for name in {**amounts, **stock}
        }

    def options(self, defaults: Mapping[str, float]) -> dict[str, float]:
        """Return the simulator's own numbers now."""
        return self.scenario.options_at(self.elapsed_s(), defaults) | self._held_options

    def hold(
        self, amounts: Mapping[str, float] | None, options: Mapping[str, float] | None = None
    ) -> None:
        """Present a fresh standard, whatever the scenario says. None returns to the scenario."""
        with self._lock:
            self._held = None if amounts is None else dict(amounts)
            self._held_options = dict(options or {})
            self._spiked_ul = 0.0

    def select(self, position: int) -> None:
        """Switch to the stream at a valve position. Another stream washes any spike out."""
        with self._lock:
            if position != self._position:
                self._position, self._spiked_ul = position, 0.0

    def spike(self, volume_ul: float) -> None:
        """Add this much of the scenario's stock, which also dilutes the sample."""
        with self._lock:
            self._spiked_ul += volume_ul

    def refill(self) -> None:
        """Replace the spiked sample with a fresh one."""
        with self._lock:
            self._spiked_ul = 0.0
