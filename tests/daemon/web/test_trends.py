"""Trends against a plain walk over the same results."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import create_engine, delete, func, select

from spectrod.store import rollups, schema
from spectrod.store.cells import Series, all_series, extent
from spectrod.store.records import put_results
from spectrod.store.trends import Cadence, read_trend
from spectrod_processing.result import Result

START = 1_800_000_000.0
LIVE = Series("btex", "live", "benzene", "g/L", "")


class History:
    """A database of results, and the same results as a list."""

    def __enter__(self):
        self.engine = create_engine("sqlite://")
        schema.metadata.create_all(self.engine)
        self.connection = self.engine.connect()
        self.rows = []
        return self

    def __exit__(self, *error):
        self.connection.close()
        self.engine.dispose()

    def add(self, time, value, status="good", unit="g/L", origin="live", model="a"):
        numbers = (None,) * 3 if value is None else (value - 1, value + 2, abs(value) / 9)
        status = "invalid" if value is None else status
        self.rows.append((round(time, 6), value, status, len(self.rows) + 1))
        put_results(
            self.connection,
            [Result("benzene", value, unit, *numbers, status)],
            acquisition_id=len(self.rows),
            measurement="btex",
            origin=origin,
            time=time,
            model_id=model,
        )

    def fill(self, rng, span_s, count=330):
        """Out of order, as files from a backlog arrive."""
        for time in START + span_s * rng.random(count):
            value = None if rng.random() < 0.05 else float(rng.normal())
            self.add(time, value, "suspect" if rng.random() < 0.1 else "good")

    def trend(self, since=0.0, until=2 * START, buckets=1000, series=LIVE, **cadence):
        return read_trend(self.connection, series, since, until, Cadence(**cadence), buckets)

    def check(self, since, until, buckets):
        trend = self.trend(since, until, buckets)
        inside = [row for row in self.rows if since <= row[0] < until]
        statuses = [row[2] for row in inside]
        assert trend.counts == {status: statuses.count(status) for status in rollups.STATUSES}
        groups = {}
        for row in inside:
            bucket = round(row[0] * 1e6) // round(trend.bucket_s * 1e6) if trend.bucket_s else row
            groups.setdefault((bucket, row[2]), []).append(row)
        expected = set()
        for (_, status), rows in groups.items():
            if status != "invalid":
                values = [row[1] for row in rows]
                band = min(values) - 1, max(values) + 2, max(map(abs, values)) / 9
                expected |= {(*r, *band) for r in rows if r[1] in (min(values), max(values))}
        p = trend.points
        drawn = list(
            zip(p.time_s, p.value, p.status, p.acquisition, p.low, p.high, p.lod, strict=True)
        )
        assert {point for point in drawn if point[2] != "invalid"} == expected
        assert p.status.count("invalid") == sum(status == "invalid" for _, status in groups)
        assert p.time_s == sorted(p.time_s)
        assert len({bucket for bucket, _ in groups}) <= buckets + 1


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([30, 3000, 3e5, 3e7, 3e8]))
def test_each_bucket_keeps_its_extremes_before_and_after_deletion(seed, span_s):
    rng = np.random.default_rng(seed)
    with History() as history:
        history.fill(rng, span_s)
        assert history.connection.scalar(select(schema.rolled_up.c.position)) == rollups.BATCH
        for _ in range(2):
            history.check(0.0, 2 * START, 20)
            for buckets in (7, 60, 1000):
                history.check(*sorted(np.round(START + span_s * rng.random(2), 3)), buckets)
            since, until = sorted(history.rows[n][0] for n in rng.choice(len(history.rows), 2))
            gone = schema.results.c.time.between(since, until)
            history.connection.execute(delete(schema.results).where(gone))
            rollups.rebuild(history.connection, since, until, "btex")
            history.rows = [row for row in history.rows if not since <= row[0] <= until]
        history.check(0.0, 2 * START, 20)


def test_deleting_everything_leaves_no_summary():
    with History() as history:
        history.fill(np.random.default_rng(1), 1e6)
        history.connection.execute(delete(schema.results))
        rollups.rebuild(history.connection, 0.0, 2 * START)
        assert all_series(history.connection) == []
        assert history.connection.scalar(select(func.count()).select_from(schema.rollups)) == 0
        history.add(START, 3.0)
        assert history.trend().points.value == [3.0]


@pytest.mark.parametrize("buckets", [1000, 40])
def test_an_outage_breaks_the_line_and_nothing_else_does(buckets):
    with History() as history:
        for tick in [*range(150), *range(250, 400)]:
            history.add(START + 60 * tick, float(tick % 7))
        trend = history.trend(buckets=buckets, period_s=60)
    assert trend.gaps_s == [(START + 60 * 149, START + 60 * 250)]
    breaks = [n for n, joined in enumerate(trend.points.joined) if not joined]
    assert breaks == [0, sum(time < START + 60 * 250 for time in trend.points.time_s)]


def test_an_invalid_result_or_a_long_silence_is_never_bridged():
    with History() as history:
        for tick, value in enumerate([1.0, 2.0, None, 3.0, 4.0]):
            history.add(START + 600 * tick, value)
        assert history.trend().points.joined == [False, True, False, False, True]
        assert not any(history.trend(longest_s=300).points.joined)


def test_units_and_reprocessings_never_share_a_line():
    with History() as history:
        for tick in range(70):
            history.add(START + tick, 1.0, model=f"live-{tick % 2}")
            history.add(START + tick, 1000.0, unit="mg/L")
            history.add(START + tick, 2.0, origin="reprocessed", model="b")
            history.add(START + tick, 3.0, origin="reprocessed", model="c")
            history.add(START + tick, 99.0, origin="check")
        found = {
            (series.unit, series.model): set(history.trend(series=series, buckets=5).points.value)
            for series in all_series(history.connection)
        }
        assert extent(history.connection, LIVE) == (START, START + 69, 70)
    assert found == {("g/L", ""): {1}, ("mg/L", ""): {1000}, ("g/L", "b"): {2}, ("g/L", "c"): {3}}
