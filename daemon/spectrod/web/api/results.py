"""Stored results, each one: as pages of JSON, or as one CSV file."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from spectrod.status import Time
from spectrod.store.browse import Place, page_of_results, place_of
from spectrod.store.cells import Series, all_series
from spectrod.store.queries import AnyRow
from spectrod.times import iso
from spectrod.web.api.listing import (
    Download,
    Listing,
    Page,
    Period,
    Word,
    csv_text,
    cut,
    known_measurement,
)
from spectrod.web.site import Site, TheSite, query
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError
from spectrod_processing.result import Status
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
        """The chosen series that have results, in the order of the models' analytes."""
        with site.reader.connect() as connection:
            found = all_series(connection)
        planned = [(m.name, a) for m in site.station.plan.measurements.values() for a in m.units]
        if self.measurement is not None:
            name = known_measurement(site, self.measurement)
            found = [each for each in found if each.measurement == name]
            planned = [pair for pair in planned if pair[0] == name]
        if self.analyte is not None:
            known = {analyte for _, analyte in planned} | {each.analyte for each in found}
            analyte = choose(self.analyte, sorted(known), "analyte")
            found = [each for each in found if each.analyte == analyte]
        if self.model is not None:
            if self.origin == "live":
                raise InputError("model goes with origin=reprocessed")
            found = [each for each in found if each.model == self.model]
        rank = {pair: n for n, pair in enumerate(planned)}
        found.sort(key=lambda each: rank.get((each.measurement, each.analyte), len(rank)))
        return [each for each in found if each.origin == self.origin]


class ResultListing(Choice, Listing):
    pass


class StoredResult(BaseModel):
    time: Time
    measurement: str
    sample: str
    analyte: str
    value: float | None
    unit: str
    low: float | None
    high: float | None
    lod: float | None
    status: Status
    flags: list[str]
    origin: str
    model: str | None
    acquisition: str


def _item(row: AnyRow) -> StoredResult:
    flags = row.flags.split(";") if row.flags else []
    return StoredResult.model_validate(row._asdict() | {"flags": flags, "model": row.model_id})


@router.get("/results", response_model=Page[StoredResult])
@query
def results(asked: Annotated[ResultListing, Query()], site: TheSite) -> Page[StoredResult]:
    """Results in order of time, at full precision."""
    series, span = asked.series(site), asked.span(site)
    with site.reader.connect() as connection:
        size = asked.limit + 1
        found = page_of_results(connection, series, span, asked.after, size, asked.newest_first)
    rows, following = cut(found, asked.limit)
    return Page(items=list(map(_item, rows)), next=following)


def _csv(
    site: Site, series: Sequence[Series], span: tuple[float | None, float | None]
) -> Iterator[bytes]:
    header = csv_text(_CSV_COLUMNS, [])
    yield header.encode()
    after: Place | None = None
    while True:
        with site.reader.connect() as connection:
            rows = page_of_results(connection, series, span, after, _CSV_PAGE, newest_first=False)
        cells = (row._asdict() | {"time": iso(row.time), "model": row.model_id} for row in rows)
        yield csv_text(_CSV_COLUMNS, cells).removeprefix(header).encode()
        if len(rows) < _CSV_PAGE:
            return
        after = place_of(rows[-1])


@router.get("/results.csv", response_class=Response)
@query
def results_file(asked: Annotated[Choice, Query()], site: TheSite) -> Response:
    """Every result of the period, with the columns of `spectrod export`."""
    name = "-".join(
        filter(None, (site.station.settings.station.name, asked.measurement, asked.analyte))
    )
    return Download(
        site, _csv(site, asked.series(site), asked.span(site)), f"{name}.csv", "text/csv"
    )
