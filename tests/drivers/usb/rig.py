"""What the fault suite's USB rigs share."""

import numpy as np
import pytest
import usb.backend.libusb1

from spectrod_drivers.registry import find_driver
from spectrod_drivers.simulators.raman import raman_spectrum
from tests.drivers.rig import BaseRig


class UsbRig(BaseRig):
    """A subclass names its driver, the model to simulate and any further keys."""

    over_pty = False

    def devices(self):
        self.unit = self.model(self.sample)
        return [self.unit]

    def driver(self, ports, timeout, context):
        usb.backend.libusb1.get_backend().attach(self.unit, ports[0])
        kind = find_driver(self.name)
        keys = {"serial": self.unit.serial, "laser_nm": 691, "exposure": "50ms", "timeout": timeout}
        return kind(kind.settings_type(**keys | self.keys(timeout)), context)

    def keys(self, timeout):
        return {}

    def operate(self, driver, turn):
        amounts = {"benzene": 876 * 0.8 ** (turn % 8)}
        self.sample.hold(amounts, {"cosmic_rays": 0, "laser_power": 4})
        spectrum = driver.acquire()
        truth = raman_spectrum(amounts, exposure_s=0.05, noise=False, laser_power=4)

        def area(one):
            return np.interp(np.arange(980, 1010, 0.5), one.x, one.y).sum()

        assert area(spectrum) == pytest.approx(area(truth), rel=0.05)
