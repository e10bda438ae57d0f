"""A Raman bench: a QE Pro, a Cobolt laser, and the light between them."""

from spectrod_drivers.simulators.raman.bands import COMPOUNDS, NEAT
from spectrod_drivers.simulators.raman.optics import OPTIONS
from spectrod_drivers.simulators.raman.spectra import raman_spectrum

__all__ = ["COMPOUNDS", "NEAT", "OPTIONS", "raman_spectrum"]
