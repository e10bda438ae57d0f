"""A database as release 0.1 wrote it. Every later release must open it; never write it anew."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import select

from spectrod.store import schema
from spectrod.store.cells import Series
from spectrod.store.connect import Reader
from spectrod.store.export import Selection, stored_spectra, table_rows, unknown_spectra
from spectrod.store.queries import load_corrections, load_model, load_spectra
from spectrod.store.summary import Hold, summarise
from spectrod.store.writer import Store
from tests.support import FakeClock

DUMP = Path(__file__).with_name("first_release.sql")
STATION = """
[station]
name = "well-7"
[instruments.probe]
driver = "folder"
path = "inbox"
settle = "0s"
[measurements.btex]
instrument = "probe"
model = "btex.model"
every = "10s"
axis_shift = 0.5
[alarms.high]
measurement = "btex"
analyte = "benzene"
above = 5.0
[alarms.mean]
measurement = "btex"
analyte = "benzene"
above = 100.0
average = "1m"
[notify.duty]
url = "json://127.0.0.1:9/"
"""
AMOUNTS = {"a0": 1.0, "a1": 2.0, "a2": 9.0}


@pytest.fixture
def data_dir(tmp_path):
    (tmp_path / "data").mkdir()
    with closing(sqlite3.connect(tmp_path / "data/spectrod.db")) as connection:
        connection.executescript(DUMP.read_text(encoding="utf-8"))
    return tmp_path / "data"


@pytest.fixture
def station(stepped, data_dir):
    return stepped(STATION, FakeClock(1_800_000_100.0))


def test_it_is_exported_whole_before_any_station_has_upgraded_it(stepped, data_dir):
    def exported():
        tables = "results", "checks", "alarms"
        return [list(table_rows(Reader(data_dir), what, Selection())[1]) for what in tables]

    before, data = exported(), (data_dir / "spectrod.db").read_bytes()
    assert all(before)
    assert (data_dir / "spectrod.db").read_bytes() == data
    Store(data_dir).close()
    assert exported() == before


def test_it_reaches_todays_schema_with_its_history(station):
    with station.store.transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert connection.scalar(select(schema.lab_values.c.value)) == 1.1
    live = {r["sample"]: r["value"] for r in station.rows() if r["analyte"] == "benzene"}
    assert live == pytest.approx(AMOUNTS, abs=0.05)
    assert [row["verdict"] for row in station.rows("checks")] == ["good"]
    assert station.rows("events")[0]["message"] == "pump cleaned (Ada)"
    ((facts, unknown),) = unknown_spectra(station.store.reader, Selection())
    assert (unknown.x[unknown.y.argmax()], len(facts["trend"])) == (pytest.approx(1100, abs=4), 2)
    heights = [np.ptp(each.y) for _, each in stored_spectra(station.store.reader, Selection())]
    assert heights == pytest.approx([100, 200, 900], rel=0.05)


def test_its_model_still_gives_the_stored_numbers(station):
    with station.store.reader.connect() as connection:
        row = connection.execute(select(schema.acquisitions).filter_by(sample="a2")).one()
        stored = connection.execute(select(schema.results).filter_by(acquisition_id=row.id)).all()
        results = load_model(connection, stored[0].model_id).apply(
            load_spectra(connection, [row.id])[row.id][0],
            load_corrections(connection, row.corrections_id),
        )
    assert [r.value for r in results] == pytest.approx([r.value for r in stored], abs=1e-3)


def test_its_alarm_and_its_waiting_message_carry_on(station):
    assert station.state() == "unacknowledged"
    assert station.station.status().measurements[0].next_sample == "borehole 3"
    station.feed(1)
    waiting = station.runtime.outbox.oldest("duty", 9)
    assert [(each.alarm, each.happening) for each in waiting] == [
        ("high", "raised"),
        ("high", "cleared"),
    ]
    assert len(station.rows()) == 8


def test_a_report_has_its_means_before_and_after_the_upgrade(data_dir):
    def mean():
        with Reader(data_dir).connect() as connection:
            series = Series("btex", "live", "benzene", "g/L", "")
            return summarise(connection, series, 1.7e9, 1.9e9, Hold(60, 10), []).mean

    assert (before := mean()) == pytest.approx(4.0, abs=0.05)
    Store(data_dir).close()
    assert mean() == pytest.approx(before)
    with closing(sqlite3.connect(data_dir / "spectrod.db")) as connection:
        cells = connection.execute("SELECT total, count, least, most FROM rollups").fetchall()
    assert cells
    assert all(least <= total / count <= most for total, count, least, most in cells)
