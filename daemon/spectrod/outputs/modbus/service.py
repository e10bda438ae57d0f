"""The Modbus server as a service of the station."""

import asyncio
from collections.abc import Sequence

from spectrod.outputs.modbus.allocation import allocate, needed_by
from spectrod.outputs.modbus.image import Image
from spectrod.outputs.modbus.server import Server
from spectrod.outputs.output import Output, OutputContext
from spectrod.settings.outputs import ModbusSettings

_TURN_S = 0.25
_FRESH_S = 0.1


class ModbusOutput(Output):
    """Serves the registers. One thread reads the status and answers, so neither runs alone."""

    def __init__(self, settings: ModbusSettings, context: OutputContext) -> None:
        super().__init__("modbus", context)
        self._settings = settings
        self._runner = asyncio.Runner()
        self._image: Image | None = None
        self._server: Server | None = None
        self._words: Sequence[int] = ()
        self._taken = float("-inf")

    def work(self) -> float:
        if self._image is None:
            inventory = self.context.inventory()
            layout = allocate(self.context.store, needed_by(inventory))
            self._image = Image(self._settings, self.context.settings.alarms, inventory, layout)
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
            self._words, self._taken = self._image.take(self.context.status(), now), now
        return self._words

    def finish(self) -> None:
        with self._runner:
            if self._server:
                self._runner.run(self._server.end())
