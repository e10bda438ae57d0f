"""A limit on the whole of an exchange that some library has over the network.

A socket's own timeout starts anew with each byte, so a server that trickles its answer can hold
it for ever. Python announces each connection as an audit event. That gives us the socket, to
shut it down when time is up: the library's call then fails, and no thread is left behind.
"""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_thread = threading.local()


class Deadline:
    """`has_passed` says afterwards whether the exchange was cut short."""

    def __init__(self) -> None:
        self.has_passed = False
        self._sockets: list[socket.socket] = []

    def watch(self, wire: socket.socket) -> None:
        """Take on a socket that is about to connect."""
        # A duplicate, since TLS takes the original over.
        self._sockets.append(
            socket.socket(wire.family, wire.type, fileno=socket.dup(wire.fileno()))
        )
        self._sockets[-1].settimeout(wire.gettimeout())
        if self.has_passed:
            raise TimeoutError

    def cut(self) -> None:
        """Make whatever waits on the sockets fail."""
        self.has_passed = True
        for wire in list(self._sockets):
            with suppress(OSError):
                wire.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Let go of the sockets."""
        for wire in self._sockets:
            wire.close()


def _on_audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "socket.connect" and (current := getattr(_thread, "deadline", None)):
        current.watch(arguments[0])


@cache
def _listen() -> None:
    sys.addaudithook(_on_audit)


@contextmanager
def deadline(seconds: float) -> Iterator[Deadline]:
    """Cut the connections that this thread makes in the block, once `seconds` have passed."""
    _listen()
    _thread.deadline = current = Deadline()
    timer = threading.Timer(seconds, current.cut)
    timer.daemon = True
    timer.start()
    try:
        yield current
    finally:
        _thread.deadline = None
        timer.cancel()
        timer.join()
        current.close()
