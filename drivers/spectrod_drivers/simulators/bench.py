"""An instrument with its valve and pump, simulated at the addresses in their settings."""

from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from typing import Self

from spectrod_drivers.base import Settings
from spectrod_drivers.clock import Clock
from spectrod_drivers.simulators.endpoints import loopback
from spectrod_drivers.simulators.sample import Sample
from spectrod_drivers.simulators.scenario import Scenario
from spectrod_drivers.simulators.scenario import check_names as check_names
from spectrod_drivers.simulators.server import Server
from spectrod_processing.errors import InputError

SIMULATORS = {
    "ocean-qepro": "raman",
    "bruker-opus": "opus",
    "modular-fluorometer": "modular",
    "shimadzu-rf5301": "rf5301",
    "vici-valve": "vici",
    "newera-ne1000": "ne1000",
}
"""The module for each driver. Its `build(settings, sample)` gives (address, device) pairs.

It lists the names that a scenario may use in `COMPOUNDS` and `OPTIONS`.
"""


class Bench:
    """The simulators of some devices, served while it is entered. They share one `sample`."""

    def __init__(
        self,
        devices: Sequence[tuple[str, Settings]],
        scenario: Scenario | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.sample = Sample(scenario, clock)
        self.servers: list[Server] = []
        self._stack = ExitStack()
        compounds: set[str] = set()
        options: set[str] = set()
        for driver, settings in devices:
            if driver not in SIMULATORS:
                raise InputError(
                    f"{driver!r} has no simulator on a port; these do: {', '.join(SIMULATORS)}"
                )
            module = import_module(f"{__package__}.{SIMULATORS[driver]}")
            compounds.update(getattr(module, "COMPOUNDS", ()))
            options.update(getattr(module, "OPTIONS", ()))
            for address, device in module.build(settings, self.sample):
                loopback(address)
                self.servers.append(Server(device, address))
        if compounds:
            check_names("compound", self.sample.scenario.compound_names(), compounds)
        check_names("option", self.sample.scenario.option_names(), options)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for server in self.servers:
                stack.enter_context(server)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()
