"""Laboratory values: what a reference method found in the sample of an acquisition."""

from collections.abc import Mapping

from sqlalchemy import Connection, delete, insert, select

from spectrod.store import schema
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError

_lab, _acquisitions, _results = schema.lab_values.c, schema.acquisitions.c, schema.results.c


def put_lab_values(
    connection: Connection, uid: str, values: Mapping[str, float | None], by: str, now: float
) -> list[tuple[str, str, float | None, float | None]]:
    """Set values, in the units of the acquisition's results; None removes one.

    Returns the analyte, the unit, and the old and new value of each change.
    """
    sample = select(_acquisitions.id).filter_by(uid=uid, kind="sample")
    if (row_id := connection.scalar(sample)) is None:
        raise InputError("laboratory values belong to samples, and this is a check")
    # Oldest last, so that the live result's unit wins over that of a reprocessing.
    found = select(_results.analyte, _results.unit).filter_by(acquisition_id=row_id)
    units = {
        row.analyte: row.unit for row in connection.execute(found.order_by(_results.id.desc()))
    }
    changes = []
    for written, value in values.items():
        key = {"acquisition_id": row_id, "analyte": (analyte := choose(written, units, "analyte"))}
        old = connection.scalar(select(_lab.value).filter_by(**key))
        if old == value:
            continue
        connection.execute(delete(schema.lab_values).filter_by(**key))
        if value is not None:
            row = {"value": value, "unit": units[analyte], "by": by, "entered": now}
            connection.execute(insert(schema.lab_values), key | row)
        changes.append((analyte, units[analyte], old, value))
    return changes
