"""Deleting the oldest data, one small batch to a transaction.

Data go in the order in which they reached the station, whatever dates their files bore. An
acquisition with a laboratory value is never touched.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection, delete, exists, func, select

from spectrod.store import rollups, schema
from spectrod.store.queries import AnyRow
from spectrod.times import time_of_id

MAX_ALARM_S = 86400.0
"""Spectra are kept for this much of an alarm that stays active, and again around its end."""

_ROWS = 200
_BYTES = 2 * 2**20
_ROW_BYTES = 150
_APART_S = 3600.0
_acquisitions, _spectra, _results = schema.acquisitions.c, schema.spectra.c, schema.results.c
_scans, _values = (c.acquisition_id == _acquisitions.id for c in (_spectra, _results))
_FACTS = select(
    schema.acquisitions,
    select(func.total(func.length(_spectra.data))).where(_scans).label("scan_bytes"),
    select(func.max(_spectra.id)).where(_scans).label("last_scan"),
    select(func.max(_results.id)).where(_values).label("last_result"),
    select(func.count()).where(_values).label("results"),
    exists().where(schema.lab_values.c.acquisition_id == _acquisitions.id).label("has_lab"),
).order_by(_acquisitions.id)


@dataclass(frozen=True)
class Scope:
    """What may go: that received `before`, until about `bytes` are freed.

    `sent` has the outputs' cursors. Rows past them stay, unless `unsent_too`. Rows dated after
    `now` were stamped by a wrong clock, or are being judged by one: they go only for room.
    """

    now: float
    before: float
    sent: Mapping[str, int]
    bytes: float = math.inf
    unsent_too: bool = False

    def is_young(self, time: float) -> bool:
        """Say whether a row of that time is too recent to go."""
        return self.before <= time <= self.now

    def spares(self, time: float) -> bool:
        """Say whether a row is passed over because it is dated in the future."""
        return time > self.now and self.bytes == math.inf

    def is_unsent(self, table: str, row_id: int | None) -> bool:
        """Say whether some output has yet to receive a row."""
        return row_id is not None and row_id > self.sent.get(table, row_id)


@dataclass
class Batch:
    """What one transaction dropped. The next goes on `after` that acquisition, unless `is_last`."""

    after: int
    is_last: bool = False
    dropped: list[AnyRow] = field(default_factory=list)
    unsent: Counter[str] = field(default_factory=Counter)
    logged: int = 0


def _choose(
    page: Sequence[AnyRow], scope: Scope, after: int, whole: bool, kept: Collection[int] = ()
) -> Batch:
    batch, size = Batch(after, is_last=not page), 0.0
    for row in page:
        ids = {"spectra": row.last_scan}
        ids |= {"acquisitions": row.id, "results": row.last_result} if whole else {}
        unsent = [table for table, row_id in ids.items() if scope.is_unsent(table, row_id)]
        if not (row.has_lab or scope.spares(row.received)):
            if scope.is_young(row.received) or (unsent and not scope.unsent_too):
                batch.is_last = True
                break
            if row.id not in kept:
                batch.dropped.append(row)
                batch.unsent["acquisitions" if whole else "raw spectra"] += bool(unsent)
                size += row.scan_bytes + whole * _ROW_BYTES * (1 + row.results)
        batch.after = row.id
        # Half empty pages can make rows free twice their size, and too much must not go.
        if size >= min(scope.bytes / 2, _BYTES):
            break
    return batch


def _runs(rows: Sequence[AnyRow]) -> Iterator[tuple[str, list[AnyRow]]]:
    """Each measurement's rows in order of time, split wherever files' own dates lie far apart."""
    runs: dict[str, list[list[AnyRow]]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: row.time):
        mine = runs[row.measurement]
        if not mine or row.time - mine[-1][-1].time > _APART_S:
            mine.append([])
        mine[-1].append(row)
    return ((measurement, run) for measurement, mine in runs.items() for run in mine)


def _around_alarms(connection: Connection, page: Sequence[AnyRow], around_s: float) -> set[int]:
    log, kept = schema.alarm_log.c, set[int]()
    for measurement, run in _runs(page):
        query = select(log.alarm, log.time, log.active).where(
            log.measurement == measurement,
            log.happening.in_(("raised", "cleared")),
            log.time.between(run[0].time - around_s - MAX_ALARM_S, run[-1].time + around_s),
        )
        spans: list[tuple[float, float]] = []
        ends: dict[str, float] = {}
        for alarm, time, active in connection.execute(query.order_by(log.id.desc())):
            end = min(max(ends.get(alarm, math.inf), time), time + active * MAX_ALARM_S)
            ends[alarm] = time
            if end + around_s >= run[0].time:
                spans.append((time - around_s, end + around_s))
        kept.update(row.id for row in run if any(a <= row.time <= b for a, b in spans))
    return kept


def _drop_unused_blobs(connection: Connection, ids: Collection[str | None]) -> None:
    blob = schema.blobs.c.id
    connection.execute(
        delete(schema.blobs).where(
            blob.in_([each for each in ids if each]),
            ~exists().where(_spectra.axis_id == blob),
            ~exists().where(_acquisitions.corrections_id == blob),
        )
    )


def _delete_scans(connection: Connection, ids: Sequence[int]) -> None:
    chosen = _spectra.acquisition_id.in_(ids)
    axes = connection.scalars(select(_spectra.axis_id).where(chosen).distinct()).all()
    connection.execute(delete(schema.spectra).where(chosen))
    _drop_unused_blobs(connection, axes)


def drop_spectra(
    connection: Connection, scope: Scope, after: int, around_s: float | None, spare_bytes: float = 0
) -> Batch:
    """Drop raw spectra, but not those within `around_s` of an alarm on their measurement, nor
    about `spare_bytes` of the newest: they may turn out to be the run-up to one."""
    having = select(_spectra.acquisition_id).where(_spectra.acquisition_id > after)
    if spare_bytes:
        newest = select(_spectra.id, func.length(_spectra.data)).order_by(_spectra.id.desc())
        if sample := connection.execute(newest.limit(50)).all():
            count = math.ceil(spare_bytes * len(sample) / sum(size for _, size in sample))
            first = select(_spectra.acquisition_id).where(_spectra.id > sample[0].id - count)
            first = first.order_by(_spectra.id).limit(1)
            having = having.where(_spectra.acquisition_id < connection.scalar(first))
    having = having.order_by(_spectra.acquisition_id).limit(_ROWS)
    page = connection.execute(_FACTS.where(_acquisitions.id.in_(having))).all()
    kept = () if around_s is None else _around_alarms(connection, page, around_s)
    batch = _choose(page, scope, after, False, kept)
    if batch.dropped:
        _delete_scans(connection, [row.id for row in batch.dropped])
    return batch


def _drop_logs(
    connection: Connection, scope: Scope, batch: Batch, until: float, lag_s: float
) -> None:
    """Alarms outlast the history by `lag_s`, since they decide which later spectra stay."""
    logs = (schema.events, "events", until), (schema.alarm_log, "alarm changes", until - lag_s)
    for table, name, end in logs:
        ids = []
        for row in connection.execute(select(table).order_by(table.c.id).limit(_ROWS)).all():
            written = row.last_time if table is schema.events else time_of_id(row.uid)
            is_unsent = scope.is_unsent(table.name, row.id)
            if end <= written <= scope.now or (is_unsent and not scope.unsent_too):
                break
            if not scope.spares(written):
                ids.append(row.id)
                batch.unsent[name] += is_unsent
        if ids:
            connection.execute(delete(table).where(table.c.id.in_(ids)))
        batch.logged += len(ids)


def drop_history(connection: Connection, scope: Scope, after: int, around_s: float) -> Batch:
    """Drop acquisitions with all that belongs to them, and the logs of the time before those."""
    page = connection.execute(_FACTS.where(_acquisitions.id > after).limit(_ROWS)).all()
    # The logs catch up first, so that a flood of events cannot crowd out later results.
    oldest = next((r.received for r in page if not r.has_lab and r.received <= scope.now), None)
    batch = Batch(after)
    if oldest is not None or not page:
        until = scope.before if oldest is None else min(oldest, scope.before)
        _drop_logs(connection, scope, batch, until, around_s + MAX_ALARM_S)
    if batch.logged:
        return batch
    batch = _choose(page, scope, after, whole=True)
    if not batch.dropped:
        return batch
    ids = [row.id for row in batch.dropped]
    _delete_scans(connection, ids)
    connection.execute(delete(schema.acquisitions).where(_acquisitions.id.in_(ids)))
    _drop_unused_blobs(connection, {row.corrections_id for row in batch.dropped})
    trend = schema.unknown_trend.c
    for measurement, run in _runs(batch.dropped):
        rollups.rebuild(connection, run[0].time, run[-1].time, measurement)
        unknowns = select(schema.unknowns.c.id).filter_by(measurement=measurement)
        mine = trend.unknown_id.in_(unknowns), trend.time.between(run[0].time, run[-1].time)
        connection.execute(delete(schema.unknown_trend).where(*mine))
    batch.is_last = False
    return batch
