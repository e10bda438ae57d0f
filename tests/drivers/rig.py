"""What the fault suite needs to know about a driver. Each file in `rigs/` defines one `Rig`."""

from abc import ABC, abstractmethod

from spectrod_drivers.simulators import Sample, Scenario


class BaseRig(ABC):
    """A driver and its simulators, set up so that one operation takes milliseconds."""

    scenario = Scenario(speed=1000)
    over_pty = True
    """False for a driver that knows only TCP."""

    def __init__(self):
        self.sample = Sample(self.scenario)

    @abstractmethod
    def devices(self):
        """New simulated devices on `self.sample`, one for each port."""

    @abstractmethod
    def driver(self, ports, timeout, context):
        """The driver, not yet open. Every limit on waiting is `timeout`, a text like "100ms".

        `ports` go with `devices()`: each is "socket://127.0.0.1:N" or the path of a terminal.
        """

    @abstractmethod
    def operate(self, driver, turn):
        """Do the driver's main job once, and assert that what it returns is right.

        `turn` counts up from 0. The right outcome must differ from that of the turns before, so
        that an old answer shows. Let `DriverError` pass.
        """
