import numpy as np
import pytest

from spectrod_drivers.ftir.opus import Opus
from spectrod_drivers.ftir.settings import OpusSettings
from spectrod_drivers.simulators.gases import absorptivity
from spectrod_drivers.simulators.opus import OpusSimulator
from tests.drivers.rig import BaseRig


class Rig(BaseRig):
    over_pty = False

    def devices(self):
        return [OpusSimulator(self.sample)]

    def driver(self, ports, timeout, context):
        settings = OpusSettings(
            port=ports[0], experiment=r"C:\XPM\gas.xpm", timeout=timeout, measure_timeout=timeout
        )
        return Opus(settings, context)

    def operate(self, driver, turn):
        ppm = 10 + 4 * (turn % 50)
        self.sample.hold({"ethanol": ppm, "water": 0, "carbon-dioxide": 0})
        spectrum = driver.acquire()
        found = np.polyfit(10 * absorptivity("ethanol"), spectrum.y, 1)[0]
        assert found == pytest.approx(ppm, abs=1.5)
