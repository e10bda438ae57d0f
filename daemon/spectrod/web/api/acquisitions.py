"""Acquisitions: their list, and one in full."""

import re
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from spectrod.service import explain
from spectrod.status import LatestResult, Time
from spectrod.store import schema
from spectrod.store.browse import matching, page_of, place_of
from spectrod.store.queries import AnyRow, load_corrections, load_spectra, result_of
from spectrod.web.access import RefusalError
from spectrod.web.api.curves import Fit, Scan, fit_of, scans_of
from spectrod.web.api.listing import (
    Download,
    Listing,
    Page,
    Parameters,
    Word,
    known_measurement,
    read_page,
)
from spectrod.web.site import Site, TheSite, query
from spectrod_processing.corrections import Corrections
from spectrod_processing.formats.jcamp.writer import jcamp_lines
from spectrod_processing.spectrum import Spectrum

router = APIRouter(tags=["acquisitions"])

_MOST_LISTED = 500
_results = schema.results.c


class AcquisitionListing(Listing):
    measurement: Word | None = None
    sample: Word | None = None
    limit: int = Field(100, ge=1, le=_MOST_LISTED)


class ResultOf(LatestResult):
    origin: str
    model: str | None


class Summary(BaseModel):
    """`kind` is "sample", or the kind of a check."""

    id: str
    measurement: str
    instrument: str
    kind: str
    sample: str
    time: Time
    received: Time
    results: list[ResultOf]


class ModelChoice(Parameters):
    model: Word | None = Field(None, description="Whose fit to give. Default: the first used.")


class ModelUsed(BaseModel):
    id: str
    method: str
    steps: list[str]


class Detail(Summary):
    previous: str | None
    next: str | None
    lab: dict[str, float]
    corrections: dict[str, float | str]
    model: ModelUsed | None
    scans: list[Scan] = Field(description="Empty once retention has dropped the spectrum.")
    fit: Fit | None
    no_fit: str = Field(description="Why a spectrum with a model has no fit.")


def find_acquisition(connection: Connection, key: str) -> AnyRow:
    """By its id, or by the number that a trend gives."""
    wanted = {"id": int(key)} if re.fullmatch("[0-9]{1,18}", key) else {"uid": key}
    if row := connection.execute(select(schema.acquisitions).filter_by(**wanted)).first():
        return row
    raise RefusalError(404, "there is no such acquisition; retention may have removed it")


def _summaries(connection: Connection, rows: Sequence[AnyRow]) -> list[Summary]:
    found: dict[int, list[ResultOf]] = {row.id: [] for row in rows}
    results = select(schema.results).where(_results.acquisition_id.in_(found))
    for r in connection.execute(results.order_by(_results.id)):
        result = ResultOf(**vars(result_of(r)), origin=r.origin, model=r.model_id)
        found[r.acquisition_id].append(result)
    return [Summary(**row._asdict() | {"id": row.uid}, results=found[row.id]) for row in rows]


@router.get("/acquisitions", response_model=Page[Summary])
@query
def acquisitions(asked: Annotated[AcquisitionListing, Query()], site: TheSite) -> Page[Summary]:
    """Samples and checks, each with its results."""
    name = asked.measurement and known_measurement(site, asked.measurement)
    chosen = matching(schema.acquisitions, measurement=name, sample=asked.sample)
    rows, following = read_page(site, select(schema.acquisitions).where(*chosen), asked)
    with site.reader.connect() as connection:
        return Page(items=_summaries(connection, rows), next=following)


def _neighbour(connection: Connection, row: AnyRow, earlier: bool) -> str | None:
    same = select(schema.acquisitions).filter_by(measurement=row.measurement)
    return next((r.uid for r in page_of(connection, same, place_of(row), 1, earlier)), None)


def _explained(
    site: Site, model_id: str | None, spectra: Sequence[Spectrum], corrections: Corrections
) -> tuple[ModelUsed | None, Fit | None, str]:
    if model_id is None:
        return None, None, ""
    model = site.model(model_id)
    used = ModelUsed(id=model.id, method=model.method, steps=list(model.recipe.steps))
    if not spectra:
        return used, None, ""
    try:
        return used, fit_of(model.explain(spectra[0], corrections), model.recipe.x_unit), ""
    except Exception as error:  # the raw spectrum matters most when the model breaks on it
        return used, None, explain(error)


@router.get("/acquisitions/{acquisition}", response_model=Detail)
@query
def one_acquisition(
    acquisition: str, asked: Annotated[ModelChoice, Query()], site: TheSite
) -> Detail:
    """Its results, its raw spectrum, and the fit that its model repeats on that spectrum."""
    with site.reader.connect() as connection:
        row = find_acquisition(connection, acquisition)
        summary = _summaries(connection, [row])[0]
        spectra = load_spectra(connection, [row.id]).get(row.id, [])
        corrections = load_corrections(connection, row.corrections_id)
        previous, following = (_neighbour(connection, row, earlier) for earlier in (True, False))
        lab = connection.execute(select(schema.lab_values).filter_by(acquisition_id=row.id)).all()
    models = [result.model for result in summary.results]
    if asked.model is not None and asked.model not in models:
        raise RefusalError(404, f"this acquisition has no results of the model {asked.model!r}")
    model, fit, no_fit = _explained(
        site, asked.model or next(iter(models), None), spectra, corrections
    )
    return Detail(
        **vars(summary),
        previous=previous,
        next=following,
        lab={value.analyte: value.value for value in lab},
        corrections={
            name: "a spectrum" if isinstance(value, Spectrum) else value
            for name, value in vars(corrections).items()
            if value is not None
        },
        model=model,
        scans=scans_of(spectra),
        fit=fit,
        no_fit=no_fit,
    )


def jcamp_file(spectra: Sequence[Spectrum], title: str) -> bytes:
    return "".join(f"{line}\n" for line in jcamp_lines(spectra, title)).encode()


@router.get("/acquisitions/{acquisition}/spectrum.jdx", response_class=Response)
@query
def spectrum_file(acquisition: str, site: TheSite) -> Response:
    """Its raw scans as JCAMP-DX, at full precision."""
    with site.reader.connect() as connection:
        row = find_acquisition(connection, acquisition)
        spectra = load_spectra(connection, [row.id]).get(row.id)
    if not spectra:
        raise RefusalError(404, "retention has removed this acquisition's spectrum")
    data = jcamp_file([scan.replace(name=scan.name or row.sample) for scan in spectra], row.sample)
    return Download(site, iter([data]), f"{row.sample}.jdx", "chemical/x-jcamp-dx")
