"""The example stations and the demo, through the wire to the simulators."""

import os
import re
import signal
import subprocess
import sys

import pytest

from spectrod.control.daemon import Daemon
from spectrod.demo.scaffold import write_station
from spectrod.demo.simulation import simulating
from spectrod.demo.templates import template, template_names
from spectrod.demo.tour import with_free_ports
from spectrod.station.plan import make_plan
from spectrod.web.server import WebServer
from spectrod_processing.formats import read_spectra
from tests.process.running import exported, running, started, status_of
from tests.support import SPECTROD, eventually, spectrod

EXPECTED = {
    "field": ("benzene", 15),
    "bench": ("toluene", 550),
    "alarm": ("benzene", 15),
    "ethanol": ("ethanol", 40),
    "ftir": ("ethylene", 70),
}


def test_every_template_is_tried():
    # The demo has its test below, and the standard-addition station one with its method.
    usb = {"ocean-usb", "wasatch"}  # tried with their drivers
    assert set(template_names()) == {*EXPECTED, "demo", "bap", "bap-matrix", *usb}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_template_runs_as_it_is(tmp_path, name):
    settings = write_station(tmp_path, with_free_ports(template(name)))
    with simulating(settings), Daemon(make_plan(settings), make_web=WebServer) as daemon:
        eventually(lambda: daemon.station.status().measurements[0].time, 90)
        results = {each.analyte: each for each in daemon.station.status().measurements[0].results}
    analyte, amount = EXPECTED[name]
    assert (results[analyte].value, results[analyte].status) == (
        pytest.approx(amount, rel=0.1),
        "good",
    )


def test_from_init_to_a_recorded_standard(tmp_path):
    spectrod("init", tmp_path, "--template", "alarm")
    station, out = tmp_path / "station.toml", tmp_path / "standards.csv"
    station.write_text(with_free_ports(station.read_text()))
    missing = spectrod("check", station, status=1).stderr
    assert re.fullmatch(r"spectrod: probe: .*socket://127.0.0.1.*simulator\n", missing)
    log = tmp_path / "simulate.log"
    with started("simulate", station, log=log):
        eventually(lambda: "Simulating" in log.read_text())
        spectrod("acquire", station, "probe", "-o", out, "--name", "blank")
        assert "--append" in spectrod("acquire", station, "probe", "-o", out, status=2).stderr
        with running(station):
            eventually(lambda: status_of(station).measurements[0].time)
            spectrod("acquire", station, "probe", "-o", out, "--append", "--count", 2)
    assert [(s.name, s.x.size) for s in read_spectra(out)] == [("blank", 1024)] + [
        ("standards", 1024)
    ] * 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_demo_shows_live_values_a_spill_and_an_unknown_compound(tmp_path):
    import pty

    screen, terminal = pty.openpty()
    command = [*SPECTROD, "demo", "--dir", tmp_path, "--duration", "120s"]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=env) as demo:
        shown = b""
        try:
            while b"reprocessed" not in shown[-70_000:]:
                shown += os.read(screen, 65536)
                assert b"The data stay" not in shown[-70_000:], shown[-3000:].decode(
                    errors="replace"
                )
        finally:
            os.close(terminal)
            os.close(screen)
            demo.send_signal(signal.SIGHUP)  # as a closed terminal does
            demo.wait(30)
    assert re.search(rb"btex +benzene +\d", shown)
    station = tmp_path / "station.toml"
    raised = [row["alarm"] for row in exported(station, "alarms") if row["happening"] == "raised"]
    assert raised == ["benzene-high", "unknown-compound"]
    rows = exported(station)
    assert {row["measurement"] for row in rows} == {"btex", "air", "oil"}
    chloroform = [float(row["value"]) for row in rows if row["analyte"] == "chloroform"]
    assert (chloroform[0], max(chloroform)) == (
        pytest.approx(0, abs=3),
        pytest.approx(120, rel=0.05),
    )
    assert exported(station, "events")[-1]["kind"] == "stopped"
