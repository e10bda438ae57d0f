"""`calibrate`, `analyze` and `add-compound` as a user runs them."""

import csv
import json
import subprocess
import sys

import pytest

from spectrod_processing.model import Model
from tests.processing.library.compounds import AXIS, mixture, plain_library, pure
from tests.support import spectrod


def write(path, spectra):
    rows = [["sample", *AXIS.tolist()], *([one.name, *one.y.tolist()] for one in spectra)]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def test_from_pure_spectra_to_results_and_a_wider_model(tmp_path):
    def run(line):
        return spectrod(*line.split(), cwd=tmp_path).stdout

    clean = mixture({"a": 0.5, "c": 0.8}, name="=clean")
    dirty = mixture({"a": 0.5, "stranger": 2}, name="dirty")
    write(tmp_path / "pure.csv", pure())
    write(tmp_path / "new.csv", [clean, dirty, clean.replace(y=0 * AXIS, name="dead")])
    write(tmp_path / "more.csv", pure(["stranger", "solvent"]))
    assert "LOQ" in run(
        "calibrate pure.csv --method library --unit g/L --range 450:1750 -o m.model"
    )
    assert "Library spectra" in (tmp_path / "m.html").read_text(encoding="utf-8")

    text = run("analyze m.model new.csv --format csv")
    assert text.startswith("sample,analyte,value,unit,low,high,lod,status,flags,file\n")
    rows = list(csv.DictReader(text.splitlines()))[::3]
    assert [row["status"] for row in rows] == ["good", "suspect", "invalid"]
    assert float(rows[0]["value"]) == Model.load(tmp_path / "m.model").apply(clean)[0].value
    assert (rows[0]["sample"], rows[2]["value"], rows[2]["flags"]) == ("'=clean", "", "flat")

    run("add-compound m.model more.csv --sample stranger --amount 10 -o wider.model")
    found = json.loads(run("analyze wider.model new.csv --format json"))[7]
    assert (found["analyte"], found["unit"], found["status"]) == ("stranger", "g/L", "good")
    assert found["value"] == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("calibrate pure.csv -o x.model", "give --reference, or use --method library"),
        ("calibrate pure.csv --method library --peaks 5 -o x.model", "does not take --peaks"),
        ("analyze pure.csv m.model", "pure.csv: not a whole model file"),
        ("add-compound m.model pure.csv -o x.model", "'a', 'b', 'c'; name exactly one"),
        ("add-compound m.model pure.csv --sample a -o m.model", "one of the input files"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(tmp_path, line, message):
    write(tmp_path / "pure.csv", pure())
    plain_library().save(tmp_path / "m.model")
    run = spectrod(*line.split(), status=2, cwd=tmp_path)
    assert (run.stdout, run.stderr.count("\n")) == ("", 1)
    assert message in run.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.model", "pure.csv"]


def test_applying_a_library_needs_neither_scikit_learn_nor_scipy(tmp_path):
    plain_library().save(tmp_path / "m.model")
    script = """
import sys
from spectrod_processing.methods.library import compounds
from spectrod_processing.model import Model
model = Model.load("m.model")
print(round(model.apply(compounds(model)[0])[0].value, 3), {"sklearn", "scipy"} & set(sys.modules))
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stdout == "1.0 set()\n", run.stderr
