"""A running daemon's settings are changed from a page, by a command, and in its file."""

import json
import socket
import sys
from contextlib import ExitStack

import pytest

from spectrod.control import standards
from spectrod.control.daemon import Daemon
from spectrod.control.reports import stored_report
from spectrod.reports.period.document import report_html
from spectrod.settings import load_settings
from spectrod.station.plan import load_plan
from spectrod.store.audit import Actor
from spectrod.web.server import WebServer
from spectrod_processing.formats import write_spectra
from tests.daemon.harness import ALARM, FOLDER_STATION, mixture, small_model, write_station
from tests.daemon.web.conftest import Visitor
from tests.process.running import exported
from tests.receivers import webhook
from tests.support import eventually, free_port, spectrod

SECRET = "s3cr3t-in-the-environment"
RECEIVERS = f"""
[notify.relay]
command = ['{sys.executable}', "-c", "'s3cr3t-argument'"]
on = []
[notify.phone]
url = "json://user:s3cr3t-in-the-file@127.0.0.1:9/${{TOPIC}}"
on = []
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Starts a daemon in `tmp_path / "station"`, and returns an engineer's client of it."""
    monkeypatch.setenv("TOPIC", SECRET)
    (folder := tmp_path / "station").mkdir()
    with ExitStack() as stack:

        def start(text=None):
            stack.close()
            if text:
                web = f'[web]\nlisten = "127.0.0.1:{free_port()}"\nfolders = ["../vendor"]\n'
                write_station(folder, f"# Ours.\n{text}{web}".replace('"10s"', '"50ms"'))
            daemon = stack.enter_context(Daemon(load_plan(folder), make_web=WebServer))
            api = stack.enter_context(Visitor(base_url=daemon.web_url, trust_env=False, timeout=60))
            api.control, api.daemon, api.file = daemon.control, daemon, folder / "station.toml"
            api.log_in("engineer")
            return api

        yield start


def change(api, path, value, status=204):
    changes = [{"path": path.split("/"), "value": value}]
    return api.tell("settings", status, changes=changes, reason="the permit")


def trail(api, what):
    keys = ("by", "via", "subject", "old", "new", "reason")
    return [tuple(map(entry.get, keys)) for entry in api.every("audit", what=what)]


def is_active(api):
    return next(alarm["active"] for alarm in api.ask("alarms") if alarm["name"] == "high")


def test_a_page_changes_a_limit_a_schedule_and_a_model(run):
    api = run(FOLDER_STATION + ALARM)
    before, folder = api.file.read_text(), api.file.parent
    api.file.chmod(0o600)
    change(api, "alarms/high/above", 2.5)
    change(api, "measurements/btex/every", "60ms")
    assert api.file.read_text() == before.replace("5.0", "2.5").replace("50ms", "60ms")
    assert sys.platform == "win32" or api.file.stat().st_mode & 0o777 == 0o600
    write_spectra(folder / "inbox" / "a.csv", [mixture("a", benzene=3, toluene=1)])
    eventually(lambda: is_active(api))
    assert trail(api, "limit")[-1] == (
        "engineer",
        "page",
        "alarms.high.above",
        "5",
        "2.5",
        "the permit",
    )
    assert trail(api, "setting")[-1][2:5] == ("measurements.btex.every", "50ms", "60ms")

    old, new = small_model(), small_model("benzene", "toluene", "stranger")
    api.daemon.administration.changes.use_model("btex", new, Actor("command", "Ada"), "wider")
    assert api.ask("status")["measurements"][0]["model"] == new.id
    assert api.ask("settings/choices")["models"] == ["btex.model", f"models/btex-{new.id}.model"]
    change(api, "measurements/btex/model", "btex.model")
    paths = f"btex.model ({old.id})", f"models/btex-{new.id}.model ({new.id})"
    assert [entry[3:5] for entry in trail(api, "model")] == [paths, paths[::-1]]
    assert is_active(api)
    assert not api.ask("status")["settings_changed"]


