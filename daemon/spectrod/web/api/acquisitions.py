"""Acquisitions: their list, and one in full."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from spectrod.control.downloads import jcamp_file
from spectrod.service import explain
from spectrod.store.browse.acquisitions import Summary, acquisitions_page, find_acquisition
from spectrod.store.browse.paging import Page
from spectrod.web.access import RefusalError
from spectrod.web.api.curves import Fit, Scan, fit_of, scans_of
from spectrod.web.api.listing import Download, Listing, OfMeasurement, Parameters, Word
from spectrod.web.site import Site, TheSite, query
from spectrod_processing.corrections import Corrections
from spectrod_processing.spectrum import Spectrum

router = APIRouter(tags=["acquisitions"])

_MAX_LISTED = 500


class AcquisitionListing(OfMeasurement, Listing):
    sample: Word | None = None
    search: Word | None = Field(None, description="Part of a sample's or a file's name.")
    limit: int = Field(100, ge=1, le=_MAX_LISTED)


class ModelChoice(Parameters):
    model: Word | None = Field(None, description="Whose fit to give. Default: the first used.")


class ModelUsed(BaseModel):
    id: str
    method: str
    steps: list[str]


class Detail(Summary):
    previous: str | None
    next: str | None
    lab_relations: dict[str, str] = Field(description="< or >, where `lab` is only a limit.")
    lab: dict[str, float]
    corrections: dict[str, float | str]
    model: ModelUsed | None
    scans: list[Scan] = Field(description="Empty once retention has dropped the spectrum.")
    fit: Fit | None
    no_fit: str = Field(description="Why a spectrum with a model has no fit.")


@router.get("/acquisitions", response_model=Page[Summary])
@query
def acquisitions(asked: Annotated[AcquisitionListing, Query()], site: TheSite) -> Page[Summary]:
    """Samples and checks, each with its results."""
    return site.control.read(
        acquisitions_page, asked.window(site), asked.name(site), asked.sample, asked.search
    )


def _explained(
    site: Site, model_id: str | None, spectra: Sequence[Spectrum], corrections: Corrections
) -> tuple[ModelUsed | None, Fit | None, str]:
    if model_id is None:
        return None, None, ""
    model = site.control.model(model_id)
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
    stored = site.control.read(find_acquisition, acquisition)
    summary, spectra, corrections = stored.summary, stored.spectra, stored.corrections
    models = [result.model for result in summary.results]
    if asked.model is not None and asked.model not in models:
        raise RefusalError(404, f"this acquisition has no results of the model {asked.model!r}")
    model, fit, no_fit = _explained(
        site, asked.model or next(iter(models), None), spectra, corrections
    )
    return Detail(
        **vars(summary),
        previous=stored.previous,
        next=stored.next,
        lab=stored.lab,
        lab_relations=stored.lab_relations,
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


@router.get("/acquisitions/{acquisition}/spectrum.jdx", response_class=Response)
@query
def spectrum_file(acquisition: str, site: TheSite) -> Response:
    """Its raw scans as JCAMP-DX, at full precision."""
    stored = site.control.read(find_acquisition, acquisition)
    sample, spectra = stored.summary.sample, stored.spectra
    if not spectra:
        raise RefusalError(404, "retention has removed this acquisition's spectrum")
    data = jcamp_file([scan.replace(name=scan.name or sample) for scan in spectra], sample)
    return Download(site, iter([data]), f"{sample}.jdx", "chemical/x-jcamp-dx")
