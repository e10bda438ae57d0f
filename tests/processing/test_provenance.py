"""A model's record of where it came from, and the report that shows it."""

import hashlib
import json
import re
from datetime import UTC, datetime
from importlib.metadata import version

import numpy as np
import pytest

import spectrod
from spectrod.reports import calibration as report
from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_reference, read_spectra
from spectrod_processing.methods.library import add_compound
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.portraits import influence
from tests.daemon.harness import mixture, small_model


def standards(folder, unit="counts", count=12):
    folder.mkdir(exist_ok=True)
    rows = ["sample,benzene [g/L]"]
    for n in range(count):
        one = mixture(seed=n, benzene=n + 1, toluene=n * 7 % 5)
        lines = (f"{x},{y / 1000}" for x, y in zip(one.x[::4], one.y[::4], strict=True))
        (folder / f"s{n}.csv").write_text("\n".join([f"wavenumber,{unit}", *lines, ""]))
        rows.append(f"s{n}.csv,{n + 1}")
    (folder / "amounts.txt").write_text("\n".join(rows))
    spectra = [one for path in folder.glob("*.csv") for one in read_spectra(path)]
    return match_standards(spectra, read_reference(folder / "amounts.txt"))


def charts(model):
    text = report.render(model, plotly_url="/plotly.js")
    found = re.findall(r'<h3>([^<]*)</h3>\s*<div class="plot".*?json">(.*?)</script>', text, re.S)
    return text, {title: json.loads(data) for title, data in found}


def test_a_model_records_its_making_outside_its_id(tmp_path):
    made = calibrate(standards(tmp_path), "pls", Options((500, 1700), components=2))
    model = Model.from_bytes(made.to_bytes())
    (origin,) = model.origins
    assert (datetime.now(UTC) - datetime.fromisoformat(origin.date)).total_seconds() < 600
    assert (origin.version, origin.parent) == (version("spectrod"), "")
    assert origin.options == {"method": "pls", "range": "500, 1700", "seed": "0", "components": "2"}
    sums = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in tmp_path.iterdir()}
    assert dict(origin.files) == sums

    # Other line ends change each checksum, and no number.
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    spectra = [one for path in tmp_path.glob("*.csv") for one in read_spectra(path)]
    again = match_standards(spectra, read_reference(tmp_path / "amounts.txt"))
    twin = calibrate(again, "pls", Options((500, 1700), components=2))
    assert twin.id == model.id
    assert not set(dict(twin.origins[0].files).values()) & set(sums.values())

    with pytest.raises(InputError, match="damaged or edited"):
        Model.from_bytes(made.to_bytes().replace(origin.date.encode(), b"2001-01-01"))

    moved = Model.from_bytes(
        spectrod.update(model, standards(tmp_path / "new", count=5)).to_bytes()
    )
    steps = [(one.action, one.parent, len(one.files)) for one in moved.origins]
    assert steps == [("calibrate", "", 13), ("update", model.id, 6)]
    text, drawn = charts(moved)
    assert all(
        word in text for word in (model.id, origin.date[:10], *sums.values(), "components 2")
    )
    assert len(drawn["Spectra of the standards"]["traces"]) == 12
    assert len(drawn["Influence"]["traces"][-1]["x"]) == 12
    assert not any(chart["reversed"] for chart in drawn.values())


def test_an_added_compound_names_the_model_that_it_was_added_to():
    wider = add_compound(small_model(), mixture("third", stranger=2), "stranger", 2.0)
    (origin,) = Model.from_bytes(wider.to_bytes()).origins
    assert (origin.action, origin.parent) == ("add-compound", small_model().id)
    assert [row[-1] for row in origin.standards] == [2.0]
    assert "files of the calibration were not recorded" in charts(wider)[0]


def test_the_report_uses_the_fields_words_and_draws_infrared_from_high_to_low(tmp_path):
    text, drawn = charts(calibrate(standards(tmp_path, "absorbance")))
    assert "first derivative" in text
    assert not re.search(r'"(?:name|hovertext)":[^}]*(?:slope|curvature)', text)
    assert "<td>Preprocessing</td><td>none" not in text
    for chart in drawn.values():
        assert chart["reversed"] == (chart["xLabel"] == "Wavenumber (cm⁻¹)")
    assert drawn["Spectra of the standards"]["reversed"]


def test_influence_agrees_with_principal_components():
    from sklearn.decomposition import PCA

    rng = np.random.default_rng(0)
    rows = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 200)) + 0.01 * rng.normal(size=(20, 200))
    leverage, residual, rank = influence(rows)
    scores = (pca := PCA(2, svd_solver="full")).fit_transform(rows)
    design = np.column_stack([np.ones(20), scores])
    left = np.linalg.norm(rows - pca.inverse_transform(scores), axis=1)
    assert rank == 2
    assert leverage == pytest.approx(np.diag(design @ np.linalg.pinv(design)))
    assert residual == pytest.approx(left / np.median(left), rel=1e-5)
