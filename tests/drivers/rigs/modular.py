import numpy as np

from spectrod_drivers.fluorescence.modular import ModularFluorometer, ModularSettings
from spectrod_drivers.simulators import Scenario
from spectrod_drivers.simulators.fluorescence import emitted
from spectrod_drivers.simulators.modular import VOLTS, assemble
from tests.drivers.fluorescence.benches import SHORT_SCAN, visa_address
from tests.drivers.rig import BaseRig


class Rig(BaseRig):
    scenario = Scenario(speed=100_000)

    def devices(self):
        return list(assemble(self.sample))

    def driver(self, ports, timeout, context):
        # A restart brings back another grating and wider slits.
        unit = {"timeout": timeout, "move_timeout": timeout, "grating": 2}
        unit["slits_um"] = {"front-ent": 400, "front-exit": 400}
        settings = ModularSettings(
            scan=SHORT_SCAN,
            excitation={"port": ports[0], **unit},
            emission={"port": ports[1], **unit},
            lockin={
                "address": visa_address(ports[2]),
                "timeout": timeout,
                "time_constant": "0.01ms",
                "lamp_input": 1,
            },
        )
        return ModularFluorometer(settings, context)

    def operate(self, driver, turn):
        amounts = {"benzo[a]pyrene": 5 * 0.8 ** (turn % 8)}
        self.sample.hold(amounts)
        spectrum = driver.acquire()
        pairs = driver.settings.scan.pairs(0.001)
        np.testing.assert_allclose(spectrum.x, [pair[0] for pair in pairs])
        truth = [VOLTS / 2 * emitted(amounts, *pair, (4, 4)) for pair in pairs]
        np.testing.assert_allclose(spectrum.y, truth, rtol=0.04)
