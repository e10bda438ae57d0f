"""The points of the control charts, and how they are written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, insert, select

from spectrod.store import schema
from spectrod.store.records import Acquisition
from spectrod_processing.control_chart import Verdict
from spectrod_processing.spectrum import Scalar


@dataclass(frozen=True)
class CheckPoint:
    """One point. `value` is as found before any renewal, or None if it could not be read."""

    quantity: str
    value: float | None
    expected: float
    sd: float
    unit: str
    verdict: Verdict
    detail: Mapping[str, Scalar | None]


@dataclass(frozen=True)
class CheckPoints:
    """The record of a check's points. Commit it after the check's acquisition."""

    check: Acquisition
    points: Sequence[CheckPoint]

    def write(self, connection: Connection) -> None:
        check, table = self.check, schema.acquisitions
        row_id = connection.execute(select(table.c.id).filter_by(uid=check.uid)).scalar_one()
        shared = {"acquisition_id": row_id, "name": check.measurement, "time": check.time}
        connection.execute(insert(schema.check_points), [vars(p) | shared for p in self.points])
