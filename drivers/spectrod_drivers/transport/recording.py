"""Records all that passes between a driver and its instrument, and plays it back.

A recording is JSON. For each instrument it has the table from the station file, the outcome, the
dates that the driver read, and the steps. A step is a request, with the answer or the error that
followed. Bytes are written as Latin-1 text.
"""

import errno
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel

from spectrod_drivers.base import Context
from spectrod_drivers.clock import Clock
from spectrod_drivers.tap import Connection, Tap
from spectrod_drivers.transport.ports import POLL_S

_CONNECT = "(connect)"
_READ = "(read) "


class Step(BaseModel):
    """One request and what followed it. `closed` means that the other end then hung up."""

    at_s: float
    address: str
    request: str
    answer: str = ""
    closed: bool = False
    error: tuple[int | None, str] | None = None


class Exchange(BaseModel):
    """All that passed with one instrument, its laser, its valve and its pump."""

    table: dict[str, Any]
    outcome: str
    dates: list[float]
    steps: list[Step]


class Recording(BaseModel):
    """The file that `spectrod check --record` writes. `measured` says that it took spectra."""

    format: Literal[1]
    version: str
    platform: str
    measured: bool
    instruments: dict[str, Exchange]


class Recorder(Tap, Clock):
    """Notes one instrument's traffic, and the dates that its driver reads."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._dates: list[float] = []
        self._start_s = time.monotonic()

    def attach(self, context: Context) -> Context:
        """Return the context in which a driver is recorded."""
        return replace(context, tap=self, clock=self)

    def now(self) -> float:
        self._dates.append(date := super().now())
        return date

    def connect(self, address: str, open_port: Callable[[], Connection]) -> Connection:
        with _noting_errors(step := self.begin(address, _CONNECT)):
            return _RecordedPort(open_port(), self, step)

    def transfer(self, address: str, request: str, perform: Callable[[], bytes]) -> bytes:
        with _noting_errors(step := self.begin(address, request)):
            step.answer = (answer := perform()).decode("latin-1")
        return answer

    def begin(self, address: str, request: str) -> Step:
        """Add a step, whose answer is still to come."""
        at_s = round(time.monotonic() - self._start_s, 3)
        self._steps.append(step := Step(at_s=at_s, address=address, request=request))
        return step

    def exchange(
        self, table: dict[str, Any], outcome: str, redact: Callable[[str], str]
    ) -> Exchange:
        """Return what was recorded, with every text passed through `redact`.

        An address with a secret in it gets a made-up one, so that the table stays valid.
        """
        aliases: dict[str, str] = {}

        def clean(value: Any, key: str = "") -> Any:
            if isinstance(value, dict):
                return {name: clean(item, name) for name, item in value.items()}
            if isinstance(value, list | tuple):
                return [clean(item) for item in value]
            if key in ("port", "address") and isinstance(value, str) and redact(value) != value:
                return aliases.setdefault(value, f"socket://hidden.invalid:{len(aliases) + 1}")
            if not isinstance(value, str):
                return value
            for address, alias in aliases.items():
                value = value.replace(address, alias)
            return redact(value)

        whole = Exchange(table=table, outcome=outcome, dates=self._dates, steps=self._steps)
        return Exchange(**clean(whole.model_dump()))


@contextmanager
def _noting_errors(step: Step) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        step.error = error.errno, error.strerror or str(error)
        raise


class _RecordedPort:
    def __init__(self, port: Connection, recorder: Recorder, step: Step) -> None:
        self._port, self._recorder, self._step = port, recorder, step

    def close(self) -> None:
        self._port.close()

    def send(self, data: bytes) -> None:
        self._step = self._recorder.begin(self._step.address, data.decode("latin-1"))
        with _noting_errors(self._step):
            self._port.send(data)

    def receive(self, wait: bool) -> bytes | None:
        with _noting_errors(self._step):
            data = self._port.receive(wait)
        self._step.answer += (data or b"").decode("latin-1")
        self._step.closed |= data is None
        return data


class Replay(Tap, Clock):
    """Stands in for an instrument, and touches no port or bus.

    Each request gets the answers that it got before, in their order, and then the last one again.
    So a driver that has been corrected since may ask in another order. Waiting takes no time.
    """

    def __init__(self, exchange: Exchange) -> None:
        self.unknown: list[str] = []
        """The requests that the recording has no answer to."""
        self._dates = deque(exchange.dates or [0.0])
        self._elapsed_s = 0.0
        # Each request, with the USB reads that followed it. How often those time out is chance.
        self._requests: dict[tuple[str, str], deque[list[Step]]] = defaultdict(deque)
        self._reads: dict[str, list[Step]] = {}
        latest: dict[str, list[Step]] = defaultdict(list)
        for step in exchange.steps:
            if not step.request.startswith(_READ):
                latest[step.address] = [step]
                self._requests[step.address, step.request].append(latest[step.address])
            elif not (step.error and step.error[0] == errno.ETIMEDOUT):
                latest[step.address].append(step)

    def attach(self, context: Context) -> Context:
        """Return the context in which a driver talks to the recording."""
        return replace(context, tap=self, clock=self)

    def now(self) -> float:
        return self._dates.popleft() if len(self._dates) > 1 else self._dates[0]

    def monotonic(self) -> float:
        return self._elapsed_s

    def wait(self, event: threading.Event, seconds: float) -> bool:
        self._elapsed_s = self._elapsed_s + max(seconds, 0.0)
        return event.is_set()

    def connect(self, address: str, open_port: Callable[[], Connection]) -> Connection:
        _raise_error(step := self.answer(address, _CONNECT), even_after_data=False)
        return _ReplayedPort(self, step)

    def transfer(self, address: str, request: str, perform: Callable[[], bytes]) -> bytes:
        if not request.startswith(_READ):
            step = self.answer(address, request)
        elif self._reads.get(address):
            step = self._reads[address].pop(0)
        else:
            time.sleep(POLL_S)
            raise OSError(errno.ETIMEDOUT, "Operation timed out")
        _raise_error(step)
        return step.answer.encode("latin-1")

    def answer(self, address: str, request: str) -> Step:
        """Return a copy of the next step with that request."""
        if not (queue := self._requests[address, request]):
            self.unknown.append(request)
            raise OSError(f"the recording has no answer to {request[:40]!r}")
        step, *self._reads[address] = queue.popleft() if len(queue) > 1 else queue[0]
        return step.model_copy()


def _raise_error(step: Step, even_after_data: bool = True) -> None:
    if step.error and (even_after_data or not step.answer):
        raise OSError(*step.error) if step.error[0] else OSError(step.error[1])


class _ReplayedPort:
    def __init__(self, replay: Replay, step: Step) -> None:
        self._replay, self._step = replay, step

    def send(self, data: bytes) -> None:
        unread = self._step.answer
        self._step = self._replay.answer(self._step.address, data.decode("latin-1"))
        self._step.answer = unread + self._step.answer

    def receive(self, wait: bool) -> bytes | None:
        data, self._step.answer = self._step.answer, ""
        if data:
            return data.encode("latin-1")
        _raise_error(self._step)
        time.sleep(POLL_S * wait * (not self._step.closed))
        return None if self._step.closed else b""

    def close(self) -> None:
        """Do nothing, as nothing was opened."""