def test_a_change_that_fails_leaves_the_file_and_the_station_as_they_were(run):
    api = run(FOLDER_STATION + ALARM)
    before, entries = api.file.read_bytes(), api.every("audit")
    small_model("toluene").save(api.file.with_name("other.model"))
    for path, value, reason in (
        ("alarms/high/analyte", "benzine", "benzene"),
        ("alarms/high/above", None, "one condition"),
        ("alarms/high/above/deeper", 1, "not a table"),
        ("alarms/high", {"above": 1}, "exists already"),
        ("measurements/btex/every", "often", "not a duration"),
        ("measurements/btex/model", "other.model", "unknown analyte"),
        ("instruments/probe", None, "unknown instrument"),
        ("notify/new", {"url": "nonsense://a"}, "Apprise"),
    ):
        assert reason in change(api, path, value, 400)["detail"]
    everything = [
        {"path": path, "value": None} for path in (["alarms", "high"], ["measurements", "btex"])
    ]
    api.tell("settings", 400, changes=everything, reason="tidying")
    api.tell("settings", 400, changes=everything[:1], reason=" ")
    assert (api.file.read_bytes(), api.every("audit")) == (before, entries)
    assert api.ask("station")["measurements"][0]["limits"][0]["above"] == 5


def test_a_page_can_run_no_command_and_reach_no_secret_or_other_folder(run, tmp_path):
    api = run(FOLDER_STATION + ALARM + RECEIVERS)
    before = api.file.read_bytes()
    (tmp_path / "private").mkdir()
    (tmp_path / "vendor" / "today").mkdir(parents=True)
    (tmp_path / "vendor" / "link").symlink_to(tmp_path / "private")
    small_model().save(tmp_path / "private" / "a.model")
    outside = ("../private", str(tmp_path / "private"), "../vendor/link", "~", " ../private", "..")
    for path, value in (
        ("notify/new", {"command": ["echo"]}),
        ("notify/new", {"COMMAND ": ["echo"]}),
        ("notify/phone/command", ["echo"]),
        ("notify/RELAY/on", ["raised"]),
        ("notify/relay", None),
        ("notify", {"new": {"command": ["echo"]}}),
        ("Notify/new", {"command": ["echo"]}),
        ("notify/phone/url", "json://127.0.0.1:9/${TOPIC}"),
        ("notify/phone/url", "json://127.0.0.1:9/?template=station.toml"),
        ("alarms/high/message", "${TOPIC}"),
        ("alarms/high/analyte", ["${TOPIC}"]),
        ("web/folders", [str(tmp_path)]),
        ("web/login", None),
        ("station/data_dir", "other"),
        ("storage/backup_dir", "../private"),
        ("measurements/btex/model", "../private/a.model"),
        ("measurements/btex/Model", "../private/a.model"),
        ("measurements/btex/background", "../private/a.csv"),
        ("measurements/btex/unknowns", {"libraries": ["../private/a.model"]}),
        ("instruments/new", {"driver": "ocean-qepro", "port": "spy://loop://?file=a"}),
        ("instruments/new", {"driver": "ocean-qepro", "laser": {"port": "station.toml"}}),
        ("instruments/new", {"lockin": {"visa_library": "a"}}),
        *(("instruments/probe/path", folder) for folder in (*outside, ".", "data")),
    ):
        assert SECRET not in change(api, path, value, 403)["detail"]
    assert api.file.read_bytes() == before
    assert api.ask("settings/choices")["folders"] == [
        "inbox",
        *(str((tmp_path / name).resolve()) for name in ("vendor", "vendor/today")),
    ]
    change(api, "instruments/probe/path", str(tmp_path / "vendor" / "today"))
    with webhook() as hook:
        change(api, "notify/phone/url", f"{hook.url}/s3cr3t-from-a-page")
        api.tell("settings/trial-message", receiver="phone")
        assert "this is a test" in hook.messages[0]["message"]
    refusal = api.tell("settings/trial-message", 503, receiver="phone")
    api.file.write_text(api.file.read_text().replace("s3cr3t-", "s3cr3t+"))
    shown = [refusal, *map(api.ask, ("settings", "audit", "events", "status"))]
    assert shown[1]["pending"]
    assert "s3cr3t" not in json.dumps(shown)


