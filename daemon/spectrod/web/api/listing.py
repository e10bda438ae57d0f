"""What lists share: their parameters, their paging and their download."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from typing import Annotated, Any, Literal, TypeAlias
from urllib.parse import quote

from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field, model_validator
from starlette.types import Receive, Scope, Send

from spectrod.store.browse.paging import Span, Window
from spectrod.times import parse_time
from spectrod.web.access import RefusalError
from spectrod.web.site import Site
from spectrod_processing.errors import InputError

MAX_ITEMS = 1000
MAX_DOWNLOADS = 4
_LATEST_S = 253_402_214_400.0  # the year 9999
_TIME_HELP = "ISO 8601, or a duration before now such as 8h."

Word: TypeAlias = Annotated[str, Field(max_length=300)]


class Parameters(BaseModel):
    """An empty parameter counts as left out. An unknown one is refused: it may be a typing
    error, and ignoring it would answer another question."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _without_empty(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if value != ""}


def _instant(text: str | None, now: float, zone: tzinfo | None) -> float | None:
    if text is None:
        return None
    # The plus of an offset arrives as a space unless the caller has escaped it.
    text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", text)
    return min(max(parse_time(text, now, zone), 0.0), _LATEST_S)


class Period(Parameters):
    since: Word | None = Field(None, description=f"Included. {_TIME_HELP}")
    until: Word | None = Field(None, description=f"Not included. {_TIME_HELP}")

    def span(self, site: Site) -> Span:
        now, zone = site.control.clock.now(), site.control.settings.station.named_zone
        since, until = _instant(self.since, now, zone), _instant(self.until, now, zone)
        if since is not None and until is not None and since > until:
            raise InputError("since is later than until")
        return since, until


class Listing(Period):
    limit: int = Field(1000, ge=1, le=MAX_ITEMS)
    cursor: str | None = Field(
        None, pattern=r"^[0-9]{1,18}-[0-9]{1,18}$", description="The `next` of the page before."
    )
    order: Literal["oldest", "newest"] = Field("oldest", description="Which come first.")

    def window(self, site: Site) -> Window:
        return Window(self.span(site), self.limit, self.cursor, self.order == "newest")


class OfMeasurement(Parameters):
    measurement: Word | None = None

    def name(self, site: Site) -> str | None:
        return self.measurement and site.control.known_measurement(self.measurement)


class Download(StreamingResponse):
    """A file made piece by piece in the executor for queries. A failure breaks the transfer off, so
    that a part is never taken for the whole."""

    def __init__(self, site: Site, chunks: Iterator[bytes], name: str, media_type: str) -> None:
        # Browsers take the second name. curl knows only the first, which has to be ASCII.
        plain, full = (re.sub(r"[^\w.-]+", "_", name, flags=kind) for kind in (re.A, re.U))
        disposition = f"attachment; filename={plain}; filename*=UTF-8''{quote(full, safe='')}"
        headers = {"content-disposition": disposition}
        super().__init__(site.reading.stream(chunks), headers=headers, media_type=media_type)
        self._site = site

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._site.downloads >= MAX_DOWNLOADS:
            raise RefusalError(429, f"{MAX_DOWNLOADS} downloads are running; try again later")
        self._site.downloads += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._site.downloads -= 1
