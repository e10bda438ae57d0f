"""Unknown compounds: one row each, with a trend in multiples of its stored spectrum."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, func, insert, select, update

from spectrod.store import codec, schema
from spectrod.store.connect import StoreError
from spectrod.store.writer import Store
from spectrod.times import new_id
from spectrod_processing.matrix import similarity
from spectrod_processing.methods.simplisma.unknowns import Unknown, same_compound
from spectrod_processing.spectrum import Spectrum

_COMPARED = 50
_SAME_FLUOROPHORE = 0.95  # Tucker's congruence, as the field uses it for matching components


def _multiple(spectrum: Spectrum, of: Spectrum) -> float | None:
    """How many times the one holds the other, or None if they are different compounds."""
    if (spectrum.excitation is None) != (of.excitation is None):
        return None
    if spectrum.excitation is not None:
        cosine, multiple = similarity(spectrum, of)
        return multiple if cosine > _SAME_FLUOROPHORE else None
    if not same_compound(of, spectrum):
        return None
    reference = np.interp(spectrum.x, of.x, np.nan_to_num(of.y), left=0.0, right=0.0)
    return float(np.nan_to_num(spectrum.y) @ reference / (reference @ reference))


def _described(unknown: Unknown, name: str, scale: float) -> dict[str, object]:
    spectrum = unknown.spectrum.replace(y=unknown.spectrum.y / scale, name=name)
    matches = [match._asdict() | {"amount": match.amount / scale} for match in unknown.matches]
    return {"spectrum": codec.pack_spectrum(spectrum), "matches": matches}


def _merge(
    connection: Connection, measurement: str, unknown: Unknown, times: Sequence[float]
) -> str:
    table = schema.unknowns
    recent = select(table).where(table.c.measurement == measurement).order_by(table.c.id.desc())
    for row in connection.execute(recent.limit(_COMPARED)).all():
        if multiple := _multiple(unknown.spectrum, codec.unpack_spectrum(row.spectrum)):
            row_id, name, scale = row.id, str(row.name), multiple
            # A stronger appearance gives the cleaner spectrum; the scale stays that of the trend.
            strongest = select(func.max(schema.unknown_trend.c.amount)).filter_by(unknown_id=row_id)
            is_better = scale >= 0.9 * (connection.scalar(strongest) or 0.0)
            values = _described(unknown, name, scale) if is_better else {}
            connection.execute(
                update(table).filter_by(id=row_id), values | {"last_time": times[-1]}
            )
            break
    else:
        name, scale = f"unknown-{(connection.scalar(select(func.max(table.c.id))) or 0) + 1}", 1.0
        values = {"uid": new_id(times[-1]), "name": name, "measurement": measurement}
        values |= _described(unknown, name, scale) | {"time": times[-1], "last_time": times[-1]}
        row_id = connection.execute(insert(table), values).lastrowid
    points = [
        {"unknown_id": row_id, "time": time, "amount": float(amount) * scale}
        for time, amount in zip(times, unknown.trend, strict=True)
        if np.isfinite(amount)
    ]
    connection.execute(insert(schema.unknown_trend).prefix_with("OR REPLACE"), points)
    return name


def merge_unknown(
    store: Store, measurement: str, unknown: Unknown, times: Sequence[float]
) -> str | None:
    """Store it, or add to the compound that it is. Returns its name, or None if that fails."""
    try:
        with store.transaction() as connection:
            return _merge(connection, measurement, unknown, times)
    except StoreError:
        return None
