"""A rig on its wires, with the steps that the cases of the fault suite are made of."""

import itertools
import os
import time
from contextlib import ExitStack, suppress

from spectrod_drivers.base import Context
from spectrod_drivers.errors import DriverError
from spectrod_drivers.simulators import PTY, Server

TIMEOUT = "100ms"
THOROUGH = bool(os.environ.get("SPECTROD_TEST_THOROUGH"))
"""Strike every answer of an operation in turn, and not only the longest."""

_RECOVERY_S = 20


class Trial:
    def __init__(self, rig, wire, folder, timeout=TIMEOUT):
        self.rig = rig
        self._stack = ExitStack()
        address = PTY if wire == "pty" else "socket://127.0.0.1:0"
        self.servers = [self._stack.enter_context(Server(d, address)) for d in rig.devices()]
        # As in the daemon, a close is followed by an open.
        self.context = Context("under-test", folder, folder, keep_warm=lambda: True)
        self.driver = rig.driver([server.address for server in self.servers], timeout, self.context)
        self._turns = itertools.count()

    def end(self):
        with self._stack:
            for server in self.servers:
                server.heal()
            self.close()

    def close(self):
        with suppress(DriverError):
            self.driver.close()

    def operate(self):
        self.rig.operate(self.driver, next(self._turns))

    def attempt(self, reopen=False):
        """The driver's error, or None for a right value. A wrong value fails the test."""
        try:
            if reopen:
                self.close()
                self.driver.open()
            self.operate()
        except DriverError as error:
            message = str(error)
            failure = error
        else:
            return None
        assert "under-test" in message, message
        assert len(message.splitlines()) <= 2, message
        assert len(message) < 400, message
        return failure

    def recover(self):
        """Close and open as the daemon does, until two operations in a row are right.

        A loaded machine can exceed the short timeout, so the number of attempts is left open.
        """
        deadline = time.monotonic() + _RECOVERY_S
        while True:
            error = self.attempt(reopen=True)
            if not error:
                for server in self.servers:
                    server.sizes.clear()
                error = self.attempt()
            if not error:
                return
            assert time.monotonic() < deadline, f"no recovery: {error}"

    def targets(self, server):
        """How many answers to spare before striking. The longest one carries the measurement."""
        sizes = list(server.sizes)
        assert sizes, "the operation does not use this device"
        return range(len(sizes)) if THOROUGH else [sizes.index(max(sizes))]

    def strike(self, arm, struck):
        """The outcome of an operation that meets the fault which `arm` sets up."""
        deadline = time.monotonic() + _RECOVERY_S
        arm()
        error = self.attempt()
        while not struck():
            assert time.monotonic() < deadline, f"the fault never struck: {error}"
            error = self.attempt(reopen=bool(error))
        return error
