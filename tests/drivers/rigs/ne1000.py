import pytest

from spectrod_drivers.sampling.ne1000 import NE1000, NE1000Settings
from spectrod_drivers.simulators import Scenario
from spectrod_drivers.simulators.ne1000 import NE1000Simulator
from tests.drivers.rig import BaseRig


class Rig(BaseRig):
    scenario = Scenario(speed=100_000)

    def devices(self):
        self.pump = NE1000Simulator(self.sample)
        return [self.pump]

    def driver(self, ports, timeout, context):
        settings = NE1000Settings(
            port=ports[0], timeout=timeout, diameter_mm=14.43, syringe_ul=10_000, rate_ul_min=8000
        )
        return NE1000(settings, context)

    def operate(self, driver, turn):
        volume_ul = 1 + turn % 8 / 4
        runs, before_ul = self.pump.runs, self.pump.dispensed_ul
        try:
            assert driver.dose(volume_ul) == volume_ul
            assert self.pump.dispensed_ul - before_ul == pytest.approx(volume_ul)
        finally:
            assert self.pump.runs <= runs + 1
            assert driver.remaining_ul() <= 10_000 - self.pump.dispensed_ul + 1e-6
