"""What lists share: their parameters, their paging and their download."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, Generic, Literal, TypeAlias, TypeVar
from urllib.parse import quote

from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field, model_validator
from starlette.types import Receive, Scope, Send

from spectrod.store.browse import Place, narrowed, page_of
from spectrod.store.queries import AnyRow, AnySelect, between, stored_measurement
from spectrod.times import parse_time
from spectrod.web.access import RefusalError
from spectrod.web.site import Site
from spectrod_processing.errors import InputError
from spectrod_processing.result_rows import Row, write_csv

ItemT = TypeVar("ItemT", bound=BaseModel)

MOST_ITEMS = 1000
MOST_DOWNLOADS = 4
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


def _instant(text: str | None, now: float) -> float | None:
    if text is None:
        return None
    # The plus of an offset arrives as a space unless the caller has escaped it.
    text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", text)
    return min(max(parse_time(text, now), 0.0), _LATEST_S)


class Period(Parameters):
    since: Word | None = Field(None, description=f"Included. {_TIME_HELP}")
    until: Word | None = Field(None, description=f"Not included. {_TIME_HELP}")

    def span(self, site: Site) -> tuple[float | None, float | None]:
        now = site.station.clock.now()
        since, until = _instant(self.since, now), _instant(self.until, now)
        if since is not None and until is not None and since > until:
            raise InputError("since is later than until")
        return since, until


class Listing(Period):
    limit: int = Field(1000, ge=1, le=MOST_ITEMS)
    cursor: str | None = Field(
        None, pattern=r"^[0-9]{1,18}-[0-9]{1,18}$", description="The `next` of the page before."
    )
    order: Literal["oldest", "newest"] = Field("oldest", description="Which come first.")

    @property
    def after(self) -> Place | None:
        if self.cursor is None:
            return None
        time, row_id = map(int, self.cursor.split("-"))
        return time / 1e6, row_id

    @property
    def newest_first(self) -> bool:
        return self.order == "newest"


class Page(BaseModel, Generic[ItemT]):
    items: list[ItemT]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


def cut(rows: Sequence[AnyRow], limit: int) -> tuple[Sequence[AnyRow], str | None]:
    """From up to `limit + 1` rows: those of the page, and the cursor if more follow."""
    if len(rows) <= limit:
        return rows, None
    return rows[:limit], f"{round(rows[limit - 1].time * 1e6)}-{rows[limit - 1].id}"


def read_page(site: Site, query: AnySelect, asked: Listing) -> tuple[Sequence[AnyRow], str | None]:
    span = narrowed(asked.span(site), asked.after, asked.newest_first)
    query = query.where(*between(query.selected_columns.time, *span))
    with site.reader.connect() as connection:
        rows = page_of(connection, query, asked.after, asked.limit + 1, asked.newest_first)
    return cut(rows, asked.limit)


def listed(site: Site, query: AnySelect, asked: Listing, item: type[ItemT]) -> Page[ItemT]:
    """A page of a query whose columns are the item's fields."""
    rows, following = read_page(site, query, asked)
    return Page(items=[item.model_validate(row._asdict()) for row in rows], next=following)


def known_measurement(site: Site, name: str) -> str:
    """A measurement or check of the station file, or of the history alone."""
    current = site.station.settings.measurements | site.station.settings.checks
    return name if name in current else stored_measurement(site.reader, name, current)


class Download(StreamingResponse):
    """A file made piece by piece in the lane for queries. A failure breaks the transfer off, so
    that a part is never taken for the whole."""

    def __init__(self, site: Site, chunks: Iterator[bytes], name: str, media_type: str) -> None:
        # Browsers take the second name. curl knows only the first, which has to be ASCII.
        plain, full = (re.sub(r"[^\w.-]+", "_", name, flags=kind) for kind in (re.A, re.U))
        disposition = f"attachment; filename={plain}; filename*=UTF-8''{quote(full, safe='')}"
        headers = {"content-disposition": disposition}
        super().__init__(site.reading.stream(chunks), headers=headers, media_type=media_type)
        self._site = site

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._site.downloads >= MOST_DOWNLOADS:
            raise RefusalError(429, f"{MOST_DOWNLOADS} downloads are running; try again later")
        self._site.downloads += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._site.downloads -= 1


def csv_text(columns: Sequence[str], rows: Iterable[Row]) -> str:
    write_csv(text := io.StringIO(), columns, rows)
    return text.getvalue()
