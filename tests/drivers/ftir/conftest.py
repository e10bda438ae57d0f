from contextlib import ExitStack

import pytest

from spectrod_drivers.base import Context
from spectrod_drivers.ftir.opus import Opus
from spectrod_drivers.ftir.settings import OpusSettings
from spectrod_drivers.simulators import Sample, Scenario, Server
from spectrod_drivers.simulators.opus import OpusSimulator
from tests.support import FakeClock


class Analyser:
    """A simulated OPUS on loopback, and drivers that share one state folder with it."""

    def __init__(self, stack, folder, options):
        self.clock = FakeClock()
        self.sample = Sample(Scenario(options=options), self.clock)
        self.device = OpusSimulator(self.sample)
        self.server = stack.enter_context(Server(self.device))
        self.context = Context(name="gas", state_dir=folder / "state", clock=self.clock)

    def open(self, **settings):
        settings = {"port": self.server.address, "experiment": r"C:\XPM\gas.xpm"} | settings
        driver = Opus(OpusSettings(**settings), self.context)
        driver.open()
        return driver

    def rewrite(self, marker, change):
        """Pass the answer to each request that holds `marker` through `change`."""
        answer = self.device.answer
        self.device.answer = lambda request: (
            change(answer(request)) if marker in request else answer(request)
        )


@pytest.fixture
def analyser_with(tmp_path):
    with ExitStack() as stack:
        yield lambda **options: Analyser(stack, tmp_path, options)


@pytest.fixture
def analyser(analyser_with):
    return analyser_with()
