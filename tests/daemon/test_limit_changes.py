"""Limits that are new, renamed or lowered, and the units that they keep."""

from dataclasses import replace

import pytest

from spectrod.control.readiness import try_building
from spectrod.settings.amounts import unit_factor
from spectrod.station.plan import load_plan
from spectrod_processing.errors import InputError
from tests.daemon.harness import ALARM, STATION, small_model, write_station

HIGH = STATION + ALARM


def active(station):
    return {alarm.name for alarm in station.station.status().alarms if alarm.active}


def recalibrate(station, unit):
    """Put in a model whose numbers are the same, and whose unit is another."""
    replace(small_model(), units=(unit, unit)).save(station.folder / "btex.model")


@pytest.mark.parametrize("extra", ["", 'on_delay = "30s"', 'average = "40s"'])
@pytest.mark.parametrize("before", ["", ALARM.replace("5.0", "50.0"), ALARM.replace("high", "old")])
def test_a_new_lowered_or_renamed_limit_is_judged_at_once(stepped, before, extra):
    station = stepped(STATION + (before and before + extra))
    for _ in range(5):
        station.feed(9)
    station.restart(HIGH + extra)
    assert active(station) == {"high"}
    station.restart()
    assert [row["happening"] for row in station.rows("alarms") if row["alarm"] == "high"] == [
        "raised"
    ]


@pytest.mark.parametrize(("extra", "then"), [("deadband = 1", 4.5), ("latch = true", 1)])
def test_a_renamed_alarm_stays_active_without_a_new_exceedance(stepped, extra, then):
    station = stepped(HIGH + extra)
    station.feed(9)
    station.feed(then)
    station.restart(HIGH.replace("high", "renamed") + extra)
    assert active(station) == {"renamed"}


def test_a_raised_limit_waits_for_a_new_value_to_clear(stepped):
    station = stepped(HIGH)
    station.feed(9)
    station.restart(HIGH.replace("5.0", "50.0"))
    assert active(station) == {"high"}
    station.feed(9)
    assert not active(station)


@pytest.mark.parametrize("name", ["high", "renamed"])
def test_a_limit_keeps_its_unit_when_the_model_changes(stepped, name):
    station = stepped(HIGH)
    station.device.amounts["benzene"] = 9.0
    station.run()
    recalibrate(station, "kg/L")
    for _ in range(2):
        station.restart(HIGH.replace("high", name), down_s=10)
    station.device.amounts["benzene"] = 0.1
    station.run()
    alarm = station.station.status().alarms[0]
    assert (alarm.name, alarm.active, alarm.unit) == (name, True, "g/L")
    assert alarm.value == pytest.approx(100, rel=0.2)
    assert "still in g/L" in try_building(load_plan(station.folder)).warnings()[-1]


@pytest.mark.parametrize(("unit", "limit"), [("ppm", "5.0"), ("", "5.0"), ("mg/L", "5000.0")])
def test_a_limit_whose_unit_is_in_doubt_is_refused(stepped, unit, limit):
    station = stepped(HIGH)
    recalibrate(station, unit)
    path = write_station(station.folder, HIGH.replace("5.0", limit))
    with pytest.raises(InputError, match=r"\[alarms.high\]: this limit was in g/L"):
        try_building(load_plan(path))
    with pytest.raises(InputError, match="this limit was in g/L"):
        station.restart(HIGH.replace("5.0", limit))
    recalibrate(station, "g/L")
    station.restart(HIGH)


def test_a_limit_may_state_its_unit(stepped):
    station = stepped(HIGH.replace("5.0", '"5000 mg/l"\ndeadband = "1 g/L"'))
    seen = []
    for value in (4.9, 5.1, 4.1, 3.9):
        station.feed(value)
        seen.append(bool(active(station)))
    assert seen == [False, True, True, False]
    first = station.rows("alarms")[0]
    assert (first["value"], first["message"]) == (5100, "benzene above 5000 mg/l")


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ('"5 ppm"', "g/L, which cannot be converted to ppm"),
        ('"10 - 20 mg/L"', "is no amount"),
        ('"1,000 mg/L"', "is no amount"),
        ('"5 g/L"\nbelow = "1 mM"', "below is in mM"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(tmp_path, limit, cause):
    with pytest.raises(InputError, match=cause):
        load_plan(write_station(tmp_path, HIGH.replace("5.0", limit)))


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [
        ("µg/L", "mg/l", 1e-3),
        ("μg/mL", "mg/L", 1),
        ("mg/m³", "ug / m^3", 1e3),
        ("mg L-1", "µg·L⁻¹", 1e3),
        ("mg m-3", "µg/L", 1),
        ("g/m3", "mg/L", 1),
        ("mM", "µmol/L", 1e3),
        ("%", "ppm", 1e4),
        ("ppb", "µmol/mol", 1e-3),
        ("mg/kg", "µg/g", 1),
        ("counts", "counts", 1),
        ("mg/kg", "mg/L", None),
        ("ppm", "mg/m3", None),
        ("Mg/L", "mg/L", None),
    ],
)
def test_unit_factors(given, wanted, factor):
    assert unit_factor(given, wanted) == (factor and pytest.approx(factor))


@pytest.mark.parametrize(
    ("limit", "warns"),
    [("above = 19", False), ('above = "10 kg/L"', True), ("below = 1", True), ("rise = 19", True)],
)
def test_a_limit_beyond_the_models_range_is_warned_of(tmp_path, limit, warns):
    model = small_model()
    figures = [replace(each, actual=(2.0, 20.0)) for each in model.validation.figures]
    replace(model, validation=replace(model.validation, figures=figures)).save(
        tmp_path / "btex.model"
    )
    found = load_plan(write_station(tmp_path, HIGH.replace("above = 5.0", limit))).warnings()
    assert any("outside the model's range" in each for each in found) == warns


def test_a_lowered_limit_is_judged_on_the_last_value_before_invalid_ones(stepped):
    station = stepped(HIGH.replace("5.0", "50.0"))
    for value in (30, 9, None):
        station.feed(value)
    station.restart(HIGH + ALARM.replace("high", "higher").replace("5.0", "20.0"))
    assert active(station) == {"high"}


@pytest.mark.parametrize(
    "edit", [("5.0", '"5000 mg/L"'), ("5.0", "4.9"), ("s.btex]", "s.well]", '"btex"', '"well"')]
)
def test_an_active_alarm_outlasts_being_renamed_along_with_another_edit(stepped, edit):
    station = stepped(HIGH + "latch = true")
    station.feed(9)
    station.feed(1)
    text = station.text.replace("high", "renamed")
    for old, new in zip(edit[::2], edit[1::2], strict=True):
        text = text.replace(old, new)
    station.restart(text)
    assert active(station) == {"renamed"}
