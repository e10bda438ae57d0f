"""Laboratory values: what a reference method found in the sample of an acquisition."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select

from spectrod.settings.amounts import unit_factor
from spectrod.store import schema
from spectrod.store.queries import load_corrections, load_spectra, result_of
from spectrod_drivers.settings import choose
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.formats.tables.laboratory import Amount
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Spectrum

_lab, _acquisitions, _results = schema.lab_values.c, schema.acquisitions.c, schema.results.c


class Taken(NamedTuple):
    """An acquisition of a sample, by all that a laboratory may know it by."""

    uid: str
    measurement: str
    sample: str
    file: str | None
    time: float


class Checked(NamedTuple):
    """A laboratory value, and the live result that it checks."""

    sample: str
    amount: Amount
    result: Result
    model_id: str | None


class KnownSample(NamedTuple):
    """A stored spectrum with its laboratory values, by analyte."""

    taken: Taken
    spectrum: Spectrum
    corrections: Corrections
    amounts: dict[str, Amount]


_TAKEN = select(*(_acquisitions[name] for name in Taken._fields))
_AMOUNT = _lab.value, func.coalesce(_lab.relation, ""), _lab.unit


def converted(amount: Amount, unit: str, analyte: str) -> Amount:
    """The amount in another unit. One that states none is taken to be in that."""
    factor = unit_factor(amount.unit, unit) if amount.unit else 1.0
    if factor is None:
        raise InputError(
            f"{analyte} is given in {amount.unit}, and measured in {unit or 'no unit'}; convert it"
        )
    value = amount.value if factor == 1 else float(f"{amount.value * factor:.12g}")
    return Amount(value, amount.relation, unit)


def put_lab_values(
    connection: Connection,
    uid: str,
    values: Mapping[str, Amount | float | None],
    by: str,
    now: float,
) -> list[tuple[str, Amount | None, Amount | None]]:
    """Set values, which are stored in the units of the acquisition's results; None removes one.

    Returns the analyte, and the old and new amount of each change.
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
        given = Amount(value) if isinstance(value, int | float) else value
        new = given and converted(given, units[analyte], analyte)
        stored = connection.execute(select(*_AMOUNT).filter_by(**key)).first()
        old = Amount(*stored) if stored else None
        if old == new:
            continue
        connection.execute(delete(schema.lab_values).filter_by(**key))
        if new:
            row = new._asdict() | {"by": by, "entered": now}
            connection.execute(insert(schema.lab_values), key | row)
        changes.append((analyte, old, new))
    return changes


def _through_last(text: ColumnElement[Any], mark: str) -> ColumnElement[Any]:
    """The text up to and with its last `mark`; "" if it has none."""
    return func.rtrim(text, func.replace(text, mark, ""))


def taken_as(connection: Connection, measurement: str, names: Collection[str]) -> list[Taken]:
    """The acquisitions whose sample, or file with or without its suffix, may have such a name."""
    # SQLite knows the case of ASCII letters only.
    lowered = {name.encode(errors="replace").lower().decode() for name in names}
    path = func.lower(func.replace(_acquisitions.file, "\\", "/"))
    file = func.substr(path, func.length(_through_last(path, "/")) + 1)
    stem = func.rtrim(_through_last(file, "."), ".")
    named = func.lower(_acquisitions.sample).in_(lowered) | file.in_(lowered) | stem.in_(lowered)
    query = _TAKEN.filter_by(measurement=measurement, kind="sample").where(named)
    return [Taken(*row) for row in connection.execute(query)]


def taken_around(connection: Connection, measurement: str, time: float) -> list[Taken]:
    """The last acquisition up to a time and the first after it, where there are such."""
    mine, column = _TAKEN.filter_by(measurement=measurement, kind="sample"), _acquisitions.time
    sides = (
        mine.where(column <= time).order_by(column.desc()),
        mine.where(column > time).order_by(column),
    )
    return [Taken(*row) for side in sides for row in connection.execute(side.limit(1))]


def checked_results(connection: Connection, measurement: str) -> list[Checked]:
    """Each laboratory value that has a live result with a value, the oldest sample first."""
    live = (
        (_results.acquisition_id == _lab.acquisition_id)
        & (_results.analyte == _lab.analyte)
        # As expressions, these keep SQLite from going through all of a measurement's rows.
        & (_results.origin + "" == "live")
    )
    query = (
        select(*(column.label(f"lab_{n}") for n, column in enumerate(_AMOUNT)))
        .add_columns(_acquisitions.sample, schema.results)
        .join_from(schema.lab_values, schema.acquisitions)
        .join(schema.results, live)
        .where(_acquisitions.id.in_(select(_lab.acquisition_id)), _results.value.is_not(None))
        .where(_acquisitions.measurement + "" == measurement)
    )
    rows = sorted(connection.execute(query), key=lambda row: (row.time, row.id))
    return [Checked(row.sample, Amount(*row[:3]), result_of(row), row.model_id) for row in rows]


def known_samples(
    connection: Connection, measurement: str, since: float | None, most: int
) -> Sequence[KnownSample]:
    """The newest spectra that have a laboratory value which is no mere limit, the oldest first."""
    exact = select(_lab.acquisition_id).where(_AMOUNT[1] == "")
    query = select(schema.acquisitions).where(
        _acquisitions.id.in_(exact), _acquisitions.measurement + "" == measurement
    )
    rows = [row for row in connection.execute(query) if since is None or row.time >= since]
    rows = sorted(rows, key=lambda row: (row.time, row.id))[-most:]
    spectra, found = load_spectra(connection, [row.id for row in rows]), []
    for row in rows:
        if row.id in spectra:
            values = select(_lab.analyte, *_AMOUNT).filter_by(acquisition_id=row.id)
            found.append(
                KnownSample(
                    Taken(*(getattr(row, name) for name in Taken._fields)),
                    spectra[row.id][0],
                    load_corrections(connection, row.corrections_id),
                    {name: Amount(*amount) for name, *amount in connection.execute(values)},
                )
            )
    return found
