from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest

from spectrod_drivers.base import Context
from spectrod_drivers.errors import DriverError
from spectrod_drivers.registry import find_driver
from spectrod_drivers.simulators import Sample, Scenario, Server
from tests.support import FakeClock


@pytest.fixture
def lab(usb_bus, no_boot_wait):
    """Plugs simulated devices in and makes drivers, on a clock that moves only when waited on."""
    clock = FakeClock()
    still = {"cosmic_rays": 0, "axis_drift": 0, "laser_noise": 0, "fluorescence": 0}
    sample = Sample(Scenario(options=still), clock)
    with ExitStack() as stack, ExitStack() as drivers:

        def serve(device):
            return stack.enter_context(Server(device))

        def plug(function):
            function.server = serve(function)
            usb_bus.attach(function, function.server.address)
            return function

        def driver(name, **keys):
            kind = find_driver(name)
            made = kind(
                kind.settings_type(**{"timeout": "10s"} | keys), Context("probe", clock=clock)
            )
            drivers.callback(close, made)
            return made

        yield SimpleNamespace(sample=sample, clock=clock, serve=serve, plug=plug, driver=driver)


def close(driver):
    with suppress(DriverError):
        driver.close()
