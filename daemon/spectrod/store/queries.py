"""Reading what a station has stored."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from sqlalchemy import ColumnElement, Connection, Row, Select, exists, select, tuple_

from spectrod.store import codec, schema
from spectrod.store.connect import Reader
from spectrod_drivers.settings import choose
from spectrod_processing.corrections import Corrections
from spectrod_processing.model import Model
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Floats, Spectrum

AnyRow: TypeAlias = Row[*tuple[Any, ...]]
AnySelect: TypeAlias = Select[*tuple[Any, ...]]


def between(
    column: ColumnElement[Any], since: float | None, until: float | None
) -> list[ColumnElement[bool]]:
    """The conditions for `since <= column < until`, either of which may be open."""
    return ([] if since is None else [column >= since]) + (
        [] if until is None else [column < until]
    )


def pages(
    reader: Reader, query: AnySelect, *order: ColumnElement[Any], size: int = 2000
) -> Iterator[Sequence[AnyRow]]:
    """The rows of a query, each page from a short snapshot of its own.

    `order` must be among the selected columns, and unique for each row. Bound it with
    comparisons, never with SQL's BETWEEN, which SQLite would prefer to the place of the page.
    """
    page = query
    while True:
        with reader.connect() as connection:
            rows = connection.execute(page.order_by(*order).limit(size)).all()
        if rows:
            yield rows
        if len(rows) < size:
            return
        last = [rows[-1]._mapping[column] for column in order]
        after = tuple_(*order) > tuple_(*last, types=[column.type for column in order])
        # SQLite seeks by the first lower bound that it finds. Were that the query's own, each
        # page would scan all those before it.
        where = [
            order[0] >= last[0],
            after,
            *([] if query.whereclause is None else [query.whereclause]),
        ]
        page = select(*query.selected_columns).select_from(*query.get_final_froms()).where(*where)


def result_of(row: AnyRow) -> Result:
    """Return a row of the `results` table as a `Result`."""
    flags = tuple(row.flags.split(";")) if row.flags else ()
    return Result(row.analyte, row.value, row.unit, row.low, row.high, row.lod, row.status, flags)


def _blob(connection: Connection, blob_id: str) -> bytes:
    query = select(schema.blobs.c.data).where(schema.blobs.c.id == blob_id)
    return bytes(connection.execute(query).scalar_one())


def load_spectra(
    connection: Connection, acquisition_ids: Sequence[int]
) -> dict[int, list[Spectrum]]:
    """The scans of each acquisition that still has them."""
    table = schema.spectra
    query = select(table).where(table.c.acquisition_id.in_(acquisition_ids)).order_by(table.c.id)
    axes: dict[str, Floats] = {}
    found: dict[int, list[Spectrum]] = {}
    for row in connection.execute(query).all():
        if row.axis_id not in axes:
            axes[row.axis_id] = codec.unpack_array(_blob(connection, row.axis_id))
        spectrum = codec.unpack_signal(row.data, axes[row.axis_id])
        found.setdefault(row.acquisition_id, []).append(spectrum)
    return found


def load_corrections(connection: Connection, corrections_id: str | None) -> Corrections:
    """Return the corrections with which an acquisition was quantified."""
    if corrections_id is None:
        return Corrections()
    return codec.unpack_corrections(_blob(connection, corrections_id))


def load_model(connection: Connection, model_id: str) -> Model | None:
    """Return a stored model, or None if there is none of that id."""
    data = connection.scalar(select(schema.models.c.data).where(schema.models.c.id == model_id))
    return None if data is None else Model.from_bytes(data, f"model {model_id}")


def stored_measurement(reader: Reader, name: str, current: Iterable[str]) -> str:
    """A measurement's name, whether the station file has it or only the history."""
    with reader.connect() as connection:
        if connection.scalar(select(exists().where(schema.acquisitions.c.measurement == name))):
            return name
    return choose(name, current, "measurement")
