"""`spectrod fleet` and the Grafana dashboard, on what four stations have sent."""

import json
import os
import re
from contextlib import closing
from pathlib import Path

import pytest

from tests.daemon.harness import ALARM, STATION, Stepped
from tests.daemon.outputs.driving import drain, output_of
from tests.servers import PASSWORD, query
from tests.support import free_port, spectrod

DASHBOARD = Path(__file__).parents[3] / "deploy/grafana-fleet.json"
SPILLED = "O'Neil [b]"


@pytest.fixture
def fleet(central, tmp_path):
    """One station is well, one has a spill, one has gone quiet and one was stopped."""
    courses = {"calm": [1], SPILLED: [1, 9, 2, 8], "quiet": [7], "stopped": [1]}
    for name, values in courses.items():
        (folder := tmp_path / name).mkdir()
        table = f'[postgres]\nurl = "{central}"\nstatus_every = "10m"'
        with closing(Stepped(folder, STATION.replace("well-7", name) + ALARM + table)) as bench:
            bench.run()
            for value in values:
                bench.feed(value, status="suspect" if value == 8 else "good")
            bench.runtime.events.record("note", "btex", f"hello from {name}")
            drain(output := output_of(bench, "postgres"))
            if name == "stopped":
                output.finish()
            else:
                output._link.close(cleanly=False)
    aged = "UPDATE spectrod.stations SET last_contact = now() - %s::interval WHERE name = %s"
    query(central, aged, ["31 min", "quiet"])
    query(central, aged, ["20 min", "calm"])
    return central


def test_the_command_marks_the_silent_and_lists_them_first(fleet):
    lines = spectrod("fleet", fleet).stdout.splitlines()[1:]
    cells = [re.split(r"  +", line) for line in lines]
    assert [[*row[:2], *row[4:6]] for row in cells] == [
        ["quiet", "SILENT", "unknown", "unknown; last: high"],
        ["stopped", "SILENT", "unknown", "unknown"],
        [SPILLED, "online", "out-of-spec", "high"],
        ["calm", "online", "good", "none"],
    ]
    assert [row[6] for row in cells[:2]] == ["no contact", "the station was stopped"]
    url, env = fleet.replace(f":{PASSWORD}", ""), os.environ | {"PGPASSWORD": PASSWORD}
    members = json.loads(spectrod("fleet", url, "--json", env=env).stdout)
    assert [(m["silent"], m["active_alarms"]) for m in members] == [(1, 1), (1, 0), (0, 1), (0, 0)]
    assert members[0]["age_s"] >= 31 * 60


def test_the_command_says_why_it_cannot_connect():
    url = f"postgresql://me:{PASSWORD}@127.0.0.1:{free_port()}/central"
    [message] = spectrod("fleet", url, status=1).stderr.splitlines()
    assert "Connection refused" in message
    assert PASSWORD not in message


def as_grafana_sends(sql):
    """Expands the macros and variables as Grafana documents them."""
    chosen = {"station": SPILLED, "measurement": "btex", "analyte": "benzene"}
    sql = re.sub(
        r"\$\{(\w+):sqlstring\}", lambda m: "'" + chosen[m[1]].replace("'", "''") + "'", sql
    )
    period = "'2027-01-15T00:00:00Z' AND '2027-01-16T00:00:00Z'"
    sql = re.sub(r"\$__timeFilter\((\w+)\)", rf"\1 BETWEEN {period}", sql)
    bucket = r"floor(extract(epoch from \1)/3600)*3600"
    return re.sub(r"\$__timeGroup\((\w+), \$__interval\)", bucket, sql)


def test_every_query_of_the_dashboard(fleet):
    dashboard = json.loads(DASHBOARD.read_text(encoding="utf-8"))
    queries = {
        v["name"]: v["query"] for v in dashboard["templating"]["list"] if v["type"] == "query"
    }
    for panel in dashboard["panels"]:
        [target] = panel["targets"]
        queries[panel["title"]] = target["rawSql"]
    found = {name: query(fleet, as_grafana_sends(sql)) for name, sql in queries.items()}
    assert sorted(found.pop("station")) == [(SPILLED,), ("calm",), ("quiet",), ("stopped",)]
    assert found.pop("measurement") == [("btex",)]
    assert found.pop("analyte") == [("benzene",), ("toluene",)]
    assert found.pop("Silent stations") == found.pop("Active alarms") == [(2,)]
    assert [row[1] for row in found.pop("Stations")] == ["SILENT", "SILENT", "online", "online"]
    assert {(*row[:3], row[-1]) for row in found.pop("Alarms that are not normal")} == {
        (SPILLED, "high", "unacknowledged", False),
        ("quiet", "high", "unacknowledged", True),
    }
    trend = {metric: value for _, metric, value in found.pop("Results")}
    assert trend == {
        "benzene (g/L), good, max": 9,
        "benzene (g/L), good, min": pytest.approx(1, abs=0.01),
        "benzene (g/L), suspect, max": 8,
        "benzene (g/L), suspect, min": 8,
    }
    assert [row[2] for row in found.pop("Alarm log")] == ["raised", "cleared", "raised"]
    assert [row[3] for row in found.pop("Events")] == [f"hello from {SPILLED}"]
    assert not found
