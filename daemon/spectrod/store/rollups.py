"""Summaries of the results at several widths of time, so that a year's trend reads few rows.

A cell holds one series' results of one status in one bucket: their count, their first and last
times, their sum, their extremes and the envelope of their intervals. Cells cover exactly the
results up to the id in `rolled_up`; a reader adds the few after it. Folding in batches of ids costs
a commit almost nothing, and late or reprocessed results need no path of their own.
"""

from sqlalchemy import Connection

from spectrod.store.connect import driver_of

WIDTHS_US = tuple(128_000_000 * 4**level for level in range(6))
"""The buckets of each level, from two minutes to a day and a half. Each nests in the next."""
BATCH = 256
"""How many results may wait to be folded."""
STATUSES = ("good", "suspect", "invalid")

CELL = (
    "status, count, first, last, least, least_time, least_id, most, most_time, most_id, "
    "low, high, lod, total"
)
RESULT_AS_CELL = """
    CASE r.status WHEN 'good' THEN 0 WHEN 'suspect' THEN 1 ELSE 2 END, 1, r.time, r.time,
    r.value, r.time, r.acquisition_id, r.value, r.time, r.acquisition_id, r.low, r.high, r.lod,
    r.value
"""
POSITION = "(SELECT coalesce(max(position), 0) FROM rolled_up)"
# A live series runs on through a change of model. Each reprocessing is a series of its own.
MODEL_OF_RESULT = "iif(r.origin = 'live', '', coalesce(r.model_id, ''))"
UNFOLDED_SERIES = f"""
    SELECT DISTINCT r.measurement, r.origin, r.analyte, r.unit, {MODEL_OF_RESULT}
    FROM results r NOT INDEXED WHERE r.id > {POSITION} AND r.origin != 'check'
"""

_SAME_SERIES = f"""
    s.measurement = r.measurement AND s.origin = r.origin AND s.analyte = r.analyte
    AND s.unit = r.unit AND s.model = {MODEL_OF_RESULT}
"""
_INTO = f"INSERT INTO rollups (series_id, level, start, {CELL})"
_MERGE = """
    ON CONFLICT DO UPDATE SET
    count = count + excluded.count,
    first = min(first, excluded.first),
    last = max(last, excluded.last),
    least = min(least, excluded.least),
    least_time = iif(excluded.least < least, excluded.least_time, least_time),
    least_id = iif(excluded.least < least, excluded.least_id, least_id),
    most = max(most, excluded.most),
    most_time = iif(excluded.most > most, excluded.most_time, most_time),
    most_id = iif(excluded.most > most, excluded.most_id, most_id),
    low = min(low, excluded.low),
    high = max(high, excluded.high),
    lod = max(lod, excluded.lod),
    total = total + excluded.total
"""
_LEVELS = ", ".join(map(str, enumerate(WIDTHS_US)))
_WAITING = f"SELECT coalesce(max(id), 0) - {POSITION} FROM results"
_ADD_SERIES = f"""
    INSERT OR IGNORE INTO series (measurement, origin, analyte, unit, model) {UNFOLDED_SERIES}
"""
_FOLD = f"""
    WITH levels (level, width) AS (VALUES {_LEVELS}) {_INTO}
    SELECT s.id, l.level, r.time - r.time % l.width, {RESULT_AS_CELL}
    FROM results r NOT INDEXED CROSS JOIN series s ON {_SAME_SERIES} CROSS JOIN levels l
    WHERE r.id > {POSITION} {_MERGE}
"""
_ADVANCE = f"""
    INSERT OR REPLACE INTO rolled_up (id, position)
    SELECT 1, max(coalesce(max(id), 0), {POSITION}) FROM results
"""
_CHOSEN = "SELECT id FROM series WHERE :measurement IS NULL OR measurement = :measurement"
_CLEAR = f"""
    DELETE FROM rollups
    WHERE series_id IN ({_CHOSEN}) AND level = :level AND start >= :since AND start < :until
"""
_FROM_RESULTS = f"""
    {_INTO} SELECT s.id, 0, r.time - r.time % :width, {RESULT_AS_CELL}
    FROM series s CROSS JOIN results r INDEXED BY results_by_time ON {_SAME_SERIES}
    WHERE s.id IN ({_CHOSEN}) AND r.time >= :since AND r.time < :until AND r.id <= {POSITION}
    {_MERGE}
"""
_FROM_FINER = f"""
    {_INTO} SELECT series_id, :level, start - start % :width, {CELL} FROM rollups
    WHERE series_id IN ({_CHOSEN}) AND level = :level - 1 AND start >= :since AND start < :until
    {_MERGE}
"""
_DROP_EMPTY = """
    DELETE FROM series WHERE NOT EXISTS (SELECT 1 FROM rollups WHERE series_id = series.id)
"""


def roll_up(connection: Connection, batch: int = BATCH) -> None:
    """Fold the results that wait into the cells, if there are at least `batch` of them."""
    if driver_of(connection).execute(_WAITING).fetchall()[0][0] >= batch:
        for statement in (_ADD_SERIES, _FOLD, _ADVANCE):
            connection.exec_driver_sql(statement)


def rebuild(
    connection: Connection, since: float, until: float, measurement: str | None = None
) -> None:
    """Make the cells agree with the results again, after some were deleted.

    The deleted ones had times from `since` to `until`, both included. The work is in proportion
    to the results that remain between those times.
    """
    first, last = round(since * 1e6), round(until * 1e6)
    for level, width in enumerate(WIDTHS_US):
        span = {
            "measurement": measurement,
            "level": level,
            "width": width,
            "since": first - first % width,
            "until": last - last % width + width,
        }
        connection.exec_driver_sql(_CLEAR, span)
        connection.exec_driver_sql(_FROM_FINER if level else _FROM_RESULTS, span)
    connection.exec_driver_sql(_DROP_EMPTY)
