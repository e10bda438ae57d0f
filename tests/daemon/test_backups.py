import os
import shutil
import sqlite3
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

from spectrod.store import copying, migrate
from spectrod.store.backups import restore
from spectrod.store.connect import PAGE_BYTES, StoreError, writing_engine
from spectrod.store.lock import FolderInUseError
from spectrod_processing.errors import InputError
from tests.daemon.harness import STATION
from tests.daemon.test_store import later_release, sql

DAY = 86400
BACKED_UP = STATION + '[storage]\nbackup_dir = "copies"\nbackups = 2\n'
COUNT = "SELECT count(*) FROM acquisitions"


def service(station, name):
    return next(each for each in station.station.services if each.name == f"storage.{name}")


def days(station, count):
    for _ in range(2 * count):
        station.feed(1, after_s=DAY / 2)
        service(station, "backup").step()


def copies(station):
    return sorted((station.folder / "copies").glob("well-7-2*"))


def leave_free(monkeypatch, free):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=free))


def test_backups_come_daily_and_only_this_stations_oldest_go(stepped):
    station = stepped(BACKED_UP)
    days(station, 1)
    strangers = [copies(station)[0].with_name(n) for n in ("well-7-b-20200101T000000Z.db", "a.db")]
    for path in [*strangers, strangers[0].with_name("well-7-20200101T000000Z.db.partial")]:
        path.touch()
    station.restart()
    days(station, 3)
    assert [sql(path, COUNT) for path in copies(station)] == [[(5,)], [(7,)]]
    assert sql(copies(station)[0], "PRAGMA journal_mode") == [("delete",)]
    assert all(path.exists() for path in strangers)


def test_a_copy_is_one_snapshot_although_commits_go_on(stepped, tmp_path, monkeypatch):
    monkeypatch.setattr(copying, "_PAGES_A_STEP", 5)
    station = stepped()
    station.feed(1)

    class Meddling(threading.Event):
        def is_set(self):
            station.feed(2)
            return False

    copying.copy_database(station.store.reader.path, tmp_path / "copy.db", stop=Meddling())
    assert sql(station.store.reader.path, COUNT) > [(5,)]
    assert sql(tmp_path / "copy.db", COUNT) == [(1,)]


def test_a_backup_that_would_fill_the_disk_is_refused_and_the_old_ones_stay(stepped, monkeypatch):
    station = stepped(BACKED_UP)
    days(station, 2)
    before = copies(station)
    leave_free(monkeypatch, 200_010_000)
    with pytest.raises(StoreError, match="make room"):
        days(station, 1)
    assert copies(station) == before
    assert station.rows("events")[-1]["kind"] == "backup-failed"


def test_no_migration_runs_without_its_backup(stepped, tmp_path, monkeypatch):
    station = stepped()
    station.close()
    path = station.store.reader.path
    leave_free(monkeypatch, 1000)
    engine = writing_engine(path)
    with pytest.raises(OSError, match="make room"):
        migrate.migrate(engine, path, later_release(tmp_path, "pass"))
    engine.dispose()
    assert sql(path, "SELECT * FROM alembic_version") == [(migrate.revisions()[-1],)]


def spoil(station, name, old, new):
    """Change bytes in a table's or an index's first page, behind SQLite's back."""
    station.store.pragma("wal_checkpoint(TRUNCATE)")
    path = station.store.reader.path
    ((page,),) = sql(path, f"SELECT rootpage FROM sqlite_master WHERE name = '{name}'")
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE_BYTES)
        data = file.read(PAGE_BYTES)
        file.seek((page - 1) * PAGE_BYTES)
        file.write(data.replace(old, new, 1))


def test_the_weekly_check_finds_damage_that_no_write_meets(stepped):
    station = stepped(BACKED_UP)
    for _ in range(2):
        service(station, "check").step()
        days(station, 1)
        station.clock.advance(6 * DAY)
    assert station.store.generation == 0
    last_sound = copies(station)[-1]
    spoil(station, "results_by_time", b"benzene", b"benzine")
    station.restart()
    service(station, "check").step()
    station.supervise()
    assert station.state("station.database-replaced") == "unacknowledged"
    corrupt = station.store.data_dir / "spectrod-corrupt-1.db"
    assert sql(corrupt, COUNT) == [(4,)]
    os.utime(corrupt, (station.clock.now(),) * 2)
    days(station, 4)
    assert sql(station.store.reader.path, COUNT) == [(8,)]
    assert (len(copies(station)), copies(station)[0]) == (3, last_sound)


def test_a_damaged_database_never_displaces_a_sound_backup(stepped):
    station = stepped(BACKED_UP)
    days(station, 2)
    before = copies(station)
    spoil(station, "lab_values", b"\x0d", b"\xff")
    with pytest.raises(StoreError, match=r"damaged|malformed"):
        days(station, 1)
    assert copies(station) == before


def test_restoring_keeps_the_replaced_database_with_its_log(stepped, tmp_path):
    station = stepped(BACKED_UP)
    days(station, 1)
    with pytest.raises(FolderInUseError):
        restore(copies(station)[0], station.store.data_dir)
    crashed = shutil.copytree(station.store.data_dir, tmp_path / "crashed")
    assert (crashed / "spectrod.db-wal").stat().st_size > 0
    old = restore(copies(station)[0], crashed)
    assert (sql(crashed / "spectrod.db", COUNT), sql(old, COUNT)) == ([(1,)], [(2,)])


def test_only_a_spectrod_database_is_restored(tmp_path):
    (tmp_path / "text.db").write_text("no database at all" * 50)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE t (a)")
    for name in ("text.db", "other.db"):
        with pytest.raises(InputError, match="not a spectrod database"):
            restore(tmp_path / name, tmp_path / "data")
    assert not (tmp_path / "data").exists()
