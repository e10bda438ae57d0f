import numpy as np

from spectrod_drivers.fluorescence.rf5301 import RF5301, RF5301Settings
from spectrod_drivers.simulators import Scenario
from spectrod_drivers.simulators.fluorescence import emitted, lamp_spectrum
from spectrod_drivers.simulators.rf5301 import INTENSITY, RF5301Simulator
from tests.drivers.fluorescence.benches import SHORT_SCAN
from tests.drivers.rig import BaseRig


class Rig(BaseRig):
    scenario = Scenario(speed=100_000)

    def devices(self):
        self.unit = RF5301Simulator(self.sample)
        return [self.unit]

    def driver(self, ports, timeout, context):
        limits = dict.fromkeys(("timeout", "move_timeout", "self_test_timeout"), timeout)
        settings = RF5301Settings(port=ports[0], scan=SHORT_SCAN, readings=1, settle="0", **limits)
        return RF5301(settings, context)

    def operate(self, driver, turn):
        amounts = {"benzo[a]pyrene": 5 * 0.8 ** (turn % 8)}
        self.sample.hold(amounts)
        spectrum = driver.acquire()
        pairs = driver.settings.scan.pairs(0.1)
        np.testing.assert_allclose(spectrum.x, [pair[0] for pair in pairs])
        truth = [INTENSITY * lamp_spectrum(pair[0]) * emitted(amounts, *pair) for pair in pairs]
        np.testing.assert_allclose(spectrum.y, truth, rtol=0.04)
        assert not self.unit.shutter_open
