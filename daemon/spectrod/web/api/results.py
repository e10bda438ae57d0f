"""Stored results, each one: as pages of JSON, or as one CSV file."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from spectrod.control.downloads import csv_text
from spectrod.store.browse.paging import Page, Span, Window
from spectrod.store.browse.results import StoredResult, results_page
from spectrod.store.cells import Series
from spectrod.times import iso
from spectrod.web.api.listing import Download, Listing, Period, Word
from spectrod.web.site import Site, TheSite, query
from spectrod_processing.result_rows import COLUMNS

router = APIRouter(tags=["results"])

_CSV_COLUMNS = ("time", "measurement", *COLUMNS, "origin", "model", "acquisition")
_CSV_PAGE = 500


class Choice(Period):
    measurement: Word | None = None
    analyte: Word | None = None
    origin: Literal["live", "reprocessed"] = "live"
    model: Word | None = Field(None, description="With reprocessed: only this model's results.")

    def series(self, site: Site) -> list[Series]:
        return site.control.series(self.measurement, self.analyte, self.origin, self.model)


class ResultListing(Choice, Listing):
    pass


@router.get("/results", response_model=Page[StoredResult])
@query
def results(asked: Annotated[ResultListing, Query()], site: TheSite) -> Page[StoredResult]:
    """Results in order of time, at full precision."""
    return site.control.read(results_page, asked.series(site), asked.window(site))


def _csv(site: Site, series: Sequence[Series], span: Span) -> Iterator[bytes]:
    header, cursor = csv_text(_CSV_COLUMNS, []), None
    yield header.encode()
    while True:
        page = site.control.read(results_page, series, Window(span, _CSV_PAGE, cursor))
        cells = (vars(r) | {"time": iso(r.time), "flags": ";".join(r.flags)} for r in page.items)
        yield csv_text(_CSV_COLUMNS, cells).removeprefix(header).encode()
        if (cursor := page.next) is None:
            return


@router.get("/results.csv", response_class=Response)
@query
def results_file(asked: Annotated[Choice, Query()], site: TheSite) -> Response:
    """Every result of the period, with the columns of `spectrod export`."""
    name = "-".join(
        filter(None, (site.control.settings.station.name, asked.measurement, asked.analyte))
    )
    return Download(
        site, _csv(site, asked.series(site), asked.span(site)), f"{name}.csv", "text/csv"
    )
