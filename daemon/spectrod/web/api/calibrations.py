"""Standards, their amounts, and the calibration of a model from them."""

import asyncio
from contextlib import ExitStack
from typing import BinaryIO

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from spectrod.control.calibrations import CalibrationState
from spectrod.control.downloads import jcamp_file
from spectrod.control.first_spectrum import take_spectrum
from spectrod.control.standards import MAX_FILE_BYTES, Order
from spectrod.web.access import RefusalError
from spectrod.web.api.actions import StrictBody
from spectrod.web.api.listing import Word
from spectrod.web.api.quality import report_page
from spectrod.web.api.settings import OnInstrument
from spectrod.web.site import Site, TheSite, as_response, query, slow

router = APIRouter(prefix="/calibrations/{name}", tags=["calibrations"])

UPLOAD_TIMEOUT_S = 600.0


class Recording(OnInstrument):
    sample: str = Field(min_length=1, max_length=80)


class OnModel(StrictBody):
    id: Word


class KeptModel(BaseModel):
    path: str = Field(description="For a measurement's `model`.")


@router.get("", response_model=CalibrationState)
@query
def state(name: str, site: TheSite) -> CalibrationState:
    """The files, the progress of a job, and what the last survey and calibration found."""
    return site.calibrations.state(name)


async def _receive(site: Site, name: str, file: str | None, request: Request) -> Response:
    """Take a body straight to disk, one upload at a time."""
    if not (length := request.headers.get("content-length", "")).isdigit():
        raise RefusalError(411, "an upload needs the header Content-Length")
    if int(length) > MAX_FILE_BYTES:
        raise RefusalError(413, f"a file has at most {MAX_FILE_BYTES // 10**6} MB")
    try:
        async with asyncio.timeout(UPLOAD_TIMEOUT_S), site.uploading:
            with ExitStack() as stack:

                def begin() -> BinaryIO:
                    writing = site.calibrations.to_change(name).writing(file, int(length))
                    return stack.enter_context(writing)

                target = await asyncio.to_thread(begin)
                async for chunk in request.stream():
                    await asyncio.to_thread(target.write, chunk)
                await asyncio.to_thread(stack.close)
    except (TimeoutError, ClientDisconnect):
        raise RefusalError(408, "the file did not arrive whole") from None
    return as_response(None)


@router.put("/standards/{file}", status_code=204)
async def upload(name: str, file: str, request: Request, site: TheSite) -> Response:
    """Add a file of standards, in any format. The body is the file itself."""
    return await _receive(site, name, file, request)


@router.put("/amounts", status_code=204)
async def amounts(name: str, request: Request, site: TheSite) -> Response:
    """Set the reference table. The body is its text, or a workbook."""
    return await _receive(site, name, None, request)


@router.delete("/standards/{file}", status_code=204)
@slow
def remove(name: str, file: str, site: TheSite) -> None:
    site.calibrations.to_change(name).remove(file)


@router.delete("/amounts", status_code=204)
@slow
def no_amounts(name: str, site: TheSite) -> None:
    """Do without a table: each spectrum is then a pure compound."""
    site.calibrations.to_change(name).remove(None)


@router.post("/record", status_code=204)
@slow
def record(name: str, body: Recording, site: TheSite) -> None:
    """Record a standard. Recording its name again adds a replicate."""
    folder, sample = site.calibrations.to_change(name), body.sample.strip()
    file = folder.unused_name(sample)
    spectrum = take_spectrum(site.control, body.instrument, body.stream).replace(name=sample)
    with folder.writing(file, len(data := jcamp_file([spectrum], sample))) as written:
        written.write(data)


@router.post("/survey", status_code=204)
@slow
def survey(name: str, site: TheSite) -> None:
    """Start to read the files and the table."""
    site.calibrations.start(name, None)


@router.post("/calibrate", status_code=204)
@slow
def calibrate(name: str, order: Order, site: TheSite) -> None:
    """Start to calibrate, in another process."""
    measurement = site.control.plan.measurements.get(name)
    site.calibrations.start(name, order, measurement.corrections if measurement else None)


@router.post("/cancel", status_code=204)
@slow
def cancel(name: str, site: TheSite) -> None:
    site.calibrations.cancel()


@router.get("/report", response_class=Response)
@query
def report(name: str, site: TheSite) -> Response:
    """The validation report of the last calibration."""
    if site.calibrations.state(name).result is None:
        raise RefusalError(404, "there is no calibration yet")
    return report_page(site.calibrations.folder(name).report.read_text("utf-8"))


@router.post("/model", response_model=KeptModel)
@slow
def keep(name: str, body: OnModel, site: TheSite) -> KeptModel:
    """Keep the last calibration's model among the station's. Nothing uses it yet."""
    return KeptModel(path=site.calibrations.keep_model(name, body.id))
