"""Whatever happens to the database, alarms stand, the station goes on, and a person is told."""

import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from spectrod.store import journal
from spectrod.store.backups import back_up, restore
from spectrod.store.writer import Store
from tests.daemon.harness import ALARM, FOLDER_STATION, STATION, Stepped
from tests.daemon.test_first_release import DUMP
from tests.daemon.test_store import NOTIFY, collect, drop, fill_up, sql
from tests.support import FakeClock

WATCHED = STATION + ALARM + NOTIFY


@pytest.fixture
def killed(tmp_path):
    """Starts a station on what a kill would leave of another, once `spoil` has had the folder."""
    started = []

    def start(station, spoil=lambda data_dir: None):
        folder = tmp_path / f"killed-{len(started)}"
        spoil(shutil.copytree(station.store.data_dir, folder / "data"))
        if (station.folder / "inbox").exists():
            shutil.copytree(station.folder / "inbox", folder / "inbox")
        started.append(Stepped(folder, station.text, station.clock))
        started[-1].supervise()
        return started[-1]

    yield start
    for each in started:
        each.close()


def active(station):
    return {alarm.name for alarm in station.station.status().alarms if alarm.active}


def waiting(station, alarm="high"):
    queue = station.runtime.outbox.oldest("duty", 999)
    return [(each.happening, each.uid) for each in queue if each.alarm == alarm]


def remove(data_dir, pattern):
    for path in data_dir.glob(pattern):
        path.unlink()


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


UNDER_A_RUNNING_STATION = {
    "file deleted": lambda data, old: remove(data, "spectrod.db"),
    "file and log deleted": lambda data, old: remove(data, "spectrod.db*"),
    "folder deleted": lambda data, old: shutil.rmtree(data),
    "moved away": lambda data, old: (data / "spectrod.db").rename(data / "mine.db"),
    "replaced": lambda data, old: old.replace(data / "spectrod.db"),
    "overwritten": lambda data, old: shutil.copyfile(old, data / "spectrod.db"),
    "emptied": lambda data, old: (data / "spectrod.db").write_bytes(b""),
    "log emptied": lambda data, old: (data / "spectrod.db-wal").write_bytes(b""),
}


