"""Gas models on a watched folder, and their commands."""

import pytest
from typer.testing import CliRunner

from spectrod.cli import build_app
from spectrod_processing.errors import InputError
from spectrod_processing.formats import write_spectra
from spectrod_processing.methods.lines import calibrate_lines
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from tests.beds.gases import CO, LEVELS, cylinders, measure, write_lines
from tests.daemon.harness import FOLDER_STATION, Stepped
from tests.daemon.inbox import Inbox

CELL = "path_m = 10.0\npressure_kpa = 101.325\ntemperature_c = 23.0\n"
LIMIT = '[alarms.high]\nmeasurement = "btex"\nanalyte = "{}"\nabove = 105.0\n'


def feed(station, ppm):
    station.clock.advance(60)
    name = f"{station.clock.now():.0f}"
    write_spectra(station.folder / f"inbox/{name}.jdx", [measure(ppm).replace(name=name, meta={})])
    Inbox(station).collect()


@pytest.mark.parametrize("method", ["library", "lines"])
def test_a_limit_applies_to_the_dry_value_and_dark_bands_are_over_range(tmp_path, method):
    model, analyte = cylinders(), CO
    if method == "lines":
        path = write_lines(tmp_path / "all.par", CO, "water")
        model, analyte = calibrate_lines([path], Options((1950, 2220), resolution=1)), "CO"
    model.save(tmp_path / "btex.model")
    report = "report = { dry = true }\n"
    station = Stepped(tmp_path, FOLDER_STATION + CELL + report + LIMIT.format(analyte))
    try:
        feed(station, {CO: 100, "water": 5000})
        assert station.state() == "normal"
        feed(station, {CO: 100, "water": 100_000})
        assert station.state() == "unacknowledged"
        last = [row for row in station.rows() if row["analyte"] == analyte][-1]
        assert (last["value"], last["unit"]) == (pytest.approx(111, rel=0.03), "ppm dry")
        assert station.state("btex.over-range") == "normal"
        feed(station, {CO: 900_000})
        assert station.state("btex.over-range") == "unacknowledged"
    finally:
        station.close()


def test_an_unknown_gas_is_resolved_and_named(tmp_path):
    cylinders("water").save(tmp_path / "btex.model")
    cylinders().save(tmp_path / "more.model")
    unknowns = 'unknowns = { after = 3, libraries = ["more.model"] }\n'
    station = Stepped(tmp_path, FOLDER_STATION + CELL + unknowns)
    try:
        for ppm in (0, 20, 30, 40):
            feed(station, {CO: ppm, "water": 20_000})
        next(one for one in station.station.services if one.name == "unknowns").step()
        assert any(f"it matches {CO}" in row["message"] for row in station.rows("events"))
    finally:
        station.close()


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ('{ unit = "mg/m3" }', "needs reference_temperature_c"),
        ("{ reference_temperature_c = 0 }", "goes with unit"),
        ("{ dry = true }", "needs water"),
    ],
)
def test_a_report_that_cannot_be_given_is_refused(tmp_path, report, message):
    with pytest.raises(InputError, match=message):
        Stepped(tmp_path, f"{FOLDER_STATION}report = {report}\n")


def test_add_compound_takes_a_gas_with_its_levels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cylinders("water").save("old.model")
    write_spectra("co.csv", [measure({CO: ppm}, ppm).replace(name=f"s{ppm}") for ppm in LEVELS[CO]])
    (tmp_path / "ppm.csv").write_text("sample,CO\n" + "".join(f"s{n},{n}\n" for n in LEVELS[CO]))
    words = ["add-compound", "old.model", "co.csv", "--reference", "ppm.csv", "-o", "new.model"]
    assert CliRunner().invoke(build_app(), words, catch_exceptions=False).exit_code == 0
    one = Model.load("new.model").apply(measure({CO: 600}))[1]
    assert (one.analyte, one.unit, one.status) == ("CO", "ppm", "good")
    assert one.value == pytest.approx(600, rel=0.02)
    assert "Cross-interference" in (tmp_path / "new.html").read_text("utf-8")
