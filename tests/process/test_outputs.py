"""All three outputs of one daemon, against real servers, through a reload and a kill."""

import json
import os
import signal
import subprocess
import sys
import urllib.request
from contextlib import closing

import pytest

from tests.daemon.harness import small_model, write_station
from tests.process.running import running, status_of
from tests.process.test_station import STATION, drop, wait_for
from tests.servers import PASSWORD, Mosquitto, Postgres, Subscriber, mbpoll, query
from tests.support import eventually, free_port, spectrod


def addresses(station):
    rows = json.loads(spectrod("register-map", station, "--format", "json").stdout)
    return {row["name"]: row["address"] for row in rows}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_station_with_every_output(tmp_path):
    plc, web, env = free_port(), free_port(), os.environ | {"CENTRAL": PASSWORD}
    with Postgres() as central, Mosquitto() as broker, closing(Subscriber(broker.port)) as heard:
        station = write_station(
            tmp_path,
            f'{STATION}[web]\nlisten = "127.0.0.1:{web}"\n[modbus]\nlisten = "127.0.0.1:{plc}"\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n'
            f'[postgres]\nurl = "{central.url().replace(PASSWORD, "${CENTRAL}")}"',
        )

        def samples():
            found = heard.on("spectrod/well-7/results/btex")
            return [message["sample"] for message in {m["id"]: m for m in found}.values()]

        def last_status():
            return heard.on("spectrod/well-7/status")[-1]

        def backlog_in_metrics():
            with urllib.request.urlopen(f"http://127.0.0.1:{web}/metrics") as answer:
                [line] = [each for each in answer if b'backlog{output="postgres"}' in each]
            return float(line.split()[-1])

        printed = json.loads(spectrod("register-map", station, "--format", "json", env=env).stdout)
        printed = {row["name"]: row["address"] for row in printed}
        small_model("stranger", "toluene", "benzene").save(tmp_path / "btex.model")
        central.stop()
        with running(station, env=env) as daemon:
            wait_for(station, drop(station, "a", 1, 2, 7, toluene=3))
            now = addresses(station)
            assert printed.items() < now.items()
            for analyte, amount in (("benzene", 7), ("toluene", 3), ("stranger", 0)):
                [value] = mbpoll(plc, now[f"btex {analyte} value"], 1, "3:float", "-B")
                assert value == pytest.approx(amount, abs=0.01)
            assert mbpoll(plc, now["alarm high"]) == [0b1011]
            eventually(lambda: backlog_in_metrics() >= 5)
            daemon.send_signal(signal.SIGHUP)
            eventually(lambda: any(not s["online"] for s in heard.on("spectrod/well-7/status")))
            eventually(lambda: last_status()["online"])
            assert not next(o for o in status_of(station).outputs if o.name == "modbus").fault
            daemon.kill()
            daemon.wait()
        eventually(lambda: last_status()["reasons"] == ["the connection was lost"])
        central.start()
        with running(station, env=env):
            wait_for(station, drop(station, "b", 1))
        expected = ["a0", "a1", "a2", "b0"]
        eventually(lambda: last_status()["reasons"] == ["the station was stopped"])
        assert samples() == expected
        copied = "SELECT sample FROM spectrod.results WHERE analyte = 'benzene' ORDER BY seq"
        assert [sample for (sample,) in query(central.url(), copied)] == expected
    assert PASSWORD not in (tmp_path / "run.log").read_text()


def test_a_missing_extra_is_named(tmp_path):
    tables = {"mqtt": 'host = "::1"', "postgres": 'url = "postgresql:///db"', "modbus": ""}
    commands = [["fleet", "postgresql:///db"]]
    for name, keys in tables.items():
        (tmp_path / name).mkdir()
        commands.append(["run", str(write_station(tmp_path / name, f"{STATION}[{name}]\n{keys}"))])
    script = (
        "import contextlib, sys\n"
        "sys.modules.update(paho=None, psycopg=None, pymodbus=None)\n"
        "from spectrod.cli import main\n"
        f"for sys.argv[1:] in {commands}:\n"
        "    with contextlib.suppress(SystemExit): main()"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    named = [line.split("needs the extra ")[1].split(";")[0] for line in run.stderr.splitlines()]
    assert named == [f"spectrod[{name}]" for name in ("postgres", *tables)]