def test_an_edited_file_is_pointed_out_until_it_is_applied(run):
    api = run(FOLDER_STATION + ALARM)
    file, text = api.file, api.file.read_text()

    def is_changed():
        return json.loads(spectrod("status", file, "--json").stdout)["settings_changed"]

    file.write_text(f"# Only a remark.\n{text}")
    assert not is_changed()
    file.write_text(text.replace("5.0", "4,0"))
    assert is_changed()
    assert "decimal point" in api.tell("settings/reload", 400)["detail"]
    assert "decimal point" in api.ask("settings")["pending_problem"]
    file.write_text(text.replace("5.0", "4.0"))
    assert "spectrod reload" in spectrod("status", file).stdout
    assert "spectrod reload" in spectrod("check", file).stdout
    assert api.ask("status")["settings_changed"]
    assert api.ask("settings")["pending"] == [["alarms.high.above", "5", "4"]]
    assert "not in force yet" in change(api, "alarms/high/above", 1, 400)["detail"]
    assert "alarms.high.above" in spectrod("reload", file, "--by", "Ada", "--reason", "=1").stdout
    assert not is_changed()
    assert api.ask("station")["measurements"][0]["limits"][0]["above"] == 4

    small_model("benzene").save(file.with_name("btex.model"))
    assert is_changed()
    api.tell("settings/reload", reason="a new model")
    assert trail(api, "model")[0][:3] == ("engineer", "file", "measurements.btex.model")
    file.write_text(text.replace("5.0", "3.0"))
    run()
    rows = [row for row in exported(file, "audit") if row["subject"] == "alarms.high.above"]
    assert [(row["by"], row["via"], row["from"], row["to"], row["reason"]) for row in rows] == [
        ("Ada", "file", "5", "4", "'=1"),
        ("", "file", "4", "3", "found when the station started"),
    ]


def test_a_background_replaced_under_its_name_is_pointed_out_and_recorded(run, tmp_path):
    write_spectra(blank := tmp_path / "blank.csv", [mixture(noise=0, stranger=1)])
    api = run(f"{FOLDER_STATION}background = '{blank}'\n")
    changes = api.daemon.administration.changes
    blank.write_bytes(blank.read_bytes())
    assert not changes.look()
    blank.unlink()
    write_spectra(blank, [mixture(noise=0, stranger=2)])
    eventually(changes.look)
    api.tell("settings/reload", reason="a new cuvette")
    assert not changes.look()
    *_, subject, old, new, reason = trail(api, "setting")[-1]
    assert (subject, reason) == ("measurements.btex.background", "a new cuvette")
    assert old != new


def test_a_report_tells_limits_that_are_not_in_force_and_how_an_alarm_was_silenced(run):
    api = run(FOLDER_STATION + ALARM)
    write_spectra(api.file.parent / "inbox" / "a.csv", [mixture("a", benzene=9)])
    eventually(lambda: is_active(api))
    change(api, "alarms/high/in_service", False)
    change(api, "alarms/high", None)

    def report():
        return report_html(stored_report(load_settings(api.file), (None, None))).decode()

    page = report()
    assert all(f"<strong>{words}</strong>" in page for words in ("Taken out of service", "Removed"))
    assert "not in force" not in page
    api.file.write_text(api.file.read_text() + ALARM)
    eventually(api.daemon.administration.changes.look)
    assert "not in force" in report()


def test_a_reload_onto_a_port_in_use_keeps_the_pages_where_they_were(run):
    api = run(FOLDER_STATION + ALARM)
    with socket.create_server(("127.0.0.1", 0)) as other:
        ports = str(api.base_url.port), str(other.getsockname()[1])
        api.file.write_text(api.file.read_text().replace(*ports))
        assert "in use" in spectrod("reload", api.file, status=1).stderr
    assert api.ask("status")["settings_changed"]
    assert api.ask("status")["alive"]


def test_users_are_managed_at_the_machine_too(run):
    api = run(FOLDER_STATION)
    spectrod("users", api.file, "set", "Ada", "--role", "viewer", input="a good password\n")
    api.tell("session", name="ada", password="a good password")
    assert "Ada" not in spectrod("users", api.file, "remove", "Ada").stdout
    assert api.ask("station")["user"] is None


