"""`inspect` and `convert` as whole processes."""

import json

from tests.support import spectrod


def test_convert_then_inspect(tmp_path):
    (tmp_path / "a.txt").write_text("nm\t%T\n2500\t10\n2000\t?\n1000\t100\n")
    options = "--x-unit", "cm-1", "--y-unit", "absorbance"
    spectrod("convert", "a.txt", "-o", "a.jdx", *options, cwd=tmp_path)
    found = json.loads(spectrod("inspect", "a.jdx", "--json", cwd=tmp_path).stdout)
    (spectrum,) = found["spectra"]
    assert (found["format"], spectrum["name"], spectrum["x_unit"]) == ("jcamp", "a.txt", "cm-1")
    assert (spectrum["x"], spectrum["y"]) == ([4000, 5000, 10000], [1, None, 0])
    assert "4000 to 10000 cm-1" in spectrod("inspect", "a.jdx", cwd=tmp_path).stdout


def test_bad_input_is_one_line_and_status_2(tmp_path):
    (tmp_path / "cut.csv").write_text("sample,1,2,3\na,4,5")
    (line,) = spectrod("inspect", "cut.csv", cwd=tmp_path, status=2).stderr.splitlines()
    assert line.startswith("spectrod: cut.csv: the file is cut short: line 2 has 2 of 3 values")
    refusal = spectrod("convert", "cut.csv", "-o", "cut.csv", cwd=tmp_path, status=2)
    assert "is one of the inputs" in refusal.stderr
