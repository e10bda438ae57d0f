"""From a laboratory's table to an updated model: import, propose, accept and undo."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from spectrod.control.commands import Remark
from spectrod.control.lab_matching import Matching, match_table
from spectrod.control.proposals import Proposal, waiting
from spectrod.times import parse_time
from spectrod.web.api.actions import StrictBody
from spectrod.web.api.lab import SetChoice
from spectrod.web.api.listing import Word
from spectrod.web.roles import Visitor
from spectrod.web.site import TheSite, query, slow
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError
from spectrod_processing.formats.reading import parse_lab_table

tables = APIRouter(tags=["laboratory values"])
router = APIRouter(prefix="/proposal", tags=["proposed models"])


class Pasted(StrictBody):
    text: str = Field(description="A table, as for `spectrod lab import`.")
    measurement: Word
    reason: Remark = ""


class Request(StrictBody):
    measurement: Word
    since: Word | None = Field(None, description="Leave out older samples.")


class Decision(StrictBody):
    measurement: Word
    reason: Remark = ""


class Consent(Decision):
    id: Word


class Upkeep(BaseModel):
    running: bool
    progress: tuple[int, int] | None = Field(description="Steps done, and in all.")
    problem: str = Field(description="Why the last attempt gave no proposal.")
    proposal: Proposal | None
    previous: str | None = Field(description="The model that `undo` would bring back.")


@tables.post("/lab-values/table", response_model=Matching)
@slow
def import_table(body: Pasted, visitor: Visitor, site: TheSite) -> Matching:
    """Enter the rows that match an acquisition, and say why the others do not."""
    table = parse_lab_table(body.text.encode(errors="replace"), Path("table"))
    found = match_table(site.control.plan, site.control.reader, table, body.measurement)
    site.control.commands_of(visitor).enter_matches(found.matches, reason=body.reason)
    return found


@router.get("", response_model=Upkeep)
@query
def state(asked: Annotated[SetChoice, Query()], site: TheSite) -> Upkeep:
    """The proposal that waits for a person, or the progress of one that is being made."""
    control = site.control
    name = choose(asked.measurement, control.plan.measurements, "measurement")
    running, progress, problem = site.calibrations.proposing(control.settings, name)
    proposal, model = waiting(control.settings, name), control.plan.measurements[name].model
    is_current = proposal and model and proposal.parent == model.calibrated.id
    return Upkeep(
        running=running,
        progress=progress,
        problem=control.settings.redact(problem),
        proposal=proposal if is_current and not running else None,
        previous=control.commands.previous_model(name),
    )


@router.post("", status_code=204)
@slow
def propose(body: Request, site: TheSite) -> None:
    """Start to make a proposal, in another process. It changes nothing."""
    control = site.control
    name = choose(body.measurement, control.plan.measurements, "measurement")
    if site.changes.look():
        raise InputError("the station file or one that it names was edited; apply or undo that")
    zone = control.settings.station.named_zone
    since = parse_time(body.since, control.clock.now(), zone) if body.since else None
    site.calibrations.propose(control.settings, name, since)


@router.post("/accept", status_code=204)
@slow
def accept(body: Consent, visitor: Visitor, site: TheSite) -> None:
    """Put the proposed model in force."""
    site.control.commands_of(visitor).accept_model(body.measurement, body.id, reason=body.reason)


@router.post("/undo", status_code=204)
@slow
def undo(body: Decision, visitor: Visitor, site: TheSite) -> None:
    """Bring back the model that the last accepted one replaced."""
    site.control.commands_of(visitor).undo_model(body.measurement, reason=body.reason)
