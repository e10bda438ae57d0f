"""Puts a simulated device on a wire, and makes that wire fail on request."""

import logging
import random
import socket
import threading
from collections import deque
from contextlib import suppress
from typing import Literal, Self, TypeAlias

from spectrod_drivers.errors import StoppedError
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.endpoints import PtyEndpoint, TcpEndpoint

PTY = "pty"
"""The address that asks for a pseudo-terminal."""

Fault: TypeAlias = Literal["silence", "hang", "endless", "half", "garbage", "trickle", "late"]

_LONGEST_REQUEST = 1 << 16
_DRIP_S = 0.03
_log = logging.getLogger(__name__)


class Server:
    """Serves one device from one thread. Port number 0 takes a free one; see `address`.

    `sizes` has the lengths of the latest unspoilt answers, and `struck` counts the spoilt ones.
    """

    def __init__(self, device: SimulatedDevice, address: str = "socket://127.0.0.1:0") -> None:
        self.device = device
        self.sizes: deque[int] = deque(maxlen=1000)
        self.struck = 0
        self._endpoint = (
            PtyEndpoint() if address == PTY else TcpEndpoint(address, device.closes_after_answer)
        )
        self._running: tuple[threading.Thread, socket.socket] | None = None
        self._random = random.Random(device.sample.scenario.seed)
        self._fault: Fault | None = None
        self._spared = 0
        self._once = False
        self._owed = b""

    @property
    def address(self) -> str:
        """The address that a driver takes as its `port`."""
        return self._endpoint.address

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *exception: object) -> None:
        self.unplug()

    def plug(self) -> None:
        """Start serving, at the same address as before."""
        if self._running:
            return
        self._endpoint.open()
        self.device.halt.clear()
        wake, waker = socket.socketpair()
        name = f"simulator {type(self.device).__name__}"
        thread = threading.Thread(target=self._serve, args=(wake,), name=name, daemon=True)
        self._running = thread, waker
        thread.start()

    def unplug(self) -> None:
        """Take the port away. The device keeps its state."""
        if not self._running:
            return
        (thread, waker), self._running = self._running, None
        self.device.halt.set()
        waker.close()
        thread.join()
        self._endpoint.close()
        self._owed = b""

    def power_cycle(self) -> None:
        """Restart the device, which forgets its settings, while its port stays as it is."""
        self._owed = b""
        self.device.power_on()

    def inject(self, fault: Fault, after: int = 0, once: bool = False) -> None:
        """Spoil every answer but the next `after`, until `heal`; or only one answer.

        silence: the answer is lost. hang: so is the connection, without being closed.
        endless: bytes keep coming, none of them an end mark. half: the answer breaks off.
        garbage: noise comes in its place. trickle: it comes at about 30 bytes a second.
        late: it comes only when the next request has been sent, ahead of that one's answer.
        """
        self._spared, self._once, self._fault = after, once, fault

    def heal(self) -> None:
        """End all faults. A late answer is still to come."""
        self._fault = None
        self.device.busy = self.device.stale = False

    def _serve(self, wake: socket.socket) -> None:
        buffer = bytearray()
        with wake, suppress(StoppedError):
            while not self.device.halt.is_set():
                data = self._endpoint.receive(wake)
                if data is None or len(buffer) > _LONGEST_REQUEST:
                    buffer.clear()
                buffer += data or b""
                while buffer and (request := self.device.take_request(buffer)) is not None:
                    self._handle(request)
                    if self.device.closes_after_answer:
                        buffer.clear()

    def _handle(self, request: bytes) -> None:
        owed, self._owed = self._owed, b""
        if not self.device.closes_after_answer:
            self._send(owed)
        fault = None
        try:
            answer = self.device.answer(request)
            pieces = filter(None, [answer] if isinstance(answer, bytes) else answer)
            if first := next(pieces, b""):
                if fault := self._next_fault():
                    self._spoil(first + b"".join(pieces), fault)
                else:
                    self.sizes.append(len(first))
                    self._send(first)
                    for piece in pieces:
                        self._send(piece)
        except StoppedError:
            raise
        except Exception:
            _log.exception("%s failed on %r", type(self.device).__name__, request[:80])
        if self.device.closes_after_answer:
            if fault in ("silence", "late"):
                self._endpoint.abandon()
            self._endpoint.hang_up()

    def _next_fault(self) -> Fault | None:
        fault = self._fault
        if fault is None:
            return None
        if self._spared:
            self._spared -= 1
            return None
        self.struck += 1
        if self._once:
            self._fault = None
        return fault

    def _spoil(self, answer: bytes, fault: Fault) -> None:
        if fault == "hang":
            self._endpoint.abandon()
        elif fault == "half":
            self._send(answer[: len(answer) // 2])
        elif fault == "garbage":
            self._send(self._random.randbytes(len(answer) + 8) + answer[-2:])
        elif fault == "late":
            self._owed = answer
        elif fault == "trickle":
            sent = 0
            while sent < len(answer) and self._drip(answer[sent : sent + 1], fault):
                sent += 1
            self._send(answer[sent:])
        elif fault == "endless":
            while self._drip(b"7" * 8, fault):
                pass

    def _drip(self, data: bytes, fault: Fault) -> bool:
        self._send(data)
        return not self.device.halt.wait(_DRIP_S) and self._fault == fault

    def _send(self, data: bytes) -> None:
        while data and not self.device.halt.is_set():
            data = data[self._endpoint.send(data) :]