@pytest.mark.parametrize("fault", UNDER_A_RUNNING_STATION)
def test_a_database_lost_under_a_running_station_is_an_alarm(stepped, tmp_path, fault):
    station = stepped(WATCHED)
    station.feed(1)
    back_up(station.store.reader.path, tmp_path / "old.db", 0)
    station.feed(9)
    told = waiting(station)
    UNDER_A_RUNNING_STATION[fault](station.store.data_dir, tmp_path / "old.db")
    station.supervise()
    station.feed(8)
    assert active(station) & {"station.database-replaced", "station.data-lost"}
    before = active(station)
    station.restart()
    station.supervise()
    assert (active(station), waiting(station)) == (before, told)
    assert "high" in before
    assert station.rows()[-2]["value"] == 8
    assert sql(station.store.reader.path, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.parametrize(
    "harmless",
    [lambda data: (data / "spectrod.db").touch(), lambda data: remove(data, "spectrod.alarms")],
)
def test_what_loses_nothing_is_no_alarm(stepped, killed, harmless):
    station = stepped(WATCHED)
    station.feed(9)
    harmless(station.store.data_dir)
    station.feed(8)
    station.supervise()
    assert active(station) == active(killed(station)) == {"high"}
    assert len(station.rows()) == 4


@pytest.mark.parametrize(
    ("spoil", "alarm"),
    [
        (lambda data: flip(data / "spectrod.db-wal", 200), "data-lost"),
        (lambda data: flip(data / "spectrod.db-wal", -200), "data-lost"),
        (lambda data: remove(data, "spectrod.db-wal"), "data-lost"),
        (lambda data: remove(data, "spectrod.db*"), "database-replaced"),
    ],
)
def test_commits_lost_while_it_was_down_are_an_alarm_and_clear_none(stepped, killed, spoil, alarm):
    station = stepped(STATION + ALARM + "latch = true\n" + NOTIFY)
    station.restart()
    for value in (9, 1, 1):
        station.feed(value)
    again = killed(station, spoil)
    assert active(again) == active(killed(again)) == {"high", f"station.{alarm}"}
    assert waiting(again) == waiting(station)


def test_any_flipped_bit_of_the_state_is_an_alarm_and_clears_none(stepped, killed):
    station = stepped(WATCHED)
    station.feed(9)
    station.close()
    image = station.store.reader.path.read_bytes()
    row = image.index(b"alarm/high{")
    for offset in (
        row + 7,  # in the key
        row + 10,  # no longer JSON
        image.index(b'"active": true', row) + 3,  # another field's name
        image.index(b'"value": 9', row) + 9,  # another number
        image.index(b'latest/btex{"acquisition"') + 14,
    ):
        again = killed(station, lambda data, offset=offset: flip(data / "spectrod.db", offset))
        assert "high" in active(again)
        assert active(again) & {"station.data-lost", "station.database-replaced"}
        again.commands.acknowledge("station.data-lost")
        assert "station.data-lost" not in active(killed(again))


def test_undecodable_rows_without_a_checksum_stop_no_start(stepped, killed):
    def spoil(data_dir):
        remove(data_dir, "spectrod.alarms")
        with closing(sqlite3.connect(data_dir / "spectrod.db")) as connection, connection:
            connection.execute("UPDATE state SET checksum = NULL, value = '[1]'")
            connection.execute("UPDATE outbox SET data = CAST(x'7bff' AS TEXT)")

    station = stepped(WATCHED)
    station.feed(9)
    again = killed(station, spoil)
    again.feed(9)
    assert active(again) == {"high", "station.data-lost", "station.undelivered"}


def test_an_alarm_raised_on_a_full_disk_keeps_its_id_after_a_kill(stepped, killed):
    station = stepped(WATCHED)
    fill_up(station.store)
    for value in [1] * 5 + [9]:
        station.feed(value)
    assert not station.rows("alarms")
    ((_, uid),) = told = waiting(station)
    again = killed(station)
    again.feed(9)
    assert waiting(again) == told
    assert [row["id"] for row in again.rows("alarms")] == [uid]
    station.runtime.outbox.remove("duty", station.runtime.outbox.oldest("duty", 9))
    assert waiting(killed(station)) == []


def test_the_journal_keeps_its_size_and_every_alarm_as_it_turns(stepped, killed, monkeypatch):
    monkeypatch.setattr(journal, "SIZE_BYTES", 20_000)
    station = stepped(WATCHED + ALARM.replace("high", "first") + "latch = true\n")
    for value in [9, 1] * 40:
        station.feed(value)
    assert (station.store.data_dir / "spectrod.alarms").stat().st_size == 20_000
    again = killed(station, lambda data: remove(data, "spectrod.db*"))
    assert active(again) == {"first", "station.database-replaced"}


@pytest.mark.parametrize("present", ["sound", "corrupt"])
@pytest.mark.parametrize(("then", "now"), [(1, 9), (9, 1)])
def test_a_restore_changes_no_alarm_and_sends_none_again(stepped, tmp_path, then, now, present):
    station = stepped(WATCHED)
    station.feed(then)
    back_up(station.store.reader.path, tmp_path / "old.db", 0)
    station.feed(now)
    station.runtime.outbox.remove("duty", station.runtime.outbox.oldest("duty", 9))
    before, log = active(station), station.rows("alarms")
    station.close()
    if present == "corrupt":
        station.store.reader.path.write_bytes(b"rot" * 999)
    restore(tmp_path / "old.db", station.store.data_dir)
    station.restart()
    station.supervise()
    assert (active(station), waiting(station), station.rows("alarms")) == (before, [], log)
    assert len(station.rows()) == 2


def take_files(station, **amounts):
    for name, benzene in amounts.items():
        drop(station, name, 1, benzene)
        collect(station)
    return [(row["acquisition"], row["file"]) for row in station.rows()]


def test_files_taken_again_after_a_restore_keep_their_ids_and_tell_nobody(stepped, tmp_path):
    station = stepped(FOLDER_STATION + ALARM + NOTIFY, FakeClock(time.time()))
    take_files(station, a=1)
    back_up(station.store.reader.path, tmp_path / "old.db", 0)
    before, told = take_files(station, b=9, c=1, d=9), waiting(station)
    for _ in range(2):
        station.close()
        restore(tmp_path / "old.db", station.store.data_dir)
        station.restart()
        collect(station)
        assert sorted(take_files(station)) == sorted(before)
        assert (active(station), waiting(station)) == ({"high"}, told)
    take_files(station, e=1, f=9)
    assert [happening for happening, _ in waiting(station)[3:]] == ["cleared", "raised"]


@pytest.mark.parametrize("fault", ["full disk", "damaged log"])
def test_files_whose_commits_were_lost_come_again_without_their_alarms(stepped, killed, fault):
    station = stepped(FOLDER_STATION + ALARM + NOTIFY, FakeClock(time.time()))
    station.restart()
    if fault == "full disk":
        fill_up(station.store)
        drop(station, "ballast", 20)
        collect(station)
    take_files(station, a=9, b=9, c=1)
    again = killed(
        station, lambda data: fault == "full disk" or flip(data / "spectrod.db-wal", 200)
    )
    assert {"a0", "b0", "c0"} <= set(collect(again))
    assert waiting(again) == waiting(station)
    assert [row["happening"] for row in again.rows("alarms") if row["alarm"] == "high"] == [
        "raised",
        "cleared",
    ]


def test_the_same_numbers_under_the_same_name_are_a_new_acquisition(stepped):
    station = stepped(FOLDER_STATION + ALARM, FakeClock(time.time()))
    for benzene in (9, 1, 9):
        taken = take_files(station, latest=benzene)
    assert (len(set(taken)), active(station)) == (3, {"high"})


def test_a_small_database_of_the_first_release_gets_the_smaller_pages(tmp_path):
    with closing(sqlite3.connect(tmp_path / "spectrod.db")) as connection:
        connection.executescript(DUMP.read_text(encoding="utf-8"))
    with closing(Store(tmp_path)) as store:
        assert [store.pragma(name)[0][0] for name in ("page_size", "journal_mode")] == [512, "wal"]
