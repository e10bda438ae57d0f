"""`spectrod standard-addition` from files and at the bench, and a station that is killed."""

import json
import subprocess

import pytest

from spectrod.control.client import commanding
from spectrod.control.daemon import Daemon
from spectrod.demo.scaffold import write_station
from spectrod.demo.simulation import simulating
from spectrod.demo.tour import with_free_ports
from spectrod.station.plan import make_plan
from spectrod.store.connect import Reader
from spectrod.store.export import Selection, table_rows
from spectrod_processing.errors import SpectrodError
from spectrod_processing.formats import read_spectra, write_spectra
from tests.addition_stations import BAP, NO_VALVE
from tests.beds.addition import series
from tests.process.running import running
from tests.support import SPECTROD, eventually, spectrod

FAST = NO_VALVE.replace("readings = 1", 'settle = "0s"\nreadings = 1').replace(
    "speed = 500", "speed = 1e5\noptions = { noise = 0.0003 }"
)


def events(settings, kind):
    rows = table_rows(Reader(settings.station.data_dir), "events", Selection())[1]
    return [row["message"] for row in rows if row["kind"] == kind]


def test_from_files_to_json_a_table_and_a_report(tmp_path):
    files = [tmp_path / f"oil-{n}.csv" for n in range(4)]
    for file, spectrum in zip(files, series((1, 1, 2), noise=1e-4), strict=True):
        write_spectra(file, [spectrum.replace(name="<script>x")])
    command = ["standard-addition", *files, "--added"]
    found = json.loads(spectrod(*command, "0,1,2,3", "--format", "json", "--no-report").stdout)
    assert found["low"] < found["value"] < found["high"]
    assert (found["value"], found["status"]) == (pytest.approx(1, abs=0.01), "good")
    expected = {"derivative-baseline": 1.04, "zero": 1.17, "tangent": 1.079, "trough": 1.178}
    assert {name: found["measures"][name] for name in expected} == pytest.approx(expected, abs=0.01)

    table = spectrod(
        *command, "0,1,2,3", "--factor", 10, "--unit", "µg/kg", "--spiked", 12.5
    ).stdout
    assert all(word in table for word in (*found["measures"], "µg/kg", "Recovery 80."))
    report = (tmp_path / "oil-0.addition.html").read_text("utf-8")
    assert all(word in report for word in ("crossing points", "Regression", "Second derivatives"))
    assert "<script>x" not in report
    assert "no band rises" in spectrod(*command, "3,2,1,0", status=2).stderr


def test_a_guided_series_prompts_for_each_addition(tmp_path):
    settings = write_station(tmp_path, with_free_ports(FAST))
    file = tmp_path / "oil.csv"
    guided = ["standard-addition", "--station", tmp_path, "--added", "0,0,1,2,3", "--factor", "10"]
    guided += ["--interferents", tmp_path / "simulated-interferents.csv"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with simulating(settings) as samples:
        command = [*SPECTROD, *guided, file, "--format", "json"]
        with subprocess.Popen(command, encoding="utf-8", **pipes) as process:
            for n in range(4):
                prompt = ""
                while not prompt.endswith("Enter. "):
                    prompt += (character := process.stderr.read(1))
                    assert character, prompt
                assert (f"Add 1, to make {n} in all" if n else "fresh sample") in prompt
                samples["fluor"].spike(2.0 * bool(n))
                print(file=process.stdin, flush=True)
            output, notes = process.communicate()
        assert json.loads(output)["value"] == pytest.approx(0.93, rel=0.05)
        assert "spectrod renewed" in notes
        assert [each.meta["added"] for each in read_spectra(file)] == [0, 0, 1, 2, 3]

        broken = spectrod(*guided, tmp_path / "cut.csv", input="\n\n", status=1).stderr
    assert "the input ended" in broken
    assert len(read_spectra(tmp_path / "cut.csv")) == 3
    assert "after 3 of 5 scans" in events(settings, "abandoned")[0]


def test_after_a_kill_the_spiked_cuvette_waits_for_a_person(tmp_path):
    station = tmp_path / "station.toml"
    settings = write_station(tmp_path, with_free_ports(FAST.replace('mix = "2s"', 'mix = "1h"')))
    with simulating(settings) as samples:
        with running(station) as daemon:
            eventually(lambda: samples["fluor"].composition()[BAP] > 1, 60)
            daemon.kill()
            daemon.wait()
        station.write_text(station.read_text("utf-8").replace('mix = "1h"', 'mix = "0s"'), "utf-8")
        with running(station):
            eventually(lambda: events(settings, "refused"))
            assert "killed" in events(settings, "abandoned")[0]
            samples["fluor"].refill()
            spectrod("renewed", station, "fluor")
            assert "holds 500 µL" in spectrod("refill", station, "fluor", "--volume-ul", 500).stdout
            spectrod("measure", station, "oil")
            reader = Reader(settings.station.data_dir)
            (row,) = eventually(lambda: list(table_rows(reader, "results", Selection())[1]), 60)
    assert row["value"] == pytest.approx(0.93, rel=0.05)


def test_a_running_station_leaves_the_cuvette_to_the_person_who_is_adding(tmp_path):
    text = FAST.replace('every = "30m"', 'cron = "0 0 29 2 *"')
    settings = write_station(tmp_path, with_free_ports(text))
    with simulating(settings) as samples, Daemon(make_plan(settings)), commanding(settings) as call:
        call("begin_additions", instrument="fluor")
        call("measure", name="oil")
        eventually(lambda: events(settings, "refused"))
        assert call("scan_additions", instrument="fluor")
        assert samples["fluor"].composition()[BAP] == 0.093
        call("renewed", instrument="fluor")
        with pytest.raises(SpectrodError, match="renewed during the series"):
            call("scan_additions", instrument="fluor")
        with pytest.raises(SpectrodError, match="holds added standard"):
            call("acquire", instrument="fluor")
