"""Requests and answers on one port, such that an answer always belongs to its request."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pydantic import Field

from spectrod_drivers.base import Context, Settings
from spectrod_drivers.durations import PositiveDuration, format_duration
from spectrod_drivers.errors import LinkError, NoAnswerError, ProtocolError, StoppedError
from spectrod_drivers.tap import Connection
from spectrod_drivers.transport.ports import Parity, Port, connect

_QUIET_S = 0.028
"""Longer than the 16 ms for which USB adapters hold bytes back."""
_MAX_DISCARDED = 1 << 20


class LineSettings(Settings):
    """The station keys of any device on a line.

    Parameters
    ----------
    port : str
        A serial port such as "/dev/ttyUSB0" or "COM3", or "socket://host:number".
    baud : int
        Bits per second.
    timeout : str
        The longest wait for an answer that takes no work, such as "2s". Held in seconds.
    """

    port: Port
    baud: int = Field(default=9600, ge=50, le=4_000_000)
    timeout: PositiveDuration = 2.0

    def line(self, context: Context, probe: "Probe | None" = None) -> "Line":
        """Make the `Line` that these keys describe, not yet open."""
        return Line(self.port, context, baud=self.baud, timeout_s=self.timeout, probe=probe)


@dataclass(frozen=True)
class Probe:
    """A harmless request by which a line is resynchronised.

    A device answers in order. So once this answer is in, no earlier one is still to come.

    Parameters
    ----------
    request : bytes
        What to send, with its terminator.
    answer : bytes
        A regular expression that its answer matches, and no other answer does.
    """

    request: bytes
    answer: bytes


class Line:
    """One port, used by one thread. Reads and writes happen inside `exchange`.

    Deadlines go by the machine's clock, not the context's: bytes travel in real time. Any read may
    raise `NoAnswerError` at the deadline, `LinkError` if the port is lost, and `StoppedError` when
    the program stops.

    Parameters
    ----------
    port : str
        A serial port, or "socket://host:number".
    context : Context
        The driver's context.
    baud : int
        Bits per second.
    timeout_s : float
        Seconds allowed for an exchange that names no other limit.
    parity : {"N", "E", "O"}
        None, even or odd.
    rtscts : bool
        Whether to use hardware flow control.
    probe : Probe, optional
        Without one, resynchronising only waits for silence.
    pause_s : float
        Seconds of rest that the device needs between an answer and the next request.
    connect : callable
        Opens another kind of port, from the port, baud, parity, rtscts and timeout_s.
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
        connect: Callable[[str, int, Parity, bool, float], Connection] = connect,
    ) -> None:
        self.port = port
        self.context = context
        self.baud = baud
        self.timeout_s = timeout_s
        self.probe = probe
        self._connect = connect
        self._pause_s = pause_s
        self._last_input_s = -math.inf
        self._parity = parity
        self._rtscts = rtscts
        self._port: Connection | None = None
        self._buffer = bytearray()
        self._in_step = False
        self._stoppable = True
        self._allowed_s = 0.0
        self._deadline = 0.0

    @property
    def is_open(self) -> bool:
        """Whether the port is connected."""
        return self._port is not None

    @property
    def in_step(self) -> bool:
        """Whether the last exchange ended well, so that no answer is owed."""
        return self._in_step

    def open(self) -> None:
        """Connect. A serial line may still owe answers, so the first exchange resynchronises."""
        self.close()
        self.context.expect(self.timeout_s)
        try:
            arguments = self.port, self.baud, self._parity, self._rtscts, self.timeout_s
            self._port = self.context.tap.connect(self.port, lambda: self._connect(*arguments))
        except OSError as error:
            raise LinkError(f"{self.context.name}: cannot open {self.port}: {error}") from error

    def close(self) -> None:
        """Let go of the port. Works in any state."""
        port, self._port = self._port, None
        self._buffer.clear()
        self._in_step = False
        if port:
            with suppress(OSError):
                port.close()

    def wire_s(self, size: int) -> float:
        """Work out how long bytes take at this baud rate.

        Parameters
        ----------
        size : int
            The number of bytes.

        Returns
        -------
        float
            Seconds.
        """
        return size * (10 if self._parity == "N" else 11) / self.baud

    @contextmanager
    def exchange(
        self, timeout_s: float | None = None, *, stoppable: bool = True, resync: bool = True
    ) -> Iterator[None]:
        """Put a request and its whole answer under one deadline. Check the answer inside it too.

        Any exception leaves the line out of step, and the next exchange first resynchronises.

        Parameters
        ----------
        timeout_s : float, optional
            Seconds allowed. By default the line's own.
        stoppable : bool
            False for what makes a device safe, which must also work while stopping.
        resync : bool
            False sends at once and keeps all input: for a new connection that carries one request,
            or a device that speaks first.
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
        """Set a new deadline, for the next step of a long exchange.

        Parameters
        ----------
        seconds : float
            Counted from now.
        """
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
        """Send a request and read an answer of one line, as a whole exchange.

        Parameters
        ----------
        request : bytes
            What to send, with its own terminator.
        terminator : bytes
            What ends the answer.
        timeout_s : float, optional
            Seconds allowed. By default the line's own.
        limit : int
            The longest answer, in bytes.
        stoppable : bool
            As for `exchange`.

        Returns
        -------
        bytes
            The answer without its terminator.
        """
        with self.exchange(timeout_s, stoppable=stoppable):
            self.write(request)
            return self.read_until(terminator, limit)

    def write(self, data: bytes) -> None:
        """Send bytes, once the device has had its pause.

        Parameters
        ----------
        data : bytes
            Sent as they are.
        """
        if (rest_s := self._last_input_s + self._pause_s - time.monotonic()) > 0:
            time.sleep(rest_s)
            self._deadline += rest_s
        self._check_stop()
        try:
            self._connected().send(data)
        except OSError as error:
            raise self._lost() from error

    def read(self, size: int) -> bytes:
        """Read a fixed number of bytes.

        Parameters
        ----------
        size : int
            How many.

        Returns
        -------
        bytes
            Exactly that many.
        """
        while len(self._buffer) < size:
            self._fill()
        return self._take(size)

    def read_until(self, terminator: bytes, limit: int = 4096) -> bytes:
        """Read up to a terminator.

        Parameters
        ----------
        terminator : bytes
            What ends the answer. It is consumed.
        limit : int
            The longest answer, in bytes; a longer one is a `ProtocolError`.

        Returns
        -------
        bytes
            The answer without its terminator.
        """
        while (end := self._buffer.find(terminator, 0, limit + len(terminator))) < 0:
            self._check_size(limit + len(terminator) - 1)
            self._fill()
        return self._take(end + len(terminator))[:end]

    def read_match(self, pattern: bytes, limit: int = 4096) -> re.Match[bytes]:
        """Read until a regular expression matches.

        Parameters
        ----------
        pattern : bytes
            The expression. A dot matches any byte.
        limit : int
            The bytes within which it must match; else a `ProtocolError`.

        Returns
        -------
        re.Match
            The first match. All up to its end is consumed.
        """
        while not (match := re.search(pattern, bytes(self._buffer[:limit]), re.DOTALL)):
            self._check_size(limit - 1)
            self._fill()
        self._take(match.end())
        return match

    def read_to_close(self, limit: int) -> bytes:
        """Read until the other end closes the connection.

        Parameters
        ----------
        limit : int
            The longest answer, in bytes; a longer one is a `ProtocolError`.

        Returns
        -------
        bytes
            All that came. A cut looks like a close, so check that it is whole.
        """
        while (data := self._poll(wait=True)) is not None:
            self._buffer += data
            self._check_size(limit)
            self._check_deadline()
        return self._take(len(self._buffer))

    def drain(self, quiet_s: float = _QUIET_S) -> None:
        """Discard input until the line is quiet.

        Parameters
        ----------
        quiet_s : float
            The seconds without input that count as quiet.
        """
        quiet_s += self.wire_s(4)
        last = time.monotonic()
        while True:
            asked = time.monotonic()
            if data := self._receive(wait=True):
                self._buffer += data
                last = time.monotonic()
                if last > self._deadline or len(self._buffer) > _MAX_DISCARDED:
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
            self.read_match(self.probe.answer, _MAX_DISCARDED)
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
            self._last_input_s = time.monotonic()
        return data

    def _receive(self, wait: bool) -> bytes:
        data = self._poll(wait)
        if data is None:
            raise self._lost()
        return data

    def _connected(self) -> Connection:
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
