from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest

from spectrod_drivers.base import Context
from spectrod_drivers.errors import DriverError
from spectrod_drivers.raman.qepro import QEPro
from spectrod_drivers.raman.settings import QEProSettings
from spectrod_drivers.simulators import Sample, Scenario, Server
from spectrod_drivers.simulators.raman import CoboltSimulator, QEProSimulator
from tests.support import FakeClock


@pytest.fixture
def bench():
    """Makes simulators and a driver, not yet open, on a clock that moves only when waited on."""
    with ExitStack() as stack:

        def make(laser=None, options=None, kind=None, keep_warm=False, **keys):
            clock = FakeClock()
            options = {"cosmic_rays": 0, "axis_drift": 0, "laser_noise": 0} | (options or {})
            sample = Sample(Scenario(sample={"toluene": 867}, options=options), clock)
            cobolt = None if laser is None else CoboltSimulator(sample, 691.0, **kind or {})
            unit = QEProSimulator(sample, 691.0, cobolt)
            unit_wire = stack.enter_context(Server(unit))
            keys = {"port": unit_wire.address, "baud": 115200, "laser_nm": 691.0} | keys
            laser_wire = cobolt and stack.enter_context(Server(cobolt))
            if cobolt:
                keys["laser"] = {
                    "port": laser_wire.address,
                    "power_mw": 100,
                    "pause": "0",
                    "timeout": "10s",
                } | laser
            context = Context(name="probe", clock=clock, keep_warm=lambda: keep_warm)
            driver = QEPro(QEProSettings(**{"timeout": "10s"} | keys), context)
            stack.callback(close, driver)
            return SimpleNamespace(
                driver=driver,
                unit=unit,
                cobolt=cobolt,
                unit_wire=unit_wire,
                laser_wire=laser_wire,
                sample=sample,
                clock=clock,
                context=context,
            )

        yield make


def close(driver):
    with suppress(DriverError):
        driver.close()
