"""Laboratory values: what a reference method found in the sample of an acquisition."""

from collections.abc import Mapping

from sqlalchemy import Connection, delete, insert, select

from spectrod.store import schema
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError

_lab, _acquisitions, _results = schema.lab_values.c, schema.acquisitions.c, schema.results.c


def put_lab_values(
    connection: Connection, uid: str, values: Mapping[str, float | None], by: str, now: float
) -> list[str]:
    """Set values, in the units of the acquisition's results; None removes one.

    Returns each change in words, with the value that it replaced.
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
        new = "removed" if value is None else f"{value:.10g} {units[analyte]}".strip()
        changes.append(f"{analyte} {new}" + ("" if old is None else f" (was {old:.10g})"))
    return changes
