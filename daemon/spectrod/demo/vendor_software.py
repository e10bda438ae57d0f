"""Stands in for a vendor's program that saves each Raman spectrum to a folder."""

from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from spectrod.service import Loop
from spectrod_drivers.clock import Clock
from spectrod_drivers.simulators import Sample, Scenario
from spectrod_drivers.simulators.bench import check_names
from spectrod_drivers.simulators.raman import COMPOUNDS, NEAT, raman_spectrum
from spectrod_drivers.simulators.raman.optics import OPTIONS
from spectrod_processing.formats import write_spectra

_EVERY_S = 3.0


class VendorSoftware(Loop):
    def __init__(self, folder: Path, scenario: Scenario) -> None:
        super().__init__("simulated software", Clock())
        check_names("compound", scenario.compound_names(), COMPOUNDS)
        check_names("option", scenario.option_names(), OPTIONS)
        folder.mkdir(parents=True, exist_ok=True)
        self.sample = Sample(scenario)
        self._folder = folder
        self._seeds = count(scenario.seed)

    def step(self) -> float:
        now = datetime.now(UTC)
        name = f"simulated-{now:%Y%m%d-%H%M%S-%f}"[:-3]
        amounts = self.sample.composition({"toluene": NEAT["toluene"]})
        spectrum = raman_spectrum(amounts, next(self._seeds), **self.sample.options({}))  # type: ignore[arg-type]
        write_spectra(self._folder / f"{name}.jdx", [spectrum.replace(name=name, time=now)])
        return _EVERY_S / self.sample.scenario.speed
