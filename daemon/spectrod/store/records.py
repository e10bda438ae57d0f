"""What can be committed, and the chief such record: an acquisition."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

from sqlalchemy import Connection, bindparam, insert, select

from spectrod.store import codec, schema
from spectrod.store.rollups import roll_up
from spectrod_processing.corrections import Corrections
from spectrod_processing.model import Model
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Spectrum

_HAS_ACQUISITION = "SELECT 1 FROM acquisitions WHERE uid = ?"
_HAS_MODEL = select(schema.models.c.id).where(schema.models.c.id == bindparam("id"))
_HAS_BLOB = select(schema.blobs.c.id).where(schema.blobs.c.id == bindparam("id"))
_ACQUISITION, _SPECTRUM, _RESULT = map(
    insert, (schema.acquisitions, schema.spectra, schema.results)
)


class Record(Protocol):
    """A value that `Store.commit` takes. It may wait in memory, so it never changes."""

    def write(self, connection: Connection) -> None:
        """Make the change, inside the store's transaction."""


@dataclass(frozen=True)
class Acquisition:
    """One sample or check: its scans (usually one) and what was made of them.

    `time` is when it was acquired, `received` when it reached the station. `in_order` says that
    the station itself dated it, so that it is the newest whatever the clock has done.
    """

    uid: str
    measurement: str
    instrument: str
    time: float
    received: float
    spectra: Sequence[Spectrum]
    results: Sequence[Result]
    sample: str = ""
    kind: str = "sample"
    model: Model | None = None
    corrections: Corrections = field(default_factory=Corrections)
    in_order: bool = True
    stamp: float | None = None
    """The time that its file bore, if that is not `time`."""

    @property
    def size(self) -> int:
        """About how much memory it holds."""
        return sum(17 * spectrum.x.size for spectrum in self.spectra) + 500 * len(self.results)

    def write(self, connection: Connection) -> None:
        """Write it with its spectra, results, corrections and model."""
        names = "uid", "measurement", "instrument", "kind", "time", "received", "stamp"
        file = self.spectra[0].meta.get("file") if self.spectra else None
        row = {name: getattr(self, name) for name in names} | {
            "sample": self.sample or self.uid,
            "file": file and str(file).encode(errors="replace").decode(),
            "corrections_id": _put_corrections(connection, self.corrections),
        }
        parent = {"acquisition_id": connection.execute(_ACQUISITION, row).lastrowid}
        for spectrum in self.spectra:
            axis_id, data = _put_axis(connection, spectrum), codec.pack_signal(spectrum)
            connection.execute(_SPECTRUM, parent | {"axis_id": axis_id, "data": data})
        put_results(
            connection,
            self.results,
            **parent,
            measurement=self.measurement,
            origin="live" if self.kind == "sample" else "check",
            time=self.time,
            model_id=self.model and put_model(connection, self.model),
        )


def is_stored(connection: Connection, uid: str) -> bool:
    """Say whether there is an acquisition of that id."""
    return bool(connection.exec_driver_sql(_HAS_ACQUISITION, (uid,)).first())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def _is_new(connection: Connection, blob_id: str) -> bool:
    return connection.scalar(_HAS_BLOB, {"id": blob_id}) is None


@lru_cache(maxsize=32)
def _packed_corrections(corrections: Corrections) -> tuple[str, bytes]:
    data = codec.pack_corrections(corrections)
    return _digest(data), data


def _put_corrections(connection: Connection, corrections: Corrections) -> str | None:
    """Store corrections once, and return their id; None if there are none."""
    if corrections == Corrections():
        return None
    blob_id, data = _packed_corrections(corrections)
    if _is_new(connection, blob_id):
        connection.execute(insert(schema.blobs), {"id": blob_id, "data": data})
    return blob_id


def _put_axis(connection: Connection, spectrum: Spectrum) -> str:
    blob_id = _digest(spectrum.x.tobytes())
    if _is_new(connection, blob_id):
        row = {"id": blob_id, "data": codec.pack_array(spectrum.x)}
        connection.execute(insert(schema.blobs), row)
    return blob_id


def put_model(connection: Connection, model: Model) -> str:
    """Store a model once, and return its id."""
    if connection.scalar(_HAS_MODEL, {"id": model.id}) is None:
        connection.execute(insert(schema.models), {"id": model.id, "data": model.to_bytes()})
    return model.id


def put_results(connection: Connection, results: Sequence[Result], **shared: object) -> None:
    """Write results. `shared` has acquisition_id, measurement, origin, time and model_id."""
    rows = [vars(result) | {"flags": ";".join(result.flags)} | shared for result in results]
    if rows:
        connection.execute(_RESULT, rows)
        roll_up(connection)
