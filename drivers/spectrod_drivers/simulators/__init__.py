"""Simulated instruments that speak the real protocols on loopback TCP or a pseudo-terminal."""

from spectrod_drivers.simulators.bench import Bench
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.sample import Sample
from spectrod_drivers.simulators.scenario import Change, Scenario
from spectrod_drivers.simulators.server import PTY, Server

__all__ = ["PTY", "Bench", "Change", "Sample", "Scenario", "Server", "SimulatedDevice"]
