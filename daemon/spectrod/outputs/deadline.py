"""A limit on the whole of an exchange that some library has over the network.

A socket's own timeout starts anew with each byte, so a server that trickles its answer can hold
it for ever. Python announces each connection as an audit event. That gives us the socket, to
shut it down when time is up: the library's call then fails, and no thread is left behind.
"""

import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_GRACE_S = 3.0
"""How long an exchange may go on before it has to give way to a more urgent one."""
_POLL_S = 0.1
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
def deadline(seconds: float, must_yield: Callable[[], bool] = lambda: False) -> Iterator[Deadline]:
    """Cut the connections that this thread makes in the block, once `seconds` have passed.

    After the first few seconds they are also cut as soon as `must_yield()`.
    """

    def watch() -> None:
        while not ended.wait(_POLL_S):
            taken_s = time.monotonic() - began
            if taken_s > seconds or (taken_s > _GRACE_S and must_yield()):
                current.cut()

    _listen()
    _thread.deadline = current = Deadline()
    ended, began = threading.Event(), time.monotonic()
    watcher = threading.Thread(target=watch, name="deadline", daemon=True)
    watcher.start()
    try:
        yield current
    finally:
        _thread.deadline = None
        ended.set()
        watcher.join()
        current.close()
