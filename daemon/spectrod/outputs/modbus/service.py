"""The Modbus server as a service of the station."""

import asyncio
from collections.abc import Sequence
from typing import TYPE_CHECKING

from spectrod.outputs.modbus.allocation import allocate, needed_by
from spectrod.outputs.modbus.image import Image
from spectrod.outputs.modbus.server import Server
from spectrod.outputs.output import Output
from spectrod.settings.outputs import ModbusSettings

if TYPE_CHECKING:
    from spectrod.station.station import Station

_TURN_S = 0.25
_FRESH_S = 0.1


class ModbusOutput(Output):
    """The thread that reads the station's state also answers, so neither outlives the other."""

    def __init__(self, station: "Station") -> None:
        super().__init__("modbus", station)
        self._settings = station.settings.modbus or ModbusSettings()
        self._runner = asyncio.Runner()
        self._image: Image | None = None
        self._server: Server | None = None
        self._words: Sequence[int] = ()
        self._taken = float("-inf")

    def work(self) -> float:
        if self._image is None:
            layout = allocate(self.station.desk.store, needed_by(self.station))
            self._image = Image(self.station, self._settings, layout)
        self._runner.run(self._serve())
        return 0.0

    async def _serve(self) -> None:
        if self._server is None:
            server = Server(self._settings.listen, self._current)
            await server.open()
            self._server = server
        self._current()
        await asyncio.sleep(_TURN_S)

    def _current(self) -> Sequence[int]:
        now = self.clock.monotonic()
        if self._image and now - self._taken >= _FRESH_S:
            self._words, self._taken = self._image.take(), now
        return self._words

    def finish(self) -> None:
        with self._runner:
            if self._server:
                self._runner.run(self._server.end())
