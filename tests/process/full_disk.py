"""Run by `test_campaign.py` on a small file system: another program fills it, once."""

import shutil
import sys
from contextlib import closing, suppress
from pathlib import Path

from spectrod.control.client import commanding, is_running
from spectrod.control.daemon import Daemon
from spectrod.settings import load_settings
from spectrod.station.plan import load_plan
from spectrod_processing.formats import write_spectra
from tests.daemon.harness import ALARM, FOLDER_STATION, Stepped, mixture, write_station
from tests.daemon.test_notifications import ids_in
from tests.daemon.test_retention import acquisitions, add, tidy, with_spectra
from tests.process.running import exported, started, status_of
from tests.receivers import webhook
from tests.support import eventually


def fill(disk):
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))


def retention(disk):
    with closing(Stepped(disk, FOLDER_STATION + '[storage]\nmin_free = "10MB"')) as station:
        tidy(station)
        for _ in range(10):
            add(station, 20, scans=20)
        tidy(station)
        station.store.pragma("wal_checkpoint(TRUNCATE)")
        fill(disk)
        count = 200
        while not station.store.fault:
            station.feed(1)
            count += 1
        assert shutil.disk_usage(disk).free == 0
        tidy(station)
        assert station.store.flush()
        assert shutil.disk_usage(disk).free > 9.9e6
        assert len(acquisitions(station)) == count
        assert 0 < len(set(with_spectra(station))) < count
    print("recovered")


def restart(disk):
    """An alarm is raised on a full disk. It outlasts a kill, and can be acknowledged."""
    with webhook() as hook:
        text = FOLDER_STATION.replace('"10s"', '"100ms"') + ALARM
        station = write_station(disk / "small", f'{text}[notify.duty]\nurl = "{hook.url}"')
        station.write_text(station.read_text().replace('"inbox"', f'"{disk.as_posix()}/inbox"'))
        (disk / "inbox").mkdir()
        with Daemon(load_plan(station)):
            pass
        fill(disk / "small")
        write_spectra(disk / "inbox/spill.csv", [mixture("spill", benzene=9)])
        with started("run", station, log=disk / "log"):
            eventually(lambda: is_running(load_settings(station)))
            eventually(lambda: any("high raised" in m["title"] for m in hook.messages))
            eventually(lambda: status_of(station).outputs[-1].backlog == 0)
            assert status_of(station).storage_fault
        assert "high" in [alarm.name for alarm in status_of(station).alarms if alarm.active]
        with Daemon(load_plan(station)):
            eventually(lambda: is_running(load_settings(station)))
            with commanding(load_settings(station)) as call:
                assert call("acknowledge", alarm="high")["state"] == "acknowledged"
            (disk / "small/filler").unlink()
            eventually(lambda: exported(station))
        raised = [m for m in hook.messages if "high raised" in m["title"]]
        logged = [r for r in exported(station, "alarms") if r["alarm"] == "high"]
        assert [row["happening"] for row in logged] == ["raised", "acknowledged"]
        assert ids_in(raised) == [logged[0]["id"]]
    print("recovered")


if __name__ == "__main__":
    {"retention": retention, "restart": restart}[sys.argv[1]](Path(sys.argv[2]))
