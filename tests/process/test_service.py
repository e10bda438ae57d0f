"""The daemon as systemd runs it. The test stands in for systemd, with the unit's own commands."""

import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from spectrod.settings import load_settings
from spectrod_drivers.simulators import Bench, Scenario
from tests.beds.station import free_ports, raman_model, raman_table
from tests.daemon.harness import FOLDER_STATION, write_station
from tests.deploy.unit import setting
from tests.process.running import running, status_of
from tests.process.test_station import drop
from tests.support import eventually, spectrod

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

# The daemon, with a folder driver that never returns once a file named "hang" exists.
HANGING = """
import os, threading
from spectrod.cli import main
from spectrod.station import worker
from spectrod_drivers.folder.driver import Folder
poll = Folder.poll
def hanging(self, ledger):
    if self.context.name == "probe" and os.path.exists("hang"):
        self.context.expect(-worker.STALL_MARGIN_S)
        threading.Event().wait()
    return poll(self, ledger)
Folder.poll = hanging
main()
"""
MORE = """
[instruments.other]
driver = "folder"
path = "other"
settle = "0s"
[measurements.other]
instrument = "other"
model = "btex.model"
every = "100ms"
"""


class Manager(socket.socket):
    """Takes the daemon's notifications."""

    def __init__(self, name):
        super().__init__(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.bind(name.replace("@", "\0"))
        self.settimeout(60)
        self.env = os.environ | {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "300000"}

    def next_news(self):
        while (message := self.recv(200).decode()) == "WATCHDOG=1":
            pass
        return message

    def waiting(self):
        self.setblocking(False)
        messages = []
        try:
            while True:
                messages.append(self.recv(200).decode())
        except BlockingIOError:
            return messages
        finally:
            self.settimeout(60)


def test_systemd_hears_of_the_start_a_reload_and_the_stop(tmp_path):
    station = write_station(tmp_path, FOLDER_STATION)
    with Manager(f"@{tmp_path}") as manager, running(station, env=manager.env) as daemon:
        assert manager.recv(200) == b"READY=1"
        assert manager.recv(200) == b"WATCHDOG=1"
        daemon.send_signal(signal.SIGHUP)
        assert manager.next_news().startswith("RELOADING=1\nMONOTONIC_USEC=")
        assert manager.next_news() == "READY=1"
        daemon.send_signal(signal.SIGTERM)
        assert manager.next_news() == "STOPPING=1"
        assert daemon.wait(30) == 0


def test_the_watchdog_is_fed_while_an_instrument_is_away_but_not_while_one_hangs(tmp_path):
    station = write_station(tmp_path, FOLDER_STATION.replace("10s", "100ms") + MORE)
    command = [sys.executable, "-c", HANGING, "run", station]
    with (
        Manager(str(tmp_path / "notify")) as manager,
        subprocess.Popen(command, cwd=tmp_path, env=manager.env) as daemon,
    ):
        try:
            assert manager.next_news() == "READY=1"
            eventually(
                lambda: [i.condition for i in status_of(station).instruments][1] == "failure"
            )
            manager.waiting()
            assert manager.recv(200) == b"WATCHDOG=1"
            (tmp_path / "hang").touch()
            eventually(lambda: status_of(station).instruments[0].stalled)
            (tmp_path / "other").mkdir()
            for name in "ab":
                manager.waiting()
                sample = drop(station, name, 1)
                shutil.move(tmp_path / f"inbox/{name}.csv", tmp_path / "other")
                eventually(lambda s=sample: status_of(station).measurements[1].sample == s)
            manager.settimeout(1)
            with pytest.raises(TimeoutError):
                manager.recv(200)
        finally:
            daemon.kill()


@pytest.fixture
def lit(tmp_path):
    """A station whose exposure never ends once its laser is on; and that laser."""
    raman_model(("benzene", "toluene")).save(tmp_path / "btex.model")
    measurement = FOLDER_STATION[FOLDER_STATION.index("[measurements") :]
    table = raman_table("probe", *free_ports(2), timeout="60s")
    station = write_station(tmp_path, f'[station]\nname = "well-7"\n{measurement}{table}')
    probe = load_settings(station).instruments["probe"]
    with Bench([(probe.driver, probe.settings)], Scenario(speed=1000)) as bench:
        unit, laser = bench.servers[0], bench.servers[1].device
        answer = laser.answer

        def stall_when_lit(request):
            if request == b"las:paus 0":
                unit.inject("silence")
            return answer(request)

        laser.answer = stall_when_lit
        yield station, lambda: unit.struck and laser.power_w() > 0


def test_the_laser_goes_off_on_sigterm_amid_an_exposure(lit):
    station, is_lit = lit
    with running(station):
        eventually(is_lit)
    assert not is_lit()


def test_after_a_kill_the_stop_step_switches_it_off_even_with_a_spoilt_file(lit, tmp_path):
    station, is_lit = lit

    def words(key):
        line = setting(key).replace("/etc/spectrod", str(tmp_path))
        return line.replace("/run/spectrod", str(tmp_path / "run")).lstrip("-").split()

    (tmp_path / "run").mkdir()
    subprocess.run(words("ExecStartPre"), check=True)
    with running(station) as daemon:
        eventually(is_lit)
        assert "is running" in spectrod(*words("ExecStopPost")[1:], status=1).stderr
        daemon.kill()
        daemon.wait()
    assert is_lit()
    station.write_text("[station")
    assert "safe state" in spectrod(*words("ExecStopPost")[1:]).stdout
    assert not is_lit()
