"""Requests and answers on one port, such that an answer always belongs to its request."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pydantic import Field

from spectrod_drivers.base import Context, Settings
from spectrod_drivers.durations import PositiveDuration, format_duration
from spectrod_drivers.errors import LinkError, NoAnswerError, ProtocolError, StoppedError
from spectrod_drivers.transport.ports import (
    Parity,
    Port,
    SerialPort,
    SocketPort,
    explain,
    socket_address,
)

_QUIET_S = 0.028
"""Longer than the 16 ms for which USB adapters hold bytes back."""
_MOST_DISCARDED = 1 << 20


class LineSettings(Settings):
    """The keys of any device on a line. `timeout` is for an answer that takes no work."""

    port: Port
    baud: int = Field(default=9600, ge=50, le=4_000_000)
    timeout: PositiveDuration = 2.0


@dataclass(frozen=True)
class Probe:
    """A harmless request, and a pattern that its answer matches and no other answer does.

    A device answers in order. So once that answer is in, no earlier one is still to come.
    """

    request: bytes
    answer: bytes


class Line:
    """One port, used by one thread. Reads and writes happen inside `exchange`.

    Deadlines go by the machine's clock, not the context's: bytes travel in real time.
    `pause_s` is the rest that the device needs between an answer and the next request.
    """

    def __init__(
        self,
        port: str,
        context: Context,
        *,
        baud: int = 9600,
        timeout_s: float = 2.0,
        parity: Parity = "N",
        rtscts: bool = False,
        probe: Probe | None = None,
        pause_s: float = 0.0,
    ) -> None:
        self.port = port
        self.context = context
        self.baud = baud
        self.timeout_s = timeout_s
        self.probe = probe
        self._pause_s = pause_s
        self._heard = -math.inf
        self._parity = parity
        self._rtscts = rtscts
        self._port: SocketPort | SerialPort | None = None
        self._buffer = bytearray()
        self._in_step = False
        self._stoppable = True
        self._allowed_s = 0.0
        self._deadline = 0.0

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def in_step(self) -> bool:
        """Whether the last exchange ended well, so that no answer is owed."""
        return self._in_step

    def open(self) -> None:
        """Connect. A serial line may still owe answers, so the first exchange resynchronises."""
        self.close()
        address = socket_address(self.port)
        self.context.expect(self.timeout_s)
        try:
            if address:
                self._port = SocketPort(address, self.timeout_s)
            else:
                self._port = SerialPort(
                    self.port, self.baud, self._parity, self._rtscts, self.timeout_s
                )
        except OSError as error:
            reason = explain(error, over_tcp=address is not None)
            raise LinkError(f"{self.context.name}: cannot open {self.port}: {reason}") from error

    def close(self) -> None:
        port, self._port = self._port, None
        self._buffer.clear()
        self._in_step = False
        if port:
            with suppress(OSError):
                port.close()

    def wire_s(self, size: int) -> float:
        """How long `size` bytes take at this baud rate."""
        return size * (10 if self._parity == "N" else 11) / self.baud

    @contextmanager
    def exchange(
        self, timeout_s: float | None = None, *, stoppable: bool = True, resync: bool = True
    ) -> Iterator[None]:
        """One deadline for a request and its whole answer. Check the answer inside it too.

        Any exception leaves the line out of step, and the next exchange first resynchronises.
        What makes a device safe passes `stoppable=False`. `resync=False` sends at once and keeps
        all input: for a new connection that carries one request, or a device that speaks first.
        """
        self._stoppable = stoppable
        in_step, self._in_step = self._in_step, False
        if resync:
            self.allow(self.timeout_s)
            self._buffer += self._receive(wait=False)
            # Bytes that nobody asked for mean that the last answer may not have been the last.
            if not in_step or self._buffer.strip(b"\r\n"):
                self._resynchronise()
            self._buffer.clear()
        self.allow(self.timeout_s if timeout_s is None else timeout_s)
        yield
        self._in_step = in_step or resync

    def allow(self, seconds: float) -> None:
        """Set a new deadline, for the next step of a long exchange."""
        self._allowed_s = seconds
        self._deadline = time.monotonic() + seconds
        self.context.expect(seconds)

    def query(
        self,
        request: bytes,
        terminator: bytes,
        timeout_s: float | None = None,
        *,
        limit: int = 4096,
        stoppable: bool = True,
    ) -> bytes:
        """A whole exchange with an answer of one line."""
        with self.exchange(timeout_s, stoppable=stoppable):
            self.write(request)
            return self.read_until(terminator, limit)

    def write(self, data: bytes) -> None:
        if (rest_s := self._heard + self._pause_s - time.monotonic()) > 0:
            time.sleep(rest_s)
            self._deadline += rest_s
        self._check_stop()
        try:
            self._connected().send(data)
        except OSError as error:
            raise self._lost() from error

    def read(self, size: int) -> bytes:
        """Exactly `size` bytes."""
        while len(self._buffer) < size:
            self._fill()
        return self._take(size)

    def read_until(self, terminator: bytes, limit: int = 4096) -> bytes:
        """At most `limit` bytes before `terminator`, which is consumed and left out."""
        while (end := self._buffer.find(terminator, 0, limit + len(terminator))) < 0:
            self._check_size(limit + len(terminator) - 1)
            self._fill()
        return self._take(end + len(terminator))[:end]

    def read_match(self, pattern: bytes, limit: int = 4096) -> re.Match[bytes]:
        """The first match of a regular expression. All up to its end is consumed."""
        while not (match := re.search(pattern, bytes(self._buffer[:limit]), re.DOTALL)):
            self._check_size(limit - 1)
            self._fill()
        self._take(match.end())
        return match

    def read_to_close(self, limit: int) -> bytes:
        """All until the other end closes. A cut looks the same, so check that it is whole."""
        while (data := self._poll(wait=True)) is not None:
            self._buffer += data
            self._check_size(limit)
            self._check_deadline()
        return self._take(len(self._buffer))

    def drain(self, quiet_s: float = _QUIET_S) -> None:
        """Discard input until none has come for `quiet_s`."""
        quiet_s += self.wire_s(4)
        last = time.monotonic()
        while True:
            asked = time.monotonic()
            if data := self._receive(wait=True):
                self._buffer += data
                last = time.monotonic()
                if last > self._deadline or len(self._buffer) > _MOST_DISCARDED:
                    raise ProtocolError(
                        f"{self.context.name}: {self.port} sends without pause; check the baud "
                        "rate, and that the right device is on this port"
                    )
            elif asked - last >= quiet_s / 2 and time.monotonic() - last >= quiet_s:
                self._buffer.clear()
                return

    def _resynchronise(self) -> None:
        if self.probe:
            self._buffer.clear()
            self.write(self.probe.request)
            self.read_match(self.probe.answer, _MOST_DISCARDED)
            self.allow(self.timeout_s)
        self.drain()

    def _fill(self) -> None:
        # A process that was held up looks once more: the answer may have come in time.
        overdue = time.monotonic() > self._deadline
        data = self._receive(wait=not overdue)
        self._buffer += data
        if overdue and not data:
            self._check_deadline()

    def _take(self, size: int) -> bytes:
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        return data

    def _poll(self, wait: bool) -> bytes | None:
        self._check_stop()
        try:
            data = self._connected().receive(wait)
        except OSError as error:
            raise self._lost() from error
        if data:
            self._heard = time.monotonic()
        return data

    def _receive(self, wait: bool) -> bytes:
        data = self._poll(wait)
        if data is None:
            raise self._lost()
        return data

    def _connected(self) -> SocketPort | SerialPort:
        if self._port is None:
            raise LinkError(f"{self.context.name}: {self.port} is not open")
        return self._port

    def _lost(self) -> LinkError:
        self.close()
        return LinkError(
            f"{self.context.name}: lost the connection to {self.port}; check the cable and the "
            "power, and that no other program is using it"
        )

    def _check_stop(self) -> None:
        if self._stoppable and self.context.stop.is_set():
            raise StoppedError(f"{self.context.name}: stopped")

    def _check_size(self, limit: int) -> None:
        if len(self._buffer) > limit:
            raise ProtocolError(
                f"{self.context.name}: the answer on {self.port} is too long ({len(self._buffer)} "
                "bytes and no end); check that the right device is on this port"
            )

    def _check_deadline(self) -> None:
        if time.monotonic() > self._deadline:
            what = "no whole answer" if self._buffer else "no answer"
            raise NoAnswerError(
                f"{self.context.name}: {what} on {self.port} within "
                f"{format_duration(self._allowed_s)}; check the power, the cable and the baud rate"
            )
