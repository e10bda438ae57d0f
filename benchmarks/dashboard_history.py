"""A year of made-up results, written straight into a station's database."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from spectrod.store import rollups
from spectrod.store.connect import DATABASE_NAME, writing_engine
from spectrod.store.database import Database

YEAR_S = 365 * 86400
PEAK = 987.0
"""One acquisition of the year has this value. Every trend over it has to show it."""

_ACQUISITIONS = """
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < :count)
    INSERT INTO acquisitions (uid, measurement, instrument, kind, sample, time, received)
    SELECT printf('%036d', n), :name, 'raman', 'sample', printf('%036d', n),
           :start + n * :step, :start + n * :step FROM numbers
"""
# Noise on a slow saw, with one result in a hundred suspect and one in a thousand invalid.
_RESULTS = """
    INSERT INTO results (acquisition_id, measurement, origin, analyte, time, value, unit,
                         low, high, lod, status, flags)
    SELECT id, :name, 'live', analyte, time, v, unit, v - 0.3, v + 0.3, v * 0 + 0.4,
           iif(v IS NULL, 'invalid', iif(id % 100 = 7, 'suspect', 'good')), ''
    FROM (
        SELECT a.id, a.time, analyte, unit, CASE
            WHEN a.id = :count / 2 THEN :peak WHEN a.id % 1000 = 3 THEN NULL
            ELSE 15 + a.time / 86400000000 % 9 + a.id * a.id % 1009 / 1009.0 END AS v
        FROM acquisitions a CROSS JOIN analytes
    )
"""


def write_history(data_dir: Path, name: str, units: Mapping[str, str], results: int, end: float):
    data_dir.mkdir()
    path, count = data_dir / DATABASE_NAME, -(-results // len(units))
    with closing(Database(data_dir, print)) as empty:
        empty.open()
    start = end - YEAR_S
    given = {"name": name, "count": count, "peak": PEAK}
    given |= {"start": round(start * 1e6), "step": YEAR_S * 10**6 // count}
    with closing(sqlite3.connect(path)) as database, database:
        for pragma in ("journal_mode=OFF", "synchronous=OFF", "cache_size=-400000"):
            database.execute(f"PRAGMA {pragma}")
        database.execute("CREATE TEMP TABLE analytes (analyte, unit)")
        database.executemany("INSERT INTO analytes VALUES (?, ?)", units.items())
        database.execute(_ACQUISITIONS, given)
        database.execute(_RESULTS, given)
        database.execute(
            "INSERT INTO series (measurement, origin, analyte, unit, model) "
            "SELECT ?, 'live', analyte, unit, '' FROM analytes",
            [name],
        )
        database.execute("INSERT INTO rolled_up SELECT 1, max(id) FROM results")
    engine = writing_engine(path)
    with engine.begin() as connection:
        rollups.rebuild(connection, start, end)
    engine.dispose()
