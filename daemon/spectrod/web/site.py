"""What every endpoint works with, and how it gets its turn."""

from collections.abc import Awaitable, Callable
from functools import lru_cache, wraps
from typing import Annotated, Any, ParamSpec, TypeAlias, cast

from fastapi import Depends, Request, Response
from pydantic_core import to_json

from spectrod.control.commands import Commands
from spectrod.station.station import Station
from spectrod.store.queries import load_model
from spectrod.web.access import Access, RefusalError
from spectrod.web.lanes import CommandLane, Lane, Pace
from spectrod_processing.model import Model

ParamsT = ParamSpec("ParamsT")

_READING_SHARE, _READING_BURST_S = 0.3, 0.4


class Site:
    """Status is answered from memory, in the event loop. Queries and commands have a lane each,
    so that an acknowledgement never waits behind someone's download."""

    def __init__(self, station: Station, access: Access) -> None:
        self.station, self.access = station, access
        self.reader = station.desk.store.reader
        self.commands = Commands(station.desk, station)
        self.reading = Lane("web queries", Pace(_READING_SHARE, _READING_BURST_S))
        self.commanding = CommandLane()
        self.downloads = 0
        self.models_in_use = {
            each.model.id: each.model for each in station.plan.measurements.values() if each.model
        }
        self._stored_model = lru_cache(maxsize=1)(self._load_model)

    def _load_model(self, model_id: str) -> Model:
        with self.reader.connect() as connection:
            model = load_model(connection, model_id)
        if model is None:
            raise RefusalError(404, f"there is no model {model_id!r}")
        return model

    def model(self, model_id: str) -> Model:
        return self.models_in_use.get(model_id) or self._stored_model(model_id)

    def close(self) -> None:
        self.reading.close()
        self.commanding.close()


async def _site_of(request: Request) -> Site:
    return cast(Site, request.app.state.site)


TheSite: TypeAlias = Annotated[Site, Depends(_site_of)]


def as_response(answer: object) -> Response:
    if isinstance(answer, Response):
        return answer
    if answer is None:
        return Response(status_code=204)
    return Response(to_json(answer, inf_nan_mode="null"), media_type="application/json")


def _in_lane(
    lane: Callable[[Site], Lane], endpoint: Callable[ParamsT, Any]
) -> Callable[ParamsT, Awaitable[Response]]:
    @wraps(endpoint)
    async def queued(*args: ParamsT.args, **kwargs: ParamsT.kwargs) -> Response:
        site = cast(Site, kwargs["site"])
        return await lane(site).run(lambda: as_response(endpoint(*args, **kwargs)))

    return queued


def query(endpoint: Callable[ParamsT, Any]) -> Callable[ParamsT, Awaitable[Response]]:
    """Runs an endpoint that reads, and turns its answer into JSON, in the lane for queries."""
    return _in_lane(lambda site: site.reading, endpoint)


def command(endpoint: Callable[ParamsT, Any]) -> Callable[ParamsT, Awaitable[Response]]:
    """Runs an endpoint that changes the station in the lane for commands."""
    return _in_lane(lambda site: site.commanding, endpoint)
