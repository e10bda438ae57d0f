"""What `check` and the dashboard say about a model that cannot be left alone."""

from dataclasses import replace

import pytest

from spectrod.demo.models import write_models
from spectrod.demo.templates import template
from spectrod.settings import load_settings
from spectrod.station.plan import make_plan
from spectrod_drivers.simulators.raman import raman_spectrum
from tests.daemon.harness import STATION, small_model, write_station

SPAN = """
[checks.span]
kind = "span"
instrument = "probe"
expected = { benzene = 10 }
"""


def warnings(folder, text):
    return make_plan(load_settings(write_station(folder, text))).warnings()


@pytest.mark.parametrize(
    ("checks", "warned"), [("", True), (SPAN, True), (SPAN + 'every = "24h"', False)]
)
def test_only_a_scheduled_span_check_guards_a_library_of_pure_spectra(tmp_path, checks, warned):
    found = warnings(tmp_path, STATION + checks)
    assert any("lost light" in one and "--internal-standard" in one for one in found) == warned


def test_a_model_no_better_than_the_mean_is_named(tmp_path):
    model = small_model()
    benzene, toluene = model.validation.figures
    benzene = replace(benzene, actual=[1, 2, 3, 4, 5, 6], predicted=[4, 3, 5, 2, 4, 3])
    model = replace(model, validation=replace(model.validation, figures=[benzene, toluene]))
    model.save(tmp_path / "btex.model")
    (found,) = [one for one in warnings(tmp_path, STATION) if "no better" in one]
    assert found.startswith("[measurements.btex]: benzene: ")


def test_the_raman_templates_model_notices_a_fouled_window(tmp_path):
    (tmp_path / "station.toml").write_text(template("alarm"), encoding="utf-8")
    settings = load_settings(tmp_path / "station.toml")
    write_models(settings)
    plan = make_plan(settings)
    assert not any("lost light" in one for one in plan.warnings())
    dim = raman_spectrum({"benzene": 80, "toluene": 790}, 1, laser_power=0.5)
    assert "weak-signal" in plan.measurements["btex"].model.apply(dim)[0].flags
