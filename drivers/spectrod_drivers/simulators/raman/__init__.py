"""A Raman bench: a QE Pro, a Cobolt laser, and the light between them."""

from spectrod_drivers.raman.settings import QEProSettings
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.raman.bands import COMPOUNDS, NEAT
from spectrod_drivers.simulators.raman.cobolt import OPTIONS as _LASER_OPTIONS
from spectrod_drivers.simulators.raman.cobolt import CoboltSimulator
from spectrod_drivers.simulators.raman.optics import OPTIONS as _LIGHT_OPTIONS
from spectrod_drivers.simulators.raman.qepro import QEProSimulator
from spectrod_drivers.simulators.raman.spectra import raman_spectrum
from spectrod_drivers.simulators.sample import Sample

__all__ = ["COMPOUNDS", "NEAT", "OPTIONS", "CoboltSimulator", "QEProSimulator", "raman_spectrum"]

OPTIONS = _LIGHT_OPTIONS | _LASER_OPTIONS


def build(settings: QEProSettings, sample: Sample) -> list[tuple[str, SimulatedDevice]]:
    if not settings.laser:
        return [(settings.port, QEProSimulator(sample, settings.laser_nm))]
    options = sample.options(OPTIONS)
    kind = (bool(options[f"laser_{name}"]) for name in ("autostart", "key", "pauses"))
    laser = CoboltSimulator(sample, settings.laser_nm, *kind)
    spectrometer = QEProSimulator(sample, settings.laser_nm, laser)
    return [(settings.port, spectrometer), (settings.laser.port, laser)]
