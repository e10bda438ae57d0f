"""Unknown compounds: their list, and the spectrum and trend of one."""

from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Integer, cast, func, select

from spectrod.store import codec, schema
from spectrod.store.browse.paging import NotFoundError, Page, Window, read_page
from spectrod.times import Time
from spectrod_processing.spectrum import Spectrum

_MAX_TREND_POINTS = 2000
_unknowns, _trend = schema.unknowns.c, schema.unknown_trend.c


class Unknown(BaseModel):
    """`matches` are the nearest compounds of the libraries, the best first."""

    id: str = Field(validation_alias="uid")
    name: str
    measurement: str
    time: Time
    last_time: Time
    matches: list[dict[str, Any]]


def unknowns_page(connection: Connection, window: Window) -> Page[Unknown]:
    """One page of the unknown compounds, by when each first appeared."""
    chosen = select(*(column for column in _unknowns if column.name != "spectrum"))
    return read_page(connection, chosen, window, Unknown)


def find_unknown(connection: Connection, uid: str) -> tuple[Unknown, Spectrum]:
    """An unknown compound and its spectrum. Raises `NotFoundError`."""
    if row := connection.execute(select(schema.unknowns).filter_by(uid=uid)).first():
        return Unknown.model_validate(row._asdict()), codec.unpack_spectrum(row.spectrum)
    raise NotFoundError("there is no such unknown compound")


def unknown_trend(connection: Connection, uid: str) -> list[tuple[float, float]]:
    """Its times and amounts, thinned so that every peak stays."""
    mine = _trend.unknown_id == select(_unknowns.id).filter_by(uid=uid).scalar_subquery()
    extent = select(func.min(_trend.time), func.max(_trend.time)).where(mine)
    first, last = connection.execute(extent).one()
    width_us = int(((last or 0) - (first or 0)) * 1e6 / _MAX_TREND_POINTS) + 1
    # With max(), SQLite takes the other column from the row that holds the maximum.
    peaks = select(_trend.time, func.max(_trend.amount)).where(mine)
    peaks = peaks.group_by(cast(_trend.time, Integer) // width_us).order_by(_trend.time)
    return [(time, amount) for time, amount in connection.execute(peaks)]
