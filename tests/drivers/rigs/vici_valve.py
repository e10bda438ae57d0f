from spectrod_drivers.sampling.vici import ViciSettings, ViciValve
from spectrod_drivers.simulators.vici import ViciSimulator
from tests.drivers.rig import BaseRig

POSITIONS = 40


class Rig(BaseRig):
    def devices(self):
        self.valve = ViciSimulator(self.sample, POSITIONS)
        return [self.valve]

    def driver(self, ports, timeout, context):
        settings = ViciSettings(
            port=ports[0], positions=POSITIONS, timeout=timeout, move_timeout=timeout
        )
        return ViciValve(settings, context)

    def operate(self, driver, turn):
        target = (turn + 1) % POSITIONS + 1
        driver.select(target)
        assert self.valve.position == target
        assert driver.position() == target
