"""`spectrod supervise`, which stands in for systemd on Windows. Here it runs on Linux."""

import signal
import sys

import psutil
import pytest

from spectrod.control import restarting
from spectrod_drivers.simulators import Sample, Server
from spectrod_drivers.simulators.raman import CoboltSimulator
from spectrod_processing.errors import SpectrodError
from tests.beds.station import free_ports, raman_table
from tests.process.running import started
from tests.process.test_service import lit, pytestmark
from tests.support import FakeClock, eventually

__all__ = ["lit", "pytestmark"]

AT_ONCE = """
from spectrod.cli import main
from spectrod.control import restarting
restarting.RESTART_AFTER_S = 0
main()
"""


def test_a_crash_is_followed_by_safe_and_a_new_start_and_a_stop_ends_both(lit, monkeypatch):
    monkeypatch.setattr("tests.process.running.SPECTROD", [sys.executable, "-c", AT_ONCE])
    station, is_lit = lit
    text, log = station.read_text(), station.parent / "supervise.log"
    with started("supervise", station, log=log) as supervisor:
        family = psutil.Process(supervisor.pid)
        try:
            eventually(is_lit, 60)
            station.write_text("[station")
            (first,) = family.children()
            first.kill()
            eventually(lambda: not is_lit())
            station.write_text(text)
            eventually(lambda: "spectrod 0" in log.read_text().partition("started again")[2], 60)
            (second,) = family.children()
            supervisor.send_signal(signal.SIGTERM)
            assert supervisor.wait(60) == 0, log.read_text()
            assert (second.is_running(), is_lit()) == (False, False)
        finally:
            for child in family.children() if supervisor.poll() is None else ():
                child.kill()


def test_a_crash_amid_an_edit_and_a_reload_leaves_no_light_and_no_silence(tmp_path, monkeypatch):
    laser, station, starts = CoboltSimulator(Sample(), 691.0), tmp_path / "station.toml", []

    def crash_once(_, received):
        starts.append((laser.power_w() > 0, list(received)))
        if len(starts) == 1:
            station.write_text(station.read_text().replace("laser = {", "# laser = {"))
            received.append("SIGHUP")
        return 2 - len(starts)

    monkeypatch.setattr(restarting, "_run_once", crash_once)
    with Server(laser) as server:
        table = raman_table("probe", *free_ports(1), int(server.address.rpartition(":")[2]), "10s")
        station.write_text(f'[station]\nname = "well-7"\n{table}')
        restarting.keep_running(station, clock := FakeClock())
    assert starts == [(True, []), (False, [])]
    assert clock.monotonic() == pytest.approx(5, abs=0.2)


def test_it_does_not_wait_to_restart_a_station_that_someone_else_runs(tmp_path, monkeypatch):
    (station := tmp_path / "station.toml").write_text('[station]\nname = "well-7"\n')
    monkeypatch.setattr(restarting, "is_running", lambda _: True)
    with pytest.raises(SpectrodError, match="well-7 is running already"):
        restarting.keep_running(station)
