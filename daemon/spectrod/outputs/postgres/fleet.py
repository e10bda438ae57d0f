"""Every station that the central database knows."""

from contextlib import closing
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from spectrod.outputs.postgres.migrate import migrate, version_of
from spectrod.outputs.postgres.session import Session, parse_url
from spectrod_processing.errors import SpectrodError

_TIMEOUT_S = 30.0
_MIGRATION_TIMEOUT_S = 3600.0
_FLEET = """
SELECT to_json(fleet) FROM (
    SELECT *, extract(epoch FROM now() - last_contact) AS age_s FROM spectrod.fleet
    ORDER BY silent DESC, active_alarms > 0 DESC, health = 'good', station
) fleet
"""


class Member(BaseModel):
    """One station. Of a `silent` one, the alarms and backlog are those that it last reported."""

    station: str
    last_contact: datetime
    age_s: float
    silent: bool
    health: str
    reasons: list[str]
    active_alarms: int
    alarms: list[dict[str, Any]]
    backlog: int | None
    version: str


def read_fleet(url: str, *, migrating: bool = False) -> list[Member]:
    """Return the stations, those that need attention first. Only `migrating` writes."""
    timeout_s = _MIGRATION_TIMEOUT_S if migrating else _TIMEOUT_S
    with closing(Session(parse_url(url), timeout_s)) as session:
        session.open()
        if migrating:
            migrate(session)
        if not version_of(session):
            remedy = "check the URL, or add --migrate to create the tables"
            raise SpectrodError(f"{session.place}: no station has written to it; {remedy}")
        return [Member.model_validate(row) for (row,) in session.run(_FLEET)]
