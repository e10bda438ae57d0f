"""What a start finds after a kill at a bad moment."""

import shutil
import sqlite3
from types import SimpleNamespace

import pytest

from spectrod.control.daemon import Daemon
from spectrod.station.plan import load_plan
from spectrod.store import database
from tests.daemon.harness import ALARM, FOLDER_STATION, STATION, Stepped, write_station
from tests.daemon.test_store import fill_up, make_room
from tests.receivers import webhook
from tests.support import eventually


def disk_is_full(*_):
    raise sqlite3.OperationalError("database or disk is full")


def test_a_backlog_written_in_part_leaves_the_alarm_as_its_log_has_it(stepped, tmp_path):
    station = stepped(STATION + ALARM)
    station.feed(9)
    fill_up(station.store)
    for value in [9] * 5 + [1]:
        station.feed(value)
    station.store.commit(SimpleNamespace(write=disk_is_full))
    station.feed(1)
    make_room(station.store)
    assert not station.store.flush()
    shutil.copytree(station.store.data_dir, tmp_path / "killed/data")
    again = Stepped(tmp_path / "killed", station.text, station.clock)
    again.feed(9)
    assert [row["happening"] for row in again.rows("alarms")] == ["raised", "cleared", "raised"]
    again.close()


def test_after_a_crash_on_a_full_disk_active_alarms_are_told_again(stepped, monkeypatch):
    station = stepped(FOLDER_STATION + ALARM)
    station.runtime.note_start()
    station.feed(9)
    station.close()
    monkeypatch.setattr(database.Database, "open", disk_is_full)
    with webhook() as hook:
        path = write_station(station.folder, f'{station.text}[notify.duty]\nurl = "{hook.url}"')
        with Daemon(load_plan(path)):
            eventually(lambda: any("high reminder" in each["title"] for each in hook.messages))


def test_a_kill_just_after_the_first_commit_of_a_start_keeps_the_gap(stepped, monkeypatch):
    station = stepped()
    station.runtime.note_start()
    station.restart(down_s=600)
    commit = station.store.commit

    def commit_and_die(*records, **options):
        commit(*records, **options)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(station.store, "commit", commit_and_die)
        with pytest.raises(KeyboardInterrupt):
            station.runtime.note_start()
    assert "gap" in [row["kind"] for row in station.rows("events")]
