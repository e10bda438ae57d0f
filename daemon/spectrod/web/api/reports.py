"""The report on a period."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from spectrod.web.api.listing import Download, Period
from spectrod.web.site import TheSite, query

router = APIRouter(tags=["reports"])


class ReportChoice(Period):
    download: bool = Field(False, description="As a file to save.")


@router.get("/report", response_class=HTMLResponse)
@query
def report(asked: Annotated[ReportChoice, Query()], site: TheSite) -> Response:
    """What `spectrod report` writes. By default, on the last day."""
    from spectrod.reports.period.document import file_name, report_html

    facts = site.control.report(asked.span(site))
    html = report_html(facts)
    if asked.download:
        return Download(site, iter([html]), file_name(facts), "text/html")
    return HTMLResponse(html)