def test_uploads_keep_to_their_folder_and_their_limits(run, monkeypatch):
    api = run(FOLDER_STATION)
    monkeypatch.setattr(standards, "MAX_FILES", 2)
    monkeypatch.setattr(standards, "MAX_FOLDER_BYTES", 100)

    def put(path, content=b"1,2"):
        return api.put(f"/api/v1/calibrations/{path}", content=content).status_code

    for name in ("%2E%2E", "..%5Ca", "C:a", "NUL.csv", ".hidden", "a%00", "a."):
        assert (put(f"a/standards/{name}"), put(f"{name}/amounts")) == (400, 400)
    assert put("a/standards/large", bytes(101)) == 400
    assert put("a/standards/unsized", iter([b"1"])) == 411
    assert [put(f"a/standards/{name}") for name in "xyxz"] == [204, 204, 204, 400]
    with socket.create_connection((api.base_url.host, api.base_url.port)) as raw:
        cookie = "=".join(*api.cookies.items())
        head = f"Host: localhost\r\nCookie: {cookie}\r\nContent-Length: 32000001\r\n\r\n"
        raw.sendall(f"PUT /api/v1/calibrations/a/amounts HTTP/1.1\r\n{head}".encode())
        assert raw.recv(12) == b"HTTP/1.1 413"
    found = sorted(path.name for path in (api.file.parent / "calibrations").rglob("*"))
    assert found == ["a", "standards", "x", "y"]


def test_standards_are_recorded_from_an_instrument_and_a_calibration_is_cancelled(run):
    api = run(FOLDER_STATION)
    change(api, "instruments/bench", {"driver": "scripted"})
    assert api.tell("settings/spectrum", 200, instrument="bench")["channels"] == 400
    assert "no spectrum yet" in api.tell("settings/spectrum", 400, instrument="probe")["detail"]
    for sample in ("5 % / a", "5 % / a", "b"):
        api.tell("calibrations/new/record", instrument="bench", sample=sample)
    api.tell("calibrations/new/calibrate")
    api.tell("calibrations/new/record", 400, instrument="bench", sample="c")
    api.tell("calibrations/new/cancel")
    assert api.ask("calibrations/new")["problem"] == "it was cancelled"
    api.put("/api/v1/calibrations/new/amounts", content="sample;x\n5 % / a;1,5\nc;2\n")
    api.tell("calibrations/new/survey")
    survey = eventually(lambda: api.ask("calibrations/new")["survey"], 60)
    assert (survey["samples"], len(survey["counts"])) == (["5 % / a", "b"], 3)
    assert survey["amounts"] == {
        "columns": ["sample", "x"],
        "rows": [["5 % / a", "1.5"], ["c", "2"]],
    }
    assert "no row for 'b'" in survey["amounts_problem"]
    api.tell("calibrations/new/model", 400, id="none")


def test_a_new_calibration_gets_the_corrections_that_the_station_will_apply(run, tmp_path):
    blank = mixture(noise=0, stranger=1)
    write_spectra(tmp_path / "blank.csv", [blank])
    api = run(f"{FOLDER_STATION}background = '{tmp_path / 'blank.csv'}'\n")
    pure = [mixture(name, noise=0.01, stranger=1, **{name: 1}) for name in ("benzene", "toluene")]
    write_spectra(tmp_path / "pure.csv", pure)
    api.put("/api/v1/calibrations/btex/standards/a", content=(tmp_path / "pure.csv").read_bytes())
    api.tell("calibrations/btex/calibrate", method="library", unit="g/L")
    result = eventually(lambda: api.ask("calibrations/btex")["result"], 60)
    kept = api.tell("calibrations/btex/model", 200, id=result["id"])
    change(api, "measurements/btex/model", kept["path"])
    write_spectra(api.file.parent / "inbox" / "a.csv", [mixture("a", benzene=3, stranger=1)])
    benzene = eventually(lambda: api.every("results", analyte="benzene"))[0]
    assert benzene["value"] == pytest.approx(3, abs=0.05)
