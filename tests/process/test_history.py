"""`backup`, `restore` and `reprocess` as whole processes."""

import signal
import sys
from contextlib import closing

import psutil
import pytest

from tests.daemon.harness import FOLDER_STATION, Stepped, small_model, write_station
from tests.daemon.test_retention import add
from tests.daemon.test_store import sql
from tests.process.running import running, started
from tests.process.test_station import STATION, drop, wait_for
from tests.support import eventually, spectrod


def test_a_backup_of_a_running_station_is_restored_and_later_files_are_taken_again(tmp_path):
    station, database = write_station(tmp_path, STATION), tmp_path / "data/spectrod.db"
    copy = tmp_path / "copy.db"
    with running(station):
        wait_for(station, drop(station, "a", 1, 2))
        spectrod("backup", station, "-o", copy)
        assert "overwrites nothing" in spectrod("backup", station, "-o", copy, status=2).stderr
        wait_for(station, drop(station, "b", 3))
    assert "spectrod-replaced-1.db" in spectrod("restore", station, copy).stdout
    assert sql(database, "SELECT sample FROM acquisitions") == [("a0",), ("a1",)]
    with running(station):
        wait_for(station, "b0")
    assert sql(database, "SELECT sample FROM acquisitions ORDER BY id")[1:] == [("a1",), ("b0",)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_reprocess_resumes_after_a_kill_and_leaves_no_process_behind(tmp_path):
    with closing(Stepped(tmp_path, FOLDER_STATION)) as history:
        add(history, 1000, analytes=1)
    station, database = tmp_path / "station.toml", tmp_path / "data/spectrod.db"
    small_model("toluene").save(tmp_path / "new.model")
    command = "reprocess", station, "btex", "--model", tmp_path / "new.model"
    done = "SELECT count(*), count(DISTINCT acquisition_id) FROM results WHERE origin != 'live'"
    with started(*command, log=tmp_path / "first.log") as first:
        eventually(lambda: sql(database, done) > [(0, 0)], 90)
        first.send_signal(signal.SIGSTOP)
        helpers = psutil.Process(first.pid).children()
    eventually(lambda: all(_has_ended(helper) for helper in helpers))
    with running(station):
        left = 1000 - sql(database, done)[0][0]
        said = spectrod(*command).stdout
    assert said.startswith(f"{left} acquisitions" if left else "nothing to do")
    assert sql(database, done) == [(1000, 1000)]


def _has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
