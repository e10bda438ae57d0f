"""The base of every simulated device: requests in, answers out, and no port."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from spectrod_drivers.errors import StoppedError
from spectrod_drivers.simulators.sample import Sample


class SimulatedDevice(ABC):
    """A device's side of its protocol. A subclass ends its constructor with `power_on`.

    Two faults need the device's help. While `busy`, it talks but never finishes its work. While
    `stale`, it hands out its previous measurement again, as far as its protocol has such a thing.
    """

    terminator: ClassVar[bytes] = b"\r"
    closes_after_answer: ClassVar[bool] = False

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.busy = False
        self.stale = False
        self.halt = threading.Event()

    @abstractmethod
    def power_on(self) -> None:
        """Forget all that the real device forgets without power."""

    @abstractmethod
    def answer(self, request: bytes) -> bytes | Iterable[bytes]:
        """Act on one request. A generator can `work` between the pieces of its answer."""

    def take_request(self, buffer: bytearray) -> bytes | None:
        """Remove one whole request from `buffer`; by default a line, without its terminator."""
        request, found, _ = bytes(buffer).partition(self.terminator)
        if not found:
            return None
        del buffer[: len(request) + len(found)]
        return request

    def now_s(self) -> float:
        """Return the device's own time, which the scenario's `speed` makes run faster."""
        return self.sample.clock.monotonic() * self.sample.scenario.speed

    def work(self, seconds: float) -> None:
        """Take that much of the device's own time. Cut short by unplugging or a loss of power."""
        if self.sample.clock.wait(self.halt, seconds / self.sample.scenario.speed):
            raise StoppedError("the simulator stopped")
