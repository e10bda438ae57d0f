"""The daemon and its commands as whole processes, on a watched folder."""

import csv
import io
import json
import os
import shutil
import signal
import socket
import sys
from datetime import datetime

import pytest

from spectrod_processing.formats import read_spectra, write_spectra
from tests.daemon.harness import ALARM, FOLDER_STATION, mixture, small_model, write_station
from tests.process.running import exported, exported_json, running, status_of
from tests.receivers import webhook
from tests.support import eventually, spectrod

STATION = FOLDER_STATION.replace('"10s"', '"200ms"') + ALARM
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def drop(station, name, *amounts, **more):
    spectra = [mixture(f"{name}{n}", n, benzene=amount, **more) for n, amount in enumerate(amounts)]
    write_spectra(station.parent / f"{name}.csv", spectra)
    shutil.move(station.parent / f"{name}.csv", station.parent / "inbox")
    return spectra[-1].name


def wait_for(station, sample):
    eventually(lambda: status_of(station).measurements[0].sample == sample, 60)


def test_real_spectra_in_a_folder_give_what_analyze_gives_and_an_alarm(real_data, tmp_path):
    sugars = real_data / "sets/raman-sugars"
    model = tmp_path / "btex.model"
    spectrod(
        "calibrate", sugars / "pure.csv", "--method", "library", "--range", "400:1800", "-o", model
    )
    station = write_station(tmp_path, STATION.replace("benzene", "sucrose").replace("5.0", "0.25"))
    text = spectrod("analyze", model, sugars / "test.csv", "--format", "csv").stdout
    expected = list(csv.DictReader(io.StringIO(text)))
    with running(station):
        shutil.copy(sugars / "test.csv", tmp_path / "inbox")
        wait_for(station, expected[-1]["sample"])
    stored = exported(station)
    assert len({row["acquisition"] for row in stored}) == 160
    assert [{key: row[key] for key in expected[0]} for row in stored] == expected
    first = exported(station, "alarms")[0]
    assert (first["alarm"], first["state"]) == ("high", "unacknowledged")
    assert float(first["value"]) > 0.25


@posix
def test_a_day_in_the_life_of_a_station(tmp_path):
    with webhook() as hook:
        url = hook.url.replace("/hook", "/${HOOK_SECRET}")
        station = write_station(tmp_path, f'{STATION}[notify.duty]\nurl = "{url}"')
        env = os.environ | {"HOOK_SECRET": "s3cr3t-path"}
        (tmp_path / "inbox/junk.csv").write_bytes(b"\0\1\2 not a spectrum")
        with running(station, env=env) as daemon:
            assert "in use" in spectrod("run", station, status=1, env=env).stderr
            wait_for(station, drop(station, "=a", 1, 9))
            eventually(lambda: hook.messages)
            assert (
                "acknowledged" in spectrod("alarms", station, "ack", "high", "--by", "Ada").stdout
            )
            assert "bad files in the folder: junk.csv" in spectrod("check", station, env=env).stdout
            daemon.kill()
            daemon.wait()
        status = json.loads(spectrod("status", station, "--json").stdout)
        assert (status["running"], status["measurements"][0]["stale"]) == (False, True)
        spectrod("alarms", station, "shelve", "btex.no-data", "--for", "2h")
        with running(station, env=env) as daemon:
            wait_for(station, drop(station, "b", 1))
            eventually(lambda: len(hook.messages) == 2)
            assert [a.name for a in status_of(station).alarms if a.state == "shelved"] == [
                "btex.no-data"
            ]
            daemon.send_signal(signal.SIGINT)
            assert daemon.wait(30) == 0
        spectrod("alarms", station, "test", env=env)
        assert "test" in hook.messages[-1]["title"]
    results = exported(station)
    assert list(results[0])[:4] == ["time", "measurement", "sample", "analyte"]
    assert [row["sample"] for row in results[::2]] == ["'=a0", "'=a1", "b0"]
    assert datetime.fromisoformat(results[0]["time"]).utcoffset() is not None
    assert exported(station, "results", "--since", results[-1]["time"]) == results[-2:]
    alarms = [row for row in exported(station, "alarms") if row["alarm"] == "high"]
    assert list(alarms[0])[:4] == ["time", "alarm", "state", "value"]
    assert [row["state"] for row in alarms] == ["unacknowledged", "acknowledged", "normal"]
    events = exported_json(station, "events")
    assert sorted(event["kind"] for event in events) == [
        "bad-file",
        "gap",
        "started",
        "started",
        "stopped",
    ]
    assert "s3cr3t" not in (tmp_path / "run.log").read_text() + json.dumps(events)
    (tmp_path / "raw.csv").write_text(spectrod("export", station, "--what", "spectra").stdout)
    raw, original = read_spectra(tmp_path / "raw.csv"), read_spectra(tmp_path / "inbox/=a.csv")
    assert [(s.name, s.y.tolist()) for s in raw[:2]] == [(s.name, s.y.tolist()) for s in original]


