import shutil
import sqlite3
from contextlib import closing, nullcontext
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sqlalchemy import select

from spectrod.store import codec, connect, migrate, schema, writer
from spectrod.store.checkpoints import Checkpoint
from spectrod.store.connect import StoreError, writing_engine
from spectrod.store.lock import FolderInUseError
from spectrod.store.queries import between, pages
from spectrod.store.records import Acquisition
from spectrod.store.writer import Store
from spectrod_processing.corrections import Corrections
from spectrod_processing.formats import write_spectra
from tests.beds.wear import bytes_written
from tests.daemon.harness import ALARM, FOLDER_STATION, STATION, mixture
from tests.daemon.test_first_release import DUMP

NOTIFY = '[notify.duty]\nurl = "json://127.0.0.1:9/"\n'


def sql(path, statement):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as connection:
        return connection.execute(statement).fetchall()


def fill_up(store):
    """No page may be added, so SQLite fails as it does on a full disk."""
    store.pragma("max_page_count=1")
    with pytest.raises(StoreError, match="full"):  # noqa: PT012
        for n in range(10_000):
            with store.transaction() as connection:
                connection.execute(schema.blobs.insert(), {"id": str(n), "data": bytes(4000)})


def make_room(store):
    store.pragma("max_page_count=1000000")


@given(
    st.one_of(
        arrays(np.float64, st.integers(1, 40)),
        arrays(np.float32, st.integers(1, 40)),
        arrays(np.int32, st.integers(1, 40)).map(lambda whole: whole / 1000),
    )
)
def test_arrays_come_back_exactly(values):
    with np.errstate(invalid="ignore"):
        values = values.astype(np.float64)
    np.testing.assert_array_equal(codec.unpack_array(codec.pack_array(values)), values)


def test_spectra_and_corrections_come_back_whole_and_counts_are_small():
    y = np.random.default_rng(0).poisson(2000, 400).astype(float)
    facts = {
        "time": datetime(2026, 1, 2, tzinfo=UTC),
        "exposure_s": 3.0,
        "meta": {"n": np.int64(2)},
    }
    spectrum = mixture("é").replace(y=y, saturated=y > 2050, **facts)
    back = codec.unpack_corrections(codec.pack_corrections(Corrections(gain=1.5, span=spectrum)))
    assert (back.gain, back.background) == (1.5, None)
    np.testing.assert_equal(vars(back.span), vars(spectrum))
    assert len(codec.pack_array(y)) < y.nbytes / 5


def test_the_migrations_give_the_schema_and_it_is_durable(tmp_path):
    with closing(sqlite3.connect(tmp_path / "migrated.db")) as first:
        first.executescript(DUMP.read_text(encoding="utf-8"))
    engine = writing_engine(tmp_path / "migrated.db")
    with engine.begin() as connection:
        migrate.upgrade(connection)
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    engine.dispose()
    assert migrate.revisions()[-1] == schema.REVISION
    with closing(Store(tmp_path)) as store:
        # What Alembic does not compare.
        kinds = """SELECT name, sql LIKE '%AUTOINCREMENT%', sql LIKE '%WITHOUT ROWID%'
            FROM sqlite_master ORDER BY name"""
        assert sql(store.reader.path, kinds) == sql(tmp_path / "migrated.db", kinds)
        settings = [
            store.pragma(name)[0][0] for name in ("journal_mode", "synchronous", "foreign_keys")
        ]
        assert settings == ["wal", 2, 1]
        with pytest.raises(FolderInUseError):
            Store(tmp_path)


def later_release(tmp_path, body):
    scripts = shutil.copytree(migrate.SCRIPTS, tmp_path / "scripts")
    (scripts / "versions/9000_later.py").write_text(
        f"import sqlalchemy as sa\nfrom alembic import op\nrevision = '9000'\n"
        f"down_revision = '{migrate.revisions()[-1]}'\ndef upgrade():\n"
        "    with op.batch_alter_table('acquisitions', recreate='always') as table:\n"
        f"        table.add_column(sa.Column('extra', sa.Text))\n    {body}\n"
    )
    return scripts


@pytest.mark.parametrize("body", ["pass", "op.execute('DELETE FROM acquisitions')"])
def test_a_migration_is_backed_up_and_loses_no_child_row(stepped, tmp_path, body):
    station = stepped()
    station.feed(1)
    station.close()
    path = tmp_path / "data/spectrod.db"
    engine = writing_engine(path)
    with nullcontext() if body == "pass" else pytest.raises(StoreError, match="unchanged"):
        migrate.migrate(engine, path, later_release(tmp_path, body))
    engine.dispose()
    (backup,) = path.parent.glob("spectrod-schema-*.db")
    counts = "SELECT (SELECT count(*) FROM results), (SELECT count(*) FROM acquisitions)"
    assert sql(path, counts) == sql(backup, counts) == [(2, 1)]
    if body == "pass":
        with pytest.raises(StoreError, match="newer spectrod"):
            Store(path.parent)


def test_alarms_go_out_while_the_database_is_full_and_nothing_is_lost(stepped):
    station = stepped(STATION + ALARM + NOTIFY)
    station.feed(1)
    fill_up(station.store)
    for value in [1] * 10 + [9] * 3:
        station.feed(value)
        station.supervise()
    sent = [each.alarm for each in station.runtime.outbox.oldest("duty", 9)]
    assert sent == ["station.database", "high"]
    assert len(station.rows()) < 28
    make_room(station.store)
    station.supervise()
    assert [row["value"] for row in station.rows()[::2]] == [1] * 11 + [9] * 3
    assert "all that waited is now stored" in station.rows("events")[-1]["message"]
    station.restart()
    assert station.state() == "unacknowledged"


