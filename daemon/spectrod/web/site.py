"""What every endpoint works with, and how it gets its turn."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import wraps
from typing import Annotated, Any, ParamSpec, TypeAlias, cast

from fastapi import Depends, Request, Response
from pydantic_core import to_json

from spectrod.control.control import Control
from spectrod.web.access import Access
from spectrod.web.guesses import Guesses
from spectrod.web.throttle import CommandExecutor, Executor, Throttle

ParamsT = ParamSpec("ParamsT")

_READING_SHARE, _READING_BURST_S = 0.3, 0.4
_HASHING_SHARE, _HASHING_BURST_S = 0.2, 4.0
_SLOW_SHARE, _SLOW_BURST_S = 0.3, 4.0


class Site:
    """What the endpoints share. Status is answered in the event loop; queries and commands have
    a thread each, so that an acknowledgement never waits behind a download."""

    def __init__(self, control: Callable[[], Control], access: Access) -> None:
        self._control, self.access = control, access
        self.reading = Executor("web queries", Throttle(_READING_SHARE, _READING_BURST_S))
        self.commanding = CommandExecutor()
        self.hashing = Executor("web passwords", Throttle(_HASHING_SHARE, _HASHING_BURST_S))
        self.slow = Executor("web settings", Throttle(_SLOW_SHARE, _SLOW_BURST_S))
        self.downloads = 0
        self.uploading = asyncio.Lock()
        self.guesses = Guesses(self.control.clock)
        administration = self.control.administration
        self.accounts, self.changes = administration.accounts, administration.changes
        self.calibrations = administration.calibrations

    @property
    def control(self) -> Control:
        """That of the station in force, which a reload replaces."""
        return self._control()

    def close(self) -> None:
        for executor in (self.reading, self.commanding, self.hashing, self.slow):
            executor.close()


async def _site_of(request: Request) -> Site:
    return cast(Site, request.app.state.site)


TheSite: TypeAlias = Annotated[Site, Depends(_site_of)]


def as_response(answer: object) -> Response:
    if isinstance(answer, Response):
        return answer
    if answer is None:
        return Response(status_code=204)
    return Response(to_json(answer, inf_nan_mode="null"), media_type="application/json")


def _in_executor(
    executor: Callable[[Site], Executor], endpoint: Callable[ParamsT, Any]
) -> Callable[ParamsT, Awaitable[Response]]:
    @wraps(endpoint)
    async def queued(*args: ParamsT.args, **kwargs: ParamsT.kwargs) -> Response:
        site = cast(Site, kwargs["site"])
        return await executor(site).run(lambda: as_response(endpoint(*args, **kwargs)))

    return queued


def query(endpoint: Callable[ParamsT, Any]) -> Callable[ParamsT, Awaitable[Response]]:
    """Runs an endpoint that reads, and turns its answer into JSON, in the executor for queries."""
    return _in_executor(lambda site: site.reading, endpoint)


def command(endpoint: Callable[ParamsT, Any]) -> Callable[ParamsT, Awaitable[Response]]:
    """Runs an endpoint that changes the station in the executor for commands."""
    return _in_executor(lambda site: site.commanding, endpoint)


def hashing(endpoint: Callable[ParamsT, Any]) -> Callable[ParamsT, Awaitable[Response]]:
    """Runs an endpoint that hashes a password, which is slow on purpose, in a thread of its own."""
    return _in_executor(lambda site: site.hashing, endpoint)


def slow(endpoint: Callable[ParamsT, Any]) -> Callable[ParamsT, Awaitable[Response]]:
    """Runs an endpoint that waits for an instrument or a reload where it delays no operator."""
    return _in_executor(lambda site: site.slow, endpoint)