@posix
def test_a_reload_takes_a_good_file_and_survives_a_bad_one(tmp_path):
    station = write_station(tmp_path, STATION)
    log = tmp_path / "run.log"
    with running(station) as daemon, socket.create_server(("127.0.0.1", 0)) as busy:
        taken = f'[web]\nlisten = "127.0.0.1:{busy.getsockname()[1]}"'
        for n, bad in enumerate([STATION.replace("above", "abvoe"), STATION + taken], 1):
            station.write_text(bad)
            daemon.send_signal(signal.SIGHUP)
            eventually(lambda n=n: log.read_text().count("old settings stay") == n)
            station.write_text(STATION)
            wait_for(station, drop(station, f"a{n}-", 3))
        assert not any(alarm.active for alarm in status_of(station).alarms)
        station.write_text(STATION.replace("5.0", "2.0"))
        daemon.send_signal(signal.SIGHUP)
        eventually(lambda: "reloaded" in log.read_text())
        wait_for(station, drop(station, "b", 3))
        assert [alarm.name for alarm in status_of(station).alarms if alarm.active] == ["high"]


def test_the_control_socket_needs_its_token_and_cron_ticks(tmp_path):
    station = write_station(tmp_path, STATION.replace('every = "200ms"', 'cron = "* * * * * *"'))
    with running(station):
        path = tmp_path / "data/control.json"
        assert sys.platform == "win32" or path.stat().st_mode & 0o077 == 0
        with socket.create_connection(
            ("127.0.0.1", json.loads(path.read_text())["port"])
        ) as client:
            client.sendall(b"wrong\n")
            assert client.recv(100) == b""
        wait_for(station, drop(station, "a", 1))


def test_an_unknown_compound_is_found_named_added_and_read_over_the_history(tmp_path):
    small_model("stranger", "toluene").save(tmp_path / "more.model")
    text = STATION.replace(ALARM, 'unknowns = { libraries = ["more.model"] }\n')
    station = write_station(
        tmp_path, text + '[alarms.new]\nmeasurement = "btex"\nevent = "unknown-compound"'
    )
    with running(station):
        drop(station, "a", *range(1, 11), toluene=2)
        wait_for(station, drop(station, "b", *range(1, 9), toluene=2, stranger=3))
        eventually(lambda: any(a.name == "new" and a.active for a in status_of(station).alarms))
        (unknown,) = exported_json(station, "unknowns")
        match = unknown["matches"][0]
        assert match["name"] == "stranger"
        assert unknown["trend"][-1]["amount"] * match["amount"] == pytest.approx(3, rel=0.05)
        (tmp_path / "new.csv").write_text(spectrod("export", station, "--what", "unknowns").stdout)
        wider = tmp_path / "wider.model"
        added = "--name", "stranger", "--amount", match["amount"], "-o", wider
        spectrod("add-compound", tmp_path / "btex.model", tmp_path / "new.csv", *added)
        assert "18 acquisitions" in spectrod("reprocess", station, "btex", "--model", wider).stdout
    assert "nothing to do" in spectrod("reprocess", station, "btex", "--model", wider).stdout
    rows = exported(station)
    live = [row for row in rows if row["origin"] == "live"]
    assert [row["status"] for row in live] == ["good"] * 20 + ["suspect"] * 16
    again = [float(row["value"]) for row in rows if row["analyte"] == "stranger"]
    assert again == pytest.approx([0] * 10 + [3] * 8, abs=0.15)


def test_bad_input_is_one_line_and_status_2(tmp_path):
    station = write_station(tmp_path, STATION.replace("every", "evry"))
    for command in [("run", station), ("check", tmp_path / "none.toml"), ("init", tmp_path)]:
        run = spectrod(*command, status=2)
        assert (run.stdout, run.stderr.count("\n")) == ("", 1)
