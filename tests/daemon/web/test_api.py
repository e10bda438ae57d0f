"""The API over a real socket, against what the station was fed and what `export` gives."""

import csv
import io
import math
import zipfile

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from spectrod.service import ServiceStatus
from spectrod.times import iso
from spectrod.web.api import results
from spectrod.web.api.curves import MAX_NUMBERS, scans_of
from spectrod_processing.formats import read_spectra
from spectrod_processing.model import Model
from spectrod_processing.spectrum import Spectrum
from tests.daemon.harness import FOLDER_STATION, mixture
from tests.support import spectrod

# What scripts are written against. A later release may add to these, and never take one away.
ROUTES = """
    GET /healthz /metrics
    GET /api/v1/ status station results results.csv series trends marks acquisitions
    GET /api/v1/ acquisitions/{acquisition} acquisitions/{acquisition}/spectrum.jdx
    GET /api/v1/ alarms alarms/history events checks models models/{model} models/{model}/report
    GET /api/v1/ unknowns unknowns/{unknown} unknowns/{unknown}/spectrum.jdx
    GET /api/v1/ lab-values lab-values/agreement lab-values/calibration-set.zip
    POST /api/v1/ alarms/acknowledge alarms/shelve alarms/unshelve measure pause resume sample
    POST /api/v1/ notes renewed refilled acquisitions/{acquisition}/lab-values session
    DELETE /api/v1/ session
    GET /api/v1/ proposal report
    POST /api/v1/ lab-values/table proposal proposal/accept proposal/undo
    GET /api/v1/ audit users settings settings/choices
    POST /api/v1/ welcome password users users/remove
    POST /api/v1/ settings settings/reload settings/trial-message settings/spectrum
    GET /api/v1/ calibrations/{name} calibrations/{name}/report
    POST /api/v1/calibrations/{name}/ record survey calibrate cancel model
    PUT /api/v1/calibrations/{name}/ standards/{file} amounts
    DELETE /api/v1/calibrations/{name}/ standards/{file} amounts
"""


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}


def test_openapi_describes_the_promised_routes(served):
    promised = set()
    for method, *paths in map(str.split, ROUTES.strip().splitlines()):
        prefix = paths.pop(0) if paths[0].endswith("/") else ""
        promised |= {(method, prefix + path) for path in paths}
    described = served().ask("openapi.json")["paths"]
    assert {(verb.upper(), path) for path in described for verb in described[path]} == promised


