"""pymodbus, held to reading registers, and to what one station can afford."""

import asyncio
import logging
import os
from collections.abc import Callable, Sequence
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import SimData, SimDevice

from spectrod_processing.errors import SpectrodError

MAX_CONNECTIONS = 16
_READ_HOLDING, _READ_INPUT = 3, 4
_MAX_BYTES_AT_ONCE = 768  # 64 requests
_MAX_UNREAD_BYTES = 2**16
_PAUSE_PER_BYTE_S = 0.005 / 12  # 200 requests a second

# It logs an error for each bad frame, and a client could fill the journal.
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)


class _Registers:
    """In the place of pymodbus's data store. It answers to every unit id."""

    def __init__(self, words: Callable[[], Sequence[int]]) -> None:
        self._words = words

    async def async_getValues(  # noqa: N802
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | ExcCodes:
        found = list(self._words()[address : address + count])
        return found if len(found) == count else ExcCodes.ILLEGAL_ADDRESS


class _Connection(ServerRequestHandler):
    last_used = 0.0

    def data_received(self, data: bytes) -> None:
        wire: Any = self.transport
        if wire is None:
            return
        if len(data) > _MAX_BYTES_AT_ONCE or wire.get_write_buffer_size() > _MAX_UNREAD_BYTES:
            wire.abort()
            return
        self.last_used = self.loop.time()
        wire.pause_reading()
        self.loop.call_later(len(data) * _PAUSE_PER_BYTE_S, wire.resume_reading)
        super().data_received(data)


class Server(ModbusTcpServer):
    """A read-only server of `words()`. Build it inside a running event loop."""

    def __init__(self, address: tuple[str, int], words: Callable[[], Sequence[int]]) -> None:
        super().__init__(SimDevice(0, SimData(0)), address=address)
        self.context = _Registers(words)  # type: ignore[assignment]
        # Any other function is refused. Left in, some would report a write or invent an answer.
        table = self.decoder.pdu_table
        self.decoder.pdu_table = {code: table[code] for code in (_READ_HOLDING, _READ_INPUT)}
        self._address = address

    async def open(self) -> None:
        """As `listen`, which would keep the reason for a failure to itself."""
        self.is_listener = True
        try:
            self.transport = await self.call_create()
        except OSError as error:
            number = error.errno or 0
            cause = os.strerror(number) if number > 0 else "no such address here"
            place = "{}:{}".format(*self._address)
            raise SpectrodError(f"cannot listen on {place} ({cause}); check listen") from None

    def callback_new_connection(self) -> _Connection:
        """A PLC that restarts leaves its old connection open, so the longest idle one makes way."""
        others = [c for c in self.active_connections.values() if isinstance(c, _Connection)]
        if len(others) >= MAX_CONNECTIONS:
            min(others, key=lambda connection: connection.last_used).close()
        connection = _Connection(self, None, None, None)  # type: ignore[no-untyped-call]
        connection.last_used = self.loop.time()
        return connection

    async def end(self) -> None:
        await self.shutdown()  # type: ignore[no-untyped-call]
        await asyncio.sleep(0)  # sockets close in the loop's next turn
