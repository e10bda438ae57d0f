"""The point at which all traffic with an instrument can be recorded or replayed."""

from collections.abc import Callable
from typing import Protocol


class Connection(Protocol):
    """An open port of any kind. It fails with `OSError` and with nothing else."""

    def send(self, data: bytes) -> None:
        """Write all of `data`."""

    def receive(self, wait: bool) -> bytes | None:
        """Return what has arrived, perhaps nothing, or None once the other end has closed."""

    def close(self) -> None:
        """Let go of the port."""


class Tap:
    """Lets all traffic pass untouched. A recorder or a replay takes its place in a `Context`."""

    def connect(self, address: str, open_port: Callable[[], Connection]) -> Connection:
        """Open the byte stream at `address`."""
        return open_port()

    def transfer(self, address: str, request: str, perform: Callable[[], bytes]) -> bytes:
        """Carry out one USB transfer, which `request` describes, and return its data."""
        return perform()
