"""The modular fluorometer: two monochromators and a lock-in around one cuvette."""

from spectrod_drivers.fluorescence.modular import ModularSettings
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.fluorescence import COMPOUNDS
from spectrod_drivers.simulators.modular.spectrapro import SpectraProSimulator
from spectrod_drivers.simulators.modular.sr830 import OPTIONS, VOLTS, SR830Simulator
from spectrod_drivers.simulators.sample import Sample

__all__ = ["COMPOUNDS", "OPTIONS", "VOLTS", "SR830Simulator", "SpectraProSimulator", "assemble"]


def assemble(sample: Sample) -> tuple[SpectraProSimulator, SpectraProSimulator, SR830Simulator]:
    excitation, emission = SpectraProSimulator(sample), SpectraProSimulator(sample)
    return excitation, emission, SR830Simulator(sample, excitation, emission)


def build(settings: ModularSettings, sample: Sample) -> list[tuple[str, SimulatedDevice]]:
    addresses = settings.excitation.port, settings.emission.port, settings.lockin.address
    return list(zip(addresses, assemble(sample), strict=True))