def test_when_memory_is_full_too_the_loss_is_recorded(stepped, monkeypatch):
    monkeypatch.setattr(writer, "BACKLOG_BYTES", 100_000)
    station = stepped(STATION + ALARM)
    fill_up(station.store)
    for _ in range(30):
        station.feed(1)
    station.feed(9)
    assert station.state() == "unacknowledged"
    make_room(station.store)
    station.supervise()
    (gap,) = (row for row in station.rows("events") if row["kind"] == "gap")
    assert f"{31 - len(station.rows()) // 2} records were lost" in gap["message"]
    assert len(station.rows("alarms")) == 1


def drop(station, name, count, benzene=1.0):
    spectra = [mixture(f"{name}{n}", [*name.encode(), n], benzene=benzene) for n in range(count)]
    write_spectra(station.folder / f"inbox/{name}.csv", spectra)
    return [spectrum.name for spectrum in spectra]


def collect(station):
    for _ in range(2):
        station.clock.advance(5)
        station.run()
    station.supervise()
    return [row["sample"] for row in station.rows()[::2]]


def test_files_that_found_no_room_are_taken_again_once(stepped, monkeypatch):
    monkeypatch.setattr(writer, "BACKLOG_BYTES", 100_000)
    station = stepped(FOLDER_STATION + ALARM)
    fill_up(station.store)
    names = drop(station, "a", 30)
    collect(station)
    names += drop(station, "b", 1, benzene=9)
    assert len(collect(station)) < 30
    assert station.state() == "unacknowledged"
    make_room(station.store)
    assert sorted(collect(station)) == sorted(names)


@pytest.mark.parametrize("damage", ["header", "pages", "emptied"])
def test_a_corrupt_database_is_set_aside_and_old_files_are_not_taken_again(stepped, damage):
    station = stepped(FOLDER_STATION)
    drop(station, "old", 3)
    old_ids = {row["acquisition"] for row in (collect(station) and station.rows())}
    path = station.store.reader.path
    for number in (1, 2):
        station.close()
        data = path.read_bytes()
        broken = {
            "header": b"?" * 100 + data[100:],
            "pages": data[:8192] + b"\xff" * (len(data) - 8192),
            "emptied": b"",
        }[damage]
        path.write_bytes(broken)
        station.restart()
        names = drop(station, f"new{number}-", 2)
        assert collect(station) == names
        assert (path.parent / f"spectrod-corrupt-{number}.db").read_bytes() == broken
        assert station.state("station.database-replaced") == "unacknowledged"
        assert not old_ids & {row["acquisition"] for row in station.rows()}


def test_corruption_found_while_running_keeps_alarms_and_their_messages(stepped):
    station = stepped(STATION + ALARM + NOTIFY)
    station.feed(9)
    station.store.pragma("wal_checkpoint(TRUNCATE)")
    path = station.store.reader.path
    with path.open("r+b") as file:
        file.seek(8192)
        file.write(b"\xff" * (path.stat().st_size - 8192))
    station.store.pragma("shrink_memory")
    station.feed(8)
    station.supervise()
    station.restart()
    assert [row["value"] for row in station.rows()] == [8, 0]
    assert station.state() == "unacknowledged"
    assert [each.alarm for each in station.runtime.outbox.oldest("duty", 9)] == [
        "high",
        "station.database-replaced",
    ]


def test_a_write_that_can_never_succeed_blocks_no_other(stepped):
    station = stepped()
    station.store.commit(Checkpoint("probe", "key", None))
    station.feed(1)
    station.supervise()
    assert len(station.rows()) == 2
    assert "1 records were lost" in station.rows("events")[-1]["message"]
    assert station.state("station.data-lost") == "unacknowledged"


def test_pages_give_each_row_once_where_times_tie(stepped):
    station = stepped()
    for value in range(5):
        station.feed(value, time=1e9 + value // 3 * 0.000001)
    table = schema.results
    found = pages(station.store.reader, select(table), table.c.time, table.c.id, size=3)
    assert [row.id for page in found for row in page] == list(range(1, 11))


@pytest.mark.skipif(not Path("/proc/thread-self/io").exists(), reason="needs Linux's I/O counts")
def test_an_acquisition_of_2000_channels_writes_at_most_50_kb(tmp_path):
    asked, in_blocks, kept = bytes_written(tmp_path, 60)
    assert 7000 < kept < asked < 50_000
    assert in_blocks < 50_000


def test_a_late_page_costs_no_more_than_an_early_one(stepped, monkeypatch):
    def counting(path):
        connection = open_read_only(path)
        steps.append(0)
        connection.set_progress_handler(lambda: steps.append(steps.pop() + 1), 100)
        return connection

    station, steps, open_read_only = stepped(), [], connect.open_read_only
    station.store.commit(*(Acquisition(str(n), "m", "i", n, n, [], []) for n in range(2000)))
    monkeypatch.setattr(connect, "open_read_only", counting)
    table = schema.acquisitions.c
    query = select(table.id, table.time).where(*between(table.time, 0, 1e6))
    reader = connect.Reader(station.store.data_dir)
    assert sum(map(len, pages(reader, query, table.time, table.id, size=200))) == 2000
    assert steps[-2] < 1.2 * steps[1]
