import numpy as np
import pytest

from spectrod_drivers.raman.qepro import QEPro
from spectrod_drivers.raman.settings import QEProSettings
from spectrod_drivers.simulators.raman import CoboltSimulator, QEProSimulator, raman_spectrum
from tests.drivers.rig import BaseRig


class Rig(BaseRig):
    def devices(self):
        laser = CoboltSimulator(self.sample, 691.0)
        self.unit = QEProSimulator(self.sample, 691.0, laser)
        return [self.unit, laser]

    def driver(self, ports, timeout, context):
        laser = {"power_mw": 400, "pause": "0", "timeout": timeout, "warm_up": timeout}
        settings = QEProSettings(
            port=ports[0],
            baud=230400,
            laser_nm=691.0,
            exposure="50ms",
            cooling_c=-15,
            timeout=timeout,
            laser={"port": ports[1], **laser},
        )
        return QEPro(settings, context)

    def operate(self, driver, turn):
        amounts = {"benzene": 876 * 0.8 ** (turn % 8)}
        self.sample.hold(amounts, {"cosmic_rays": 0})
        spectrum = driver.acquire()
        truth = raman_spectrum(amounts, exposure_s=0.05, noise=False, laser_power=4)
        band = np.abs(truth.x - 994) < 15
        np.testing.assert_allclose(spectrum.x, truth.x)
        assert spectrum.y[band].sum() == pytest.approx(truth.y[band].sum(), rel=0.05)
        assert self.unit.set_point_c == -15
