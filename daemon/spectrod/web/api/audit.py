"""The audit trail."""

from typing import Annotated

from fastapi import APIRouter, Query

from spectrod.store.audit import What
from spectrod.store.browse.logs import AuditItem, audit_page
from spectrod.store.browse.paging import Page
from spectrod.web.api.listing import Listing
from spectrod.web.site import TheSite, query

router = APIRouter(tags=["audit trail"])


class AuditListing(Listing):
    what: What | None = None


@router.get("/audit", response_model=Page[AuditItem])
@query
def audit(asked: Annotated[AuditListing, Query()], site: TheSite) -> Page[AuditItem]:
    """Each change of a setting, limit, model, laboratory value, alarm state or user."""
    return site.control.read(audit_page, asked.window(site), asked.what)
