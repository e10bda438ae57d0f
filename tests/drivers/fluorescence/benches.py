"""Simulated fluorometers with their drivers, on time that passes only when someone waits."""

from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from spectrod_drivers.base import Context
from spectrod_drivers.fluorescence.modular import ModularFluorometer, ModularSettings
from spectrod_drivers.fluorescence.rf5301 import RF5301, RF5301Settings
from spectrod_drivers.simulators import Sample, Scenario, Server
from spectrod_drivers.simulators.modular import assemble
from spectrod_drivers.simulators.rf5301 import RF5301Simulator
from spectrod_drivers.transport import socket_address
from tests.support import FakeClock

BAP = "benzo[a]pyrene"
SHORT_SCAN = {
    "mode": "constant-energy",
    "offset_cm1": 1400,
    "start_nm": 388,
    "stop_nm": 398,
    "step_nm": 5,
}
QUIET = {"noise": 0.0, "lamp_drift": 0.0}


def visa_address(port):
    address = socket_address(port)
    return "TCPIP::{}::{}::SOCKET".format(*address) if address else f"ASRL{port}::INSTR"


@contextmanager
def _bench(make_devices, make_driver, options, context):
    clock = FakeClock()
    sample = Sample(Scenario(sample={BAP: 1.0}, options=QUIET | (options or {})), clock)
    with ExitStack() as stack:
        devices = make_devices(sample)
        servers = [stack.enter_context(Server(device)) for device in devices]
        ports = [server.address for server in servers]
        driver = make_driver(ports, Context("fluor", clock=clock, **(context or {})))
        stack.callback(driver.close)
        yield SimpleNamespace(
            driver=driver, sample=sample, devices=devices, servers=servers, clock=clock
        )


def modular_bench(scan=SHORT_SCAN, *, lockin=None, unit=None, options=None, context=None, **more):
    def driver(ports, context):
        settings = ModularSettings(
            scan=scan,
            excitation={"port": ports[0], **(unit or {})},
            emission={"port": ports[1], **(unit or {})},
            lockin={"address": visa_address(ports[2]), **(lockin or {})},
            **more,
        )
        return ModularFluorometer(settings, context)

    return _bench(assemble, driver, options, context)


def rf5301_bench(scan=SHORT_SCAN, *, options=None, context=None, **more):
    def driver(ports, context):
        return RF5301(RF5301Settings(port=ports[0], scan=scan, **more), context)

    return _bench(lambda sample: [RF5301Simulator(sample)], driver, options, context)
