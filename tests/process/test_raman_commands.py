"""`resolve`, `shift-standard` and the Raman methods of `calibrate`, as a user runs them."""

import csv
import json

import numpy as np
import pytest

from spectrod_drivers.simulators.raman import raman_spectrum
from spectrod_processing.formats import read_spectra, write_spectra
from tests.beds.mixtures import BTEX, btex_series, neat_library
from tests.support import spectrod


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_resolve_writes_tables_and_a_report(tmp_path):
    spectra, truth = btex_series(0, 30, chloroform=(60, 393))
    spectra[0] = spectra[0].replace(name="=<b>first</b>")
    write_spectra(tmp_path / "mixtures.csv", spectra)
    neat_library().save(tmp_path / "btex.model")
    run = spectrod("resolve", "mixtures.csv", "--library", "btex.model", "-o", "a/b", cwd=tmp_path)
    out = tmp_path / "a/b"
    assert "7 components in 30 spectra" in run.stdout
    assert {one.name for one in read_spectra(out / "spectra.csv")} == {*BTEX, "unknown-1"}
    rows = rows_of(out / "contributions.csv")
    assert rows[0]["sample"] == "'=<b>first</b>"
    assert [float(row["benzene"]) for row in rows] == pytest.approx(truth[:, 0], rel=0.05, abs=15)
    unknown = [float(row["unknown-1"]) for row in rows[-3:]]
    assert unknown == pytest.approx([0, 60 / 393, 1], abs=0.02)
    assert len(rows_of(out / "matches.csv")) == 7 * 6
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(
        word in page for word in ("Purity", "library: benzene", "Contributions", "Residuals")
    )
    assert "<b>first</b>" not in page

    again = spectrod("resolve", out / "spectra.csv", "-o", out, status=2)
    assert "would overwrite" in again.stderr


def test_shift_standard_gives_the_corrections(tmp_path):
    write_spectra(tmp_path / "then.csv", [raman_spectrum({"silicon": 1}, 1, name="then")])
    now = raman_spectrum({"silicon": 1}, 2, axis_shift=4, laser_power=0.8, name="now")
    write_spectra(tmp_path / "now.csv", [now])
    arguments = "now.csv", "--reference", "then.csv", "--format", "json"
    (found,) = json.loads(spectrod("shift-standard", *arguments, cwd=tmp_path).stdout)
    assert (found["material"], found["shift"], found["gain"]) == (
        "silicon",
        pytest.approx(-4, abs=0.4),
        pytest.approx(1.25, rel=0.02),
    )
    run = spectrod("shift-standard", "now.csv", "--material", "polystyrene", cwd=tmp_path, status=2)
    assert "now.csv: now cannot serve as polystyrene" in run.stderr


def test_ethanol_from_batches_to_a_newer_top_standard(tmp_path):
    def spirit(name, level, power, seed):
        options = {"laser_nm": 514, "exposure_s": 10, "laser_power": power, "name": name}
        return raman_spectrum({"ethanol": level}, seed, **options)

    design = [(batch, level) for batch in (1, 2) for level in (5, 25, 30, 50, 75)]
    spectra = [spirit(f"s{i}", c, 0.6 * batch, i) for i, (batch, c) in enumerate(design)]
    lines = [f"s{i},{c},{batch},{'check' * (c == 30)}" for i, (batch, c) in enumerate(design)]
    (tmp_path / "amounts.csv").write_text("\n".join(["sample,ethanol,batch,role", *lines]))
    write_spectra(tmp_path / "standards.csv", spectra)
    write_spectra(tmp_path / "top.csv", [spirit("top", 75, 0.9, 20)])
    write_spectra(tmp_path / "spirits.csv", [spirit(f"{c}", c, 0.9, 21) for c in (56, 33, 29.5)])
    method = "--reference", "amounts.csv", "--method", "peak", "--peaks", "880,2937,5000"
    run = spectrod("calibrate", "standards.csv", *method, "-o", "e.model", cwd=tmp_path)
    assert "that of the check samples" in run.stdout
    assert "Skipped the peak at 5000" in run.stderr
    arguments = "e.model", "spirits.csv", "--span", "top.csv", "--format", "json"
    results = json.loads(spectrod("analyze", *arguments, cwd=tmp_path).stdout)
    np.testing.assert_allclose([one["value"] for one in results], [56, 33, 29.5], rtol=0.012)
