"""uvicorn, with bounds on the sockets, the memory and the CPU time that visitors can hold.

uvicorn has no public way to set these bounds, so its protocol class is extended. pyproject.toml
therefore caps its version, and a test fails if a method overridden here is no longer its own.
"""

import asyncio
import logging
import socket
import ssl
import time
from contextlib import suppress
from typing import Any, cast

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from spectrod.web.throttle import Throttle

MAX_CONNECTIONS = 128
MAX_HANDSHAKES = 32
MAX_UNSENT_BYTES = 16 * 2**20
MAX_HEAD_BYTES = 16 * 1024
_SHARE, _BURST_S = 0.2, 0.15
_GRACE_S = 1.0
_HANDSHAKE_S = 10.0


class _Connection(H11Protocol):
    """One visitor's connection. Past a limit, the one longest without progress is dropped:
    refusing the newest instead would let idle sockets lock an operator out."""

    throttle: Throttle
    progressed = 0.0

    def _others(self) -> list["_Connection"]:
        """The other connections, from the latest progress to the earliest."""
        others = cast("set[_Connection]", self.connections) - {self}
        return sorted(others, key=lambda each: -each.progressed)

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        # Head and body are written apart, and Nagle's rule would hold the body back for 40 ms.
        with suppress(OSError):  # the visitor has gone already
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.progressed = time.monotonic()
        if len(self.connections) > MAX_CONNECTIONS:
            for other in self._others()[MAX_CONNECTIONS - 1 :]:
                other.transport.abort()

    def data_received(self, data: bytes) -> None:
        self.throttle.wait()
        super().data_received(data)

    def on_response_complete(self) -> None:
        self.throttle.wait()
        self.progressed = time.monotonic()
        super().on_response_complete()

    def resume_writing(self) -> None:
        self.throttle.wait()
        self.progressed = time.monotonic()
        super().resume_writing()

    def pause_writing(self) -> None:
        super().pause_writing()
        unsent = 0
        for other in self._others():
            unsent += (size := other.transport.get_write_buffer_size())
            if size and unsent > MAX_UNSENT_BYTES:
                other.transport.abort()


class _Handshake(asyncio.Protocol):
    """Sets up TLS and then hands over. uvicorn would count a connection only after that, so that
    sockets which say nothing could take all memory. Past a limit the oldest is dropped."""

    def __init__(
        self, tls: ssl.SSLContext, then: _Connection, pending: dict[asyncio.Task[None], Any]
    ) -> None:
        self._tls, self._then, self._pending = tls, then, pending
        self._early = b""

    def connection_made(self, transport: Any) -> None:
        transport.pause_reading()
        self._then.throttle.wait()
        task = asyncio.create_task(self._shake(transport))
        task.add_done_callback(lambda done: self._pending.pop(done))
        self._pending[task] = transport
        for old in list(self._pending.values())[:-MAX_HANDSHAKES]:
            old.abort()

    def data_received(self, data: bytes) -> None:
        self._early += data

    async def _shake(self, plain: asyncio.Transport) -> None:
        with suppress(OSError):  # the visitor's affair
            if plain.is_closing():
                return
            secure = await asyncio.get_running_loop().start_tls(
                plain, self, self._tls, server_side=True, ssl_handshake_timeout=_HANDSHAKE_S
            )
            if secure and not secure.is_closing():
                secure.set_protocol(self._then)
                self._then.connection_made(secure)
                if self._early:
                    self._then.data_received(self._early)


class HttpServer(uvicorn.Server):
    """Serves `app` in the thread that calls `run`, until `end`."""

    def __init__(self, app: ASGIApp, tls: ssl.SSLContext | None = None) -> None:
        class Connection(_Connection):
            throttle = Throttle(_SHARE, _BURST_S)

        pending: dict[asyncio.Task[None], Any] = {}

        def connect(**state: Any) -> asyncio.Protocol:
            return _Handshake(tls, Connection(**state), pending) if tls else Connection(**state)

        config = uvicorn.Config(
            app,
            http=cast("type[asyncio.Protocol]", connect),
            ws="none",
            loop="asyncio",
            lifespan="off",
            log_config=None,
            # A malformed request is the visitor's affair, and must not fill the station's log.
            log_level=logging.ERROR,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            date_header=False,
            backlog=MAX_CONNECTIONS,
            timeout_keep_alive=15,
            timeout_graceful_shutdown=2,
            h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        )
        super().__init__(config)
        self._ended = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None

    async def main_loop(self) -> None:
        """Sleeps until the end, where uvicorn's own wakes ten times a second."""
        self._loop = asyncio.get_running_loop()
        if not self.should_exit:
            await self._ended.wait()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        def hang_up() -> None:
            for connection in list(self.server_state.connections):
                connection.transport.abort()

        asyncio.get_running_loop().call_later(_GRACE_S, hang_up)
        await super().shutdown(sockets)

    def end(self) -> None:
        """Make the server stop. Any thread may call this."""
        self.should_exit = True
        if self._loop:
            with suppress(RuntimeError):  # the loop has ended by itself
                self._loop.call_soon_threadsafe(self._ended.set)
