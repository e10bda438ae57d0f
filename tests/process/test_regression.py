"""`calibrate` and `analyze` with the regression methods, as a user runs them."""

import csv
import io
import subprocess
import sys

import numpy as np
import pytest

from spectrod_processing.formats import write_spectra
from tests.processing.regression.mixtures import mixtures, spectra
from tests.support import spectrod


def analyze(model, file):
    return list(
        csv.DictReader(io.StringIO(spectrod("analyze", model, file, "--format", "csv").stdout))
    )


def calibrate(folder, model, *options, status=0):
    files = folder / "calibration.csv", "--reference", folder / "calibration-reference.csv"
    return spectrod("calibrate", *files, "-o", model, *options, status=status)


def test_from_standards_to_results_with_no_choice_made(tmp_path):
    rows, amounts = mixtures(26)
    amounts[9] *= 10
    write_spectra(tmp_path / "calibration.csv", spectra(rows))
    lines = [f"s{i:02},{amount}\n" for i, amount in enumerate(amounts)]
    (tmp_path / "calibration-reference.csv").write_text("sample,<b>acid\n" + "".join(lines))
    write_spectra(tmp_path / "new.csv", spectra(mixtures(2, 1, [4, 50])[0]))
    model = tmp_path / "acid.model"

    run = calibrate(tmp_path, model)

    assert all(word in run.stdout for word in ("<b>acid", "RMSECV", "LOD", "LOQ"))
    assert "s09 (given" in run.stderr
    report = (tmp_path / "acid.html").read_text(encoding="utf-8")
    titles = "Predicted against actual", "Residuals", "error against rank", "error of each interval"
    assert all(text in report for text in (*titles, "channels that the model uses", "s09 (given"))
    assert "<b>acid" not in report

    # A station's small board should not pay for what only calibration needs.
    command = [sys.executable, "-X", "importtime", "-m", "spectrod", "analyze", "--format", "csv"]
    run = subprocess.run([*command, model, tmp_path / "new.csv"], capture_output=True, text=True)
    usual, spill = csv.DictReader(io.StringIO(run.stdout))
    assert (float(usual["value"]), usual["status"]) == (pytest.approx(4, abs=0.2), "good")
    assert (float(spill["value"]), spill["status"]) == (pytest.approx(50, abs=2), "suspect")
    assert "numpy" in run.stderr
    assert "sklearn" not in run.stderr
    assert "scipy" not in run.stderr

    refusal = calibrate(tmp_path, model, "--method", "ipls", "--intervals", 500, status=2)
    assert "500 intervals cannot be cut from 120" in refusal.stderr


def test_pls_on_real_sugars(real_data, tmp_path):
    folder, model = real_data / "sets/raman-sugars", tmp_path / "sugars.model"
    calibrate(folder, model, "--method", "pls", "--range", "400:1800")
    found = analyze(model, folder / "test.csv")
    with (folder / "test-reference.csv").open() as file:
        truth = {row["sample"]: row for row in csv.DictReader(file)}
    for sugar in ("sucrose", "fructose", "maltose", "glucose"):
        own = [row for row in found if row["analyte"] == sugar]
        errors = [float(row["value"]) - float(truth[row["sample"]][sugar]) for row in own]
        assert len(errors) == 160
        assert np.sqrt(np.mean(np.square(errors))) <= 0.0095
        assert np.mean([row["status"] == "good" for row in own]) >= 0.9


def test_a_real_process_that_is_unlike_its_standards(fermentation, tmp_path):
    folder, model = fermentation, tmp_path / "glucose.model"
    calibrate(folder, model)
    status = {row["sample"]: row["status"] for row in analyze(model, folder / "test.csv")}
    assert status.pop("s054") == "invalid"
    assert list(status.values()) == ["suspect"] * 33
