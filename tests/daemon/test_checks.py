"""Self-checks on a stepped clock: a scripted instrument that drifts, behind a valve."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from spectrod_drivers.errors import DeclinedError, NoAnswerError
from spectrod_processing.errors import InputError
from tests.daemon.harness import ALARM, AXIS, FOLDER_STATION, STATION, Scripted, mixture

VALVED = (
    STATION.replace(
        "[measurements", '[instruments.probe.valve]\ndriver = "scripted-valve"\n[measurements'
    )
    + 'stream = 1\npurge = "20s"\n'
    + ALARM
)
SPAN = """
[checks.span]
kind = "span"
instrument = "probe"
stream = 3
purge = "1m"
every = "24h"
expected = { benzene = 10 }
"""
ZERO = SPAN.replace("span", "zero").replace("3", "2").replace("expected", "tolerance")
ZERO = ZERO.replace("{ benzene = 10 }", "0.3")
STANDARD = SPAN.replace('kind = "span"', 'kind = "standard"\nmaterial = "silicon"')
STANDARD = STANDARD.replace("3", "4").replace("benzene = 10", "shift = 0, intensity = 5000")
BACKGROUND = ZERO.replace('kind = "zero"', 'kind = "background"').replace("tolerance = 0.3", "")


@dataclass
class World:
    """What each stream holds, and what is wrong with the instrument."""

    streams: dict = field(
        default_factory=lambda: {1: {"benzene": 2.0}, 2: {}, 3: {"benzene": 10.0}, 4: {}}
    )
    power: float = 1.0
    film: float = 0.0
    axis_error: float = 0.0
    count: int = 0

    def attach(self, station):
        def acquire():
            self.count += 1
            stream = station.worker.assembly.valve.at
            amounts = dict(self.streams[stream])
            amounts["benzene"] = amounts.get("benzene", 0) + self.film
            spectrum = mixture(seed=self.count, **{k: v * self.power for k, v in amounts.items()})
            silicon = (stream == 4) * 5000 * self.power * np.exp(-0.5 * ((AXIS - 520.7) / 8) ** 2)
            return spectrum.replace(x=AXIS + self.axis_error, y=spectrum.y + silicon)

        station.device.acquire = acquire


@pytest.fixture
def checked(stepped):
    def build(checks):
        station, world = stepped(VALVED + checks), World()
        world.attach(station)
        return station, world

    return build


def sample(station):
    station.run()
    result = station.station.status().measurements[0].results[0]
    return pytest.approx(result.value, rel=0.02), result.status


def condition(station):
    return station.station.status().instruments[0].condition


def active(station):
    station.supervise()
    return [alarm.name for alarm in station.station.status().alarms if alarm.active]


def test_a_span_above_the_limit_is_charted_and_stays_out_of_results_and_alarms(checked):
    average = ALARM.replace("high", "mean") + 'average = "1m"\ncoverage = 0.1\n'
    station, _ = checked(average + SPAN)
    before = station.clock.elapsed
    station.run("span")
    assert station.clock.elapsed - before == pytest.approx(60)
    assert station.worker.assembly.valve.at == 1
    assert sample(station) == (2, "good")
    assert station.clock.elapsed - before == pytest.approx(80)
    (point,) = station.rows("checks")
    assert (point["value"], point["sd"]) == pytest.approx((10, 0.5 / 3), rel=0.01)
    assert (point["check"], point["verdict"], point["renewed"]) == ("span", "good", False)
    assert len(station.rows()) == 2
    assert (active(station), station.rows("alarms"), condition(station)) == ([], [], "good")


def test_a_failed_span_makes_results_suspect_until_one_passes_even_over_a_restart(checked):
    station, world = checked(SPAN)
    world.power = 0.8
    station.run("span")
    assert sample(station) == (1.6, "suspect")
    assert (active(station), condition(station)) == (["span.check-failed"], "out-of-spec")
    assert "for 10 g/L and is out of tolerance" in station.station.status().instruments[0].message

    station.restart(station.text.replace('purge = "1m"', 'purge = "2m"'))
    world.attach(station)
    assert station.station.checks[0].due_in_s() == 0
    assert sample(station) == (1.6, "suspect")
    world.power = 1.0
    station.run("span")
    assert sample(station) == (2, "good")
    assert (active(station), condition(station)) == ([], "good")


def test_a_failed_check_is_repeated_twice_and_no_more(checked):
    station, world = checked(SPAN)
    world.streams[3] = {}
    station.run("span")
    for _ in range(100):
        station.worker.step()
    assert [point["verdict"] for point in station.rows("checks")] == ["failed"] * 3


def test_slow_drift_is_a_warning_before_any_point_is_out(checked):
    station, world = checked(SPAN)
    world.power = 0.975
    for _ in range(4):
        station.run("span")
    assert [p["reason"] for p in station.rows("checks")][1::2] == ["", "is drifting down"]
    assert sample(station) == (1.95, "good")
    assert (active(station), condition(station)) == (["span.drift"], "maintenance")


def test_a_span_renews_the_power_up_to_a_bound_in_total(checked):
    station, world = checked(SPAN + 'renew = "Power"')
    for world.power in (0.98, 0.96, 0.94, 0.92, 0.9, 0.88, 0.86):
        station.run("span")
        assert sample(station) == (2, "good")
    assert active(station) == []
    world.power = 0.82
    station.run("span")
    assert "near renew_up_to" in station.station.status().instruments[0].message
    world.power = 0.795
    station.run("span")
    assert "not renewed" in station.station.status().instruments[0].message
    world.power = 0.7
    station.run("span")
    assert sample(station) == (2 * 0.7 / 0.82, "suspect")
    last = station.rows("checks")[-1]
    assert (last["without_renewals"], last["renewed"]) == (pytest.approx(7, rel=0.01), False)


def test_a_renewal_outlives_a_restart_and_lapses_with_its_check(checked):
    station, world = checked(SPAN + 'renew = "power"')
    world.power = 0.88
    station.run("span")
    assert sample(station) == (2, "good")
    assert active(station) == ["span.drift"]
    station.restart(down_s=3600)
    world.attach(station)
    assert station.station.checks[0].due_in_s() == pytest.approx(23 * 3600, abs=60)
    assert sample(station) == (2, "good")
    station.restart(VALVED + SPAN)
    world.attach(station)
    assert sample(station) == (1.76, "good")


def test_a_standard_that_has_not_settled_renews_nothing(checked):
    station, world = checked(SPAN + 'renew = "power"')
    acquire = station.device.acquire

    def still_filling():
        world.streams[3] = {"benzene": 8.5 if world.count == 0 else 10}
        return acquire()

    station.device.acquire = still_filling
    station.run("span")
    assert "not renewed, as afterwards" in station.station.status().instruments[0].message
    assert sample(station) == (2, "suspect")


def test_a_zero_renews_the_background_but_not_from_a_spoilt_blank(checked):
    station, world = checked(ZERO + 'renew = "background"')
    world.film = 0.15
    assert sample(station) == (2.15, "good")
    station.run("zero")
    assert sample(station) == (2, "good")
    world.streams[2] = {"benzene": 2.0}
    station.run("zero")
    assert sample(station) == (2, "suspect")
    assert active(station) == ["zero.check-failed"]


def test_a_shift_standard_renews_axis_and_power(checked):
    station, world = checked(STANDARD + 'renew = ["axis", "power"]')
    world.axis_error, world.power = 1.2, 0.95
    station.run("span")
    corrections = station.station.recorder.renewals.in_force["btex"]
    assert (corrections.axis_shift, corrections.gain) == pytest.approx((-1.2, 1 / 0.95), rel=0.03)
    assert sample(station) == (2, "good")
    station.run("span")
    values = [point["value"] for point in station.rows("checks")]
    assert values[::2] == pytest.approx([-1.2, 0], abs=0.05)
    assert values[1::2] == pytest.approx([4750, 5000], rel=0.01)


def test_another_material_fails_a_standard_and_the_first_reading_sets_its_intensity(checked):
    station, world = checked(STANDARD.replace(", intensity = 5000", ""))
    station.run("span")
    world.power = 0.0
    station.run("span")
    assert "cannot serve as silicon" in station.station.status().instruments[0].message
    points = station.rows("checks")
    assert [point["verdict"] for point in points] == ["good", "good", "failed", "failed"]
    assert (points[-1]["value"], points[-1]["expected"]) == (None, pytest.approx(5000, rel=0.01))


def test_a_check_that_never_finishes_is_overdue(checked):
    station, _ = checked(SPAN)

    def silent():
        raise NoAnswerError("no answer")

    station.device.acquire = silent
    station.run("span")
    station.clock.advance(47 * 3600)
    assert "span.overdue" not in active(station)
    station.clock.advance(2 * 3600)
    assert "span.overdue" in active(station)


def test_a_background_that_is_declined_or_disturbed(checked, monkeypatch):
    monkeypatch.setattr(Scripted, "actions", ("background",))
    station, _ = checked(BACKGROUND)

    def decline(action):
        raise DeclinedError("probe: kept the old background")

    station.device.perform = decline
    station.run("zero")
    assert sample(station) == (2, "good")
    assert (active(station), condition(station)) == (["zero.check-failed"], "maintenance")
    station.device.perform = lambda action: station.worker.assembly.valve.select(1)
    station.run("zero")
    assert sample(station) == (2, "suspect")
    station.device.perform = lambda action: None
    station.run("zero")
    assert (sample(station), active(station)) == ((2, "good"), [])


def test_without_a_valve_a_check_runs_only_on_demand(stepped):
    by_hand = SPAN.replace('stream = 3\npurge = "1m"\n', "")
    with pytest.raises(InputError, match=r"needs \[instruments.probe.valve\]"):
        stepped(STATION + by_hand)
    by_hand = by_hand.replace('every = "24h"', "")
    with pytest.raises(InputError, match="is a folder"):
        stepped(FOLDER_STATION + by_hand)
    station = stepped(STATION + by_hand)
    station.device.amounts = {"benzene": 10.0}
    station.run("span")
    station.clock.advance(1e8)
    assert [point["verdict"] for point in station.rows("checks")] == ["good"]
    assert condition(station) == "good"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SPAN.replace("stream = 3", "stream = 1"), "stream 1 is the sample of btex"),
        (SPAN.replace("benzene", "benzen"), "did you mean 'benzene'"),
        (SPAN.replace("= 10", "= 0"), "amounts above 0"),
        (SPAN + 'cron = "0 3 * * *"', "either every"),
        (SPAN + 'tolerance = "much"', "is no deviation"),
        (SPAN + "tolerance = { toluene = 1 }", "unknown quantity 'toluene'"),
        (SPAN + 'renew = "axis"', "cannot renew the axis"),
        (SPAN + 'renew = "top-standard"', "library model has no top standard"),
        (SPAN + 'renew_up_to = "30%"', "no effect without renew"),
        (SPAN + 'measurement = "air"', "unknown measurement"),
        (ZERO.replace("tolerance = 0.3", ""), "give the tolerance for benzene"),
        (ZERO.replace("0.3", '"5%"'), "a number in place of a share"),
        (ZERO.replace("0.3", "{ benzene = 1 }") + 'renew = "background"', "tolerance for toluene"),
        (STANDARD.replace("shift = 0, ", "") + 'renew = "axis"', "expected = { shift"),
        (STANDARD.replace("silicon", "silicone"), "did you mean 'silicon'"),
        (BACKGROUND, "keeps no background of its own"),
        (BACKGROUND + "tolerance = 1", "takes no tolerance"),
        (
            SPAN
            + 'renew = "power"'
            + STANDARD.replace("checks.span", "checks.si")
            + 'renew = "power"',
            "span renews the power too",
        ),
    ],
)
def test_a_wrong_table_is_refused_with_its_remedy(stepped, table, message):
    with pytest.raises(InputError, match=r"checks\.") as refusal:
        stepped(VALVED + table)
    assert message in str(refusal.value)
