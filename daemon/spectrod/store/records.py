"""What can be committed, and the chief such record: an acquisition."""

import hashlib
import sqlite3
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Protocol

from sqlalchemy import Connection

from spectrod.store import codec
from spectrod.store.connect import driver_of
from spectrod.store.rollups import roll_up
from spectrod.store.schema import microseconds
from spectrod_processing.corrections import Corrections
from spectrod_processing.model import Model
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Spectrum

_ACQUISITION = """
    INSERT INTO acquisitions
    (uid, measurement, instrument, kind, sample, file, corrections_id, time, received, stamp,
     history)
    VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
"""
_SPECTRUM = "INSERT INTO spectra (acquisition_id, axis_id, data) VALUES (?, ?, ?)"
_RESULT = """
    INSERT INTO results (acquisition_id, measurement, origin, time, model_id,
        analyte, unit, status, flags, value, low, high, lod)
    VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
"""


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
    is_history: bool = False
    """Whether it came after a newer one, and so never was the current value."""

    @property
    def size(self) -> int:
        """About how much memory it holds."""
        return sum(17 * spectrum.x.size for spectrum in self.spectra) + 500 * len(self.results)

    def write(self, connection: Connection) -> None:
        """Write it with its spectra, results, corrections and model."""
        driver, file = driver_of(connection), self.spectra and self.spectra[0].meta.get("file")
        row = (
            *(self.uid, self.measurement, self.instrument, self.kind, self.sample or self.uid),
            str(file).encode(errors="replace").decode() if file else None,
            _put_corrections(driver, self.corrections),
            *map(microseconds, (self.time, self.received, self.stamp)),
            self.is_history or None,
        )
        row_id = driver.execute(_ACQUISITION, row).lastrowid or 0
        for spectrum in self.spectra:
            axis_id = _digest(spectrum.x.tobytes())
            _put_once(driver, "blobs", axis_id, partial(codec.pack_array, spectrum.x))
            driver.execute(_SPECTRUM, (row_id, axis_id, codec.pack_signal(spectrum)))
        put_results(
            connection,
            self.results,
            acquisition_id=row_id,
            measurement=self.measurement,
            origin="live" if self.kind == "sample" else "check",
            time=self.time,
            model_id=put_model(connection, self.model) if self.model else None,
        )


def is_stored(connection: Connection, uid: str) -> bool:
    """Say whether there is an acquisition of that id."""
    query = "SELECT 1 FROM acquisitions WHERE uid = ?"
    return bool(driver_of(connection).execute(query, (uid,)).fetchall())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def _put_once(driver: sqlite3.Connection, table: str, key: str, pack: Callable[[], bytes]) -> str:
    if not driver.execute(f"SELECT 1 FROM {table} WHERE id = ?", (key,)).fetchall():
        driver.execute(f"INSERT INTO {table} (id, data) VALUES (?, ?)", (key, pack()))
    return key


@lru_cache(maxsize=32)
def _packed_corrections(corrections: Corrections) -> tuple[str, bytes]:
    data = codec.pack_corrections(corrections)
    return _digest(data), data


def _put_corrections(driver: sqlite3.Connection, corrections: Corrections) -> str | None:
    if corrections == Corrections():
        return None
    blob_id, data = _packed_corrections(corrections)
    return _put_once(driver, "blobs", blob_id, lambda: data)


def put_model(connection: Connection, model: Model) -> str:
    """Store a model once, and return its id."""
    return _put_once(driver_of(connection), "models", model.id, model.to_bytes)


def put_results(
    connection: Connection,
    results: Sequence[Result],
    *,
    acquisition_id: int,
    measurement: str,
    origin: str,
    time: float,
    model_id: str | None,
) -> None:
    """Write the results that a model gave for one acquisition."""
    shared = acquisition_id, measurement, origin, microseconds(time), model_id
    rows = [
        (*shared, r.analyte, r.unit, r.status, ";".join(r.flags), *_numbers(r)) for r in results
    ]
    if rows:
        driver_of(connection).executemany(_RESULT, rows)
        roll_up(connection)


def _numbers(result: Result) -> list[float | None]:
    """As plain floats: SQLite would store some of NumPy's numbers as bytes."""
    numbers = result.value, result.low, result.high, result.lod
    return [None if number is None else float(number) for number in numbers]