def test_pages_and_the_csv_hold_each_result_once(served, monkeypatch):
    api = served()
    start = api.rig.clock.now()
    fed = [1 / 3, None, 7.25, -0.5, 2.0, 3.0, 4.0]
    for n, value in enumerate(fed):
        # Some share their time, so that a page ends between equals.
        api.rig.feed(value, time=start + 10 * (n // 2))
    exported = [(row["analyte"], row["value"]) for row in api.rig.rows()]

    def pairs(items):
        return [(item["analyte"], item["value"]) for item in items]

    assert pairs(api.every("results", limit=3, measurement="", analyte="")) == exported
    assert pairs(api.every("results", limit=5, order="newest")) == exported[::-1]
    period = {"analyte": "benzene", "since": iso(start + 10), "until": iso(start + 30)}
    assert [item["value"] for item in api.every("results", limit=1, **period)] == fed[2:6]
    assert len(api.every("acquisitions", limit=2, since="51s")) == 3
    # The plus of the offset is not escaped, as in a hasty shell script.
    assert len(api.get(f"/api/v1/results?since={iso(start + 30)}").json()["items"]) == 2

    monkeypatch.setattr(results, "_CSV_PAGE", 2)
    download = api.get("/api/v1/results.csv?analyte=benzene")
    assert "filename=well-7-benzene.csv;" in download.headers["content-disposition"]
    table = csv.DictReader(io.StringIO(download.text))
    assert table.fieldnames[:5] == ["time", "measurement", "sample", "analyte", "value"]
    assert [float(row["value"]) if row["value"] else None for row in table] == fed


def test_a_peak_of_the_trend_leads_to_its_spectrum_and_fit(served, tmp_path):
    api = served()
    for benzene in [1.0] * 13 + [9.0] + [1.0] * 12:
        api.rig.device.amounts["benzene"] = benzene
        api.rig.clock.advance(10)
        api.rig.run()
    api.tell("notes", measurement="btex", text="rinsed", by="lab")
    [trend] = api.ask("trends", measurement="btex", analyte="benzene", buckets=10)["series"]
    points = trend["points"]
    assert len(points["value"]) < trend["counts"]["good"] == 26
    peak = api.ask(f"acquisitions/{points['acquisition'][np.argmax(points['value'])]}")
    assert peak["results"][0]["value"] == pytest.approx(9, abs=0.05)
    marks = api.ask("marks", measurement="btex")["items"]
    assert [(mark["kind"], mark["acquisition"]) for mark in marks] == [
        ("raised", peak["id"]),
        ("cleared", peak["next"]),
        ("note", None),
    ]

    truth = mixture(noise=0, benzene=9, toluene=2)
    assert peak["scans"][0]["y"] == pytest.approx(truth.y, abs=3)
    assert np.nanstd(np.array(peak["fit"]["residual"], float)) == pytest.approx(0.5, rel=0.25)
    shares = {each["name"]: each["share"] for each in peak["fit"]["components"]}
    assert shares["benzene"] / shares["toluene"] == pytest.approx(9 / 2, rel=0.02)
    path = tmp_path / "peak.jdx"
    path.write_bytes(api.get(f"/api/v1/acquisitions/{peak['id']}/spectrum.jdx").content)
    assert read_spectra(path)[0].y.tolist() == peak["scans"][0]["y"]
    model = peak["model"]["id"]
    assert api.ask("models") == [{"id": model, "measurements": ["btex"]}]
    assert "Calibration of benzene, toluene" in api.get(f"/api/v1/models/{model}/report").text


def test_a_huge_spectrum_is_thinned_with_its_extremes():
    y = np.random.default_rng(1).standard_normal(500_001)
    y[[7, 123_457, 500_000]] = -40, 50, 60
    [scan] = scans_of([Spectrum(np.arange(y.size, dtype=float), y)])
    assert len(scan.x) < MAX_NUMBERS / 3
    assert {(7, -40), (123_457, 50), (500_000, 60)} <= set(zip(scan.x, scan.y, strict=True))


def test_operators_work_on_alarms_and_the_bench(served):
    api = served()
    api.rig.feed(9.0)
    assert api.ask("alarms")[0]["state"] == "unacknowledged"
    said = {"alarm": "high", "by": "Süd 2", "reason": "valve open"}
    assert api.tell("alarms/acknowledge", 200, **said)["state"] == "acknowledged"
    shelved = api.tell("alarms/shelve", 200, **said, duration="2h")
    assert shelved["shelved_until"] == iso(api.rig.clock.now() + 7200)
    assert api.tell("alarms/unshelve", 200, **said)["state"] == "unacknowledged"
    history = api.every("alarms/history", alarm="high", limit=2)
    assert [(each["happening"], each["by"], each["reason"]) for each in history] == [
        ("raised", "", ""),
        ("acknowledged", "Süd 2", "valve open"),
        ("shelved", "Süd 2", "for 2h: valve open"),
        ("raised", "Süd 2", "valve open"),
    ]

    api.tell("pause", measurement="btex")
    api.tell("sample", measurement="btex", sample="=cmd()")
    api.tell("measure", name="btex")
    api.rig.worker.step()
    api.rig.worker.step()
    [now] = api.ask("status")["measurements"]
    assert (now["paused"], now["sample"]) == (True, "=cmd()")
    assert ",=cmd" not in api.get("/api/v1/results.csv").text
    api.tell("resume", measurement="btex")
    assert [event["kind"] for event in api.every("events")][-3:] == ["paused", "sample", "resumed"]


def test_laboratory_values_are_compared_and_calibrate_a_model(served, tmp_path):
    api = served()
    amounts = [(1.0, 4.0), (2.0, 1.0), (3.0, 5.0), (4.0, 2.0), (5.0, 3.0), (6.0, 6.0)]
    errors = [0.05, -0.3, 0.0, 0.0, 0.0, 0.0]
    for pair in amounts:
        api.rig.feed(*pair)
    taken = api.every("acquisitions")
    for each, (benzene, toluene), error in zip(taken, amounts, errors, strict=True):
        path = f"acquisitions/{each['id']}/lab-values"
        api.tell(path, values={"benzene": 99, "toluene": toluene})
        api.tell(path, values={"benzene": benzene - error}, by="lab")
    assert "benzene" in api.tell(path, 400, values={"toluene": 0, "benzine": 1})["detail"]
    assert api.ask(f"acquisitions/{each['id']}")["lab"] == {"benzene": 6, "toluene": 6}
    assert "benzene 6 g/L (was 99) (lab)" in api.every("events", kind="lab-value")[-1]["message"]
    assert len(api.every("lab-values", limit=4)) == 12
    benzene = api.ask("lab-values/agreement")[0]
    assert (benzene["count"], benzene["inside"], benzene["bias"], benzene["rmse"]) == pytest.approx(
        (6, 5, np.mean(errors), np.sqrt(np.mean(np.square(errors))))
    )

    archive = api.get("/api/v1/lab-values/calibration-set.zip?measurement=btex").content
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder := tmp_path / "set")
    options = ("--reference", "reference.csv", "--method", "library", "-o", "new.model")
    spectrod("calibrate", *folder.glob("spectra/*.jdx"), *options, cwd=folder)
    found = Model.from_bytes((folder / "new.model").read_bytes()).apply(
        mixture(benzene=3, toluene=2)
    )
    assert [(r.analyte, r.unit, round(r.value)) for r in found] == [
        ("benzene", "g/L", 3),
        ("toluene", "g/L", 2),
    ]


def test_metrics_never_pass_an_old_value_for_a_current_one(served, monkeypatch):
    api, value = served(), ("spectrod_value", "benzene", "btex", "g/L")
    assert metrics(api)["spectrod_value_age_seconds", "btex"] == math.inf
    api.rig.feed(9.0)
    api.rig.clock.advance(3)
    behind = ServiceStatus(name="mqtt", fault="refused", backlog=12)
    monkeypatch.setattr(api.rig.station.services[0], "status", lambda: behind)
    found = metrics(api)
    assert (found[value], found["spectrod_value_age_seconds", "btex"]) == (9, 3)
    assert found["spectrod_alarm_state", "high", "unacknowledged"] == 1
    assert (found["spectrod_output_backlog", "mqtt"], found["spectrod_output_ok", "mqtt"]) == (
        12,
        0,
    )
    api.rig.clock.advance(600)
    found = metrics(api)
    assert math.isnan(found[value])
    assert found["spectrod_value_status", "benzene", "btex", "stale"] == 1
    assert found["spectrod_alarm_active", "high", "high"] == 1


def test_health_fails_while_a_worker_hangs(served, monkeypatch):
    api, answers = served(), []

    def hang():
        api.rig.supervise(3600)
        answers.append(api.get("/healthz"))
        return mixture(benzene=1)

    monkeypatch.setattr(api.rig.device, "acquire", hang)
    api.rig.run()
    assert (answers[0].status_code, answers[0].json()["detail"]) == (503, "no progress from probe")
    assert api.get("/healthz").status_code == 200
    api.rig.clock.advance(3600)
    assert api.get("/healthz").json()["detail"] == "no progress from the supervisor"


def test_an_empty_folder_is_progress(served):
    api = served(FOLDER_STATION)
    for _ in range(3):
        api.rig.run()
        api.rig.supervise(3600)
        assert api.head("/healthz").status_code == 200
